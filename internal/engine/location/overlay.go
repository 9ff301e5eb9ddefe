package location

import (
	"bytes"

	"github.com/zvsam-go/engine/internal/device"
)

// An overlay is a medium whose writes and renames stay in memory, so that a
// read-only open can recover a sphere in the same way as a writer. They all
// come before the sphere is in use.
type overlay struct {
	device.Medium
	written map[device.ID]*written
	renamed map[device.ID]device.ID
}

type written struct {
	prefix []byte
	blocks map[uint64][]byte
}

// NewOverlay returns an overlay on a medium.
func NewOverlay(m device.Medium) device.Medium {
	return &overlay{m, map[device.ID]*written{}, map[device.ID]device.ID{}}
}

func (o *overlay) Open(id device.ID, blockSize int, writable bool) (device.Device, error) {
	actual, renamed := o.renamed[id]
	if !renamed {
		actual = id
	}
	dev, err := o.Medium.Open(actual, blockSize, false)
	if err != nil {
		return nil, err
	}
	if writable && o.written[id] == nil {
		o.written[id] = &written{blocks: map[uint64][]byte{}}
	}
	return overlayDevice{dev, o.written[id], blockSize}, nil
}

func (o *overlay) Rename(from, to device.ID) error {
	o.renamed[to] = from
	return nil
}

func (*overlay) Sync() error { return nil }

type overlayDevice struct {
	device.Device
	written   *written // nil if nothing is
	blockSize int
}

func (d overlayDevice) ReadPrefix(p []byte) error {
	if d.written == nil || d.written.prefix == nil {
		return d.Device.ReadPrefix(p)
	}
	copy(p, d.written.prefix)
	return nil
}

func (d overlayDevice) ReadBlocks(first uint64, p []byte) error {
	if d.written == nil {
		return d.Device.ReadBlocks(first, p)
	}
	for ; len(p) > 0; first, p = first+1, p[d.blockSize:] {
		if b, ok := d.written.blocks[first]; ok {
			copy(p, b)
		} else if err := d.Device.ReadBlocks(first, p[:d.blockSize]); err != nil {
			return err
		}
	}
	return nil
}

func (d overlayDevice) WritePrefix(p []byte) error {
	d.written.prefix = bytes.Clone(p)
	return nil
}

func (d overlayDevice) WriteBlocks(first uint64, p []byte) error {
	for p = bytes.Clone(p); len(p) > 0; first, p = first+1, p[d.blockSize:] {
		d.written.blocks[first] = p[:d.blockSize]
	}
	return nil
}

func (overlayDevice) Grow(uint64) error { return nil }

func (overlayDevice) Sync() error { return nil }
