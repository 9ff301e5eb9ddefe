package fba

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/fba/ci"
	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/fba/vtoc"
	"github.com/zvsam-go/engine/internal/store"
)

// A component is a device.Device in a data set of control intervals of one
// size, the smallest that suits its blocks. The prefix is the first record and
// each block another, with intervals to itself. Those never written are zeros,
// which is a software end-of-file.
type component struct {
	image         *dasd.Image
	dataSet, name string
	blockSize     int
	prefix, block ci.Frame

	resizing sync.Mutex // serialises changes of space
	space    atomic.Pointer[space]
}

type space struct {
	*dasd.Area
	blocks uint64
}

// transferSize bounds one read or write of the image, unless a block is larger.
const transferSize = 2 << 20

var buffers = sync.Pool{New: func() any { return new([]byte) }}

func (c *component) attach(t *vtoc.Table) error {
	d, err := find(t, c.dataSet)
	if err != nil {
		return err
	}
	c.name = fmt.Sprintf("%s on volume %s", c.dataSet, t.Serial)
	if c.blockSize > 0 {
		c.block = ci.SmallestFrame(c.blockSize)
	}
	if !ci.ValidSize(d.IntervalSize) || c.blockSize > 0 && c.block.Size != d.IntervalSize {
		return store.Errorf(store.Corrupt, "the VTOC gives %s control intervals of %d bytes, which do not suit its blocks; restore the image from a copy", c.name, d.IntervalSize)
	}
	c.prefix = ci.FrameOf(d.IntervalSize, device.PrefixSize)
	return c.adopt(d)
}

func (c *component) adopt(d *vtoc.DataSet) error {
	area, err := c.image.Area(d.Extents...)
	if err != nil {
		return err
	}
	s := &space{Area: area}
	if c.blockSize > 0 {
		s.blocks = uint64(max(area.Sectors()*dasd.SectorSize-int64(c.prefix.Bytes()), 0) / int64(c.block.Bytes()))
	}
	c.space.Store(s)
	return nil
}

// sector returns where a block starts, or a place past any volume's end.
func (c *component) sector(block uint64) dasd.Logical {
	return dasd.Logical((int64(c.prefix.Bytes()) + int64(min(block, dasd.MaxSectors))*int64(c.block.Bytes())) / dasd.SectorSize)
}

func (c *component) Name() string { return c.name }

func (c *component) ReadPrefix(p []byte) error {
	return c.read(c.prefix, 0, p, device.PrefixSize)
}

func (c *component) WritePrefix(p []byte) error {
	return c.write(c.prefix, 0, p, device.PrefixSize)
}

func (c *component) ReadBlocks(first uint64, p []byte) error {
	return c.read(c.block, c.sector(first), p, c.blockSize)
}

func (c *component) WriteBlocks(first uint64, p []byte) error {
	return c.write(c.block, c.sector(first), p, c.blockSize)
}

// borrow takes from buffers the room for one transfer of p's records, which have a length.
func (c *component) borrow(f ci.Frame, p []byte, length int) (*[]byte, error) {
	if length == 0 || len(p)%length != 0 {
		return nil, fmt.Errorf("%s: %d bytes are not whole blocks of %d", c.name, len(p), length)
	}
	size := min(len(p)/length, max(transferSize/f.Bytes(), 1)) * f.Bytes()
	buf := buffers.Get().(*[]byte)
	*buf = slices.Grow((*buf)[:0], size)[:size]
	return buf, nil
}

// read fills p with records of a length. Like a hole in a host file, intervals
// that were never written in full give what they hold, for the caller to judge.
// Bad control fields are reported only when all of p has been filled.
func (c *component) read(f ci.Frame, at dasd.Logical, p []byte, length int) (damage error) {
	buf, err := c.borrow(f, p, length)
	if err != nil {
		return err
	}
	defer buffers.Put(buf)
	for area := c.space.Load(); len(p) > 0; {
		intervals := (*buf)[:min(len(p)/length*f.Bytes(), len(*buf))]
		if err := area.Read(at, intervals); errors.Is(err, dasd.ErrOutsideExtent) {
			return io.ErrUnexpectedEOF
		} else if err != nil {
			return err
		}
		for ; len(intervals) > 0; intervals, p = intervals[f.Bytes():], p[length:] {
			if err := f.Get(p[:length], intervals); err != nil && damage == nil && !errors.Is(err, ci.ErrEndOfFile) {
				damage = store.Errorf(store.Corrupt, "%s, control interval at logical sector %d: %w", c.name, at, err)
			}
			at += dasd.Logical(f.Bytes() / dasd.SectorSize)
		}
	}
	return damage
}

func (c *component) write(f ci.Frame, at dasd.Logical, p []byte, length int) error {
	buf, err := c.borrow(f, p, length)
	if err != nil {
		return err
	}
	defer buffers.Put(buf)
	for area := c.space.Load(); len(p) > 0; {
		intervals := (*buf)[:min(len(p)/length*f.Bytes(), len(*buf))]
		for offset := 0; offset < len(intervals); offset, p = offset+f.Bytes(), p[length:] {
			f.Put(intervals[offset:], p[:length])
		}
		if err := area.Write(at, intervals); err != nil {
			return err
		}
		at += dasd.Logical(len(intervals) / dasd.SectorSize)
	}
	return nil
}

func (c *component) Grow(blocks uint64) error {
	if blocks <= c.space.Load().blocks {
		return nil
	}
	return c.resize((*vtoc.Table).Extend, blocks)
}

// Shrink gives back whole extents only, so that a cluster that grows a little
// at each open does not use up an extent each time.
func (c *component) Shrink(blocks uint64) error {
	if blocks >= c.space.Load().blocks {
		return nil
	}
	if _, err := c.space.Load().Discard(c.sector(blocks)); err != nil {
		return err
	}
	return c.resize((*vtoc.Table).Release, blocks)
}

func (c *component) resize(change func(*vtoc.Table, *vtoc.DataSet, int64) error, blocks uint64) error {
	c.resizing.Lock()
	defer c.resizing.Unlock()
	var d *vtoc.DataSet
	err := vtoc.Update(c.image, func(t *vtoc.Table) (err error) {
		if d, err = find(t, c.dataSet); err != nil {
			return err
		}
		if err := change(t, d, int64(c.sector(blocks))); err != nil {
			return err
		}
		// Extents are let go of before the commit, which may take effect even
		// if it fails, and new ones taken up only after it.
		if d.Sectors() < c.space.Load().Sectors() {
			return c.adopt(d)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return c.adopt(d)
}

func (c *component) Allocation() (uint64, int, error) {
	s := c.space.Load()
	return s.blocks, s.Extents(), nil
}

func (c *component) Sync() error  { return c.image.Sync() }
func (c *component) Close() error { return c.image.Close() }
