package fbaio

import (
	"bytes"
	"slices"

	"github.com/zvsam-go/engine/internal/fba/ci"
	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/fba/vtoc"
)

// An output packs blocks into control intervals and writes them in order,
// extending the data set as it goes.
type output struct {
	image   *dasd.Image
	dataSet *vtoc.DataSet
	label   string // the data set's name for messages
	area    *dasd.Area
	err     error

	start, at dasd.Logical // where the first interval goes, and the first of buf
	buf       []byte       // intervals not yet written; the last may be open
	open      *ci.Builder

	// An append takes effect when seal is written at sealAt, over the old mark of
	// the end. With withhold that is the sector with the first interval's CIDF.
	seal     []byte
	sealAt   dasd.Logical
	withhold bool
}

func (o *output) empty() bool { return len(o.buf) == 0 && o.at == o.start }

// WriteBlock implements recfm.BlockWriter.
func (o *output) WriteBlock(block []byte) error {
	if o.open != nil && o.open.Add(block) {
		return nil
	}
	o.closeInterval()
	if len(o.buf) >= transferSize {
		if o.err = o.flush(); o.err != nil {
			return o.err
		}
	}
	frame := ci.FrameOf(o.dataSet.IntervalSize, len(block))
	if frame.Count > 1 {
		frame.Put(o.grow(frame.Bytes()), block)
		return nil
	}
	o.open = new(ci.NewBuilder(o.grow(frame.Size)))
	o.open.Add(block)
	return nil
}

func (o *output) grow(size int) []byte {
	o.buf = slices.Grow(o.buf, size)[:len(o.buf)+size]
	return o.buf[len(o.buf)-size:]
}

func (o *output) closeInterval() {
	if o.open != nil {
		o.open.Finish()
		o.open = nil
	}
}

func (o *output) flush() error {
	p, at := o.buf, o.at
	o.buf, o.at = o.buf[:0], at+dasd.Logical(len(p)/SectorSize)
	if err := o.makeRoom(); err != nil {
		return err
	}
	if size := o.dataSet.IntervalSize; o.withhold && at == o.start {
		o.seal, o.sealAt = bytes.Clone(p[size-SectorSize:size]), at+dasd.Logical(size/SectorSize-1)
		if err := o.area.Write(at, p[:size-SectorSize]); err != nil {
			return err
		}
		p, at = p[size:], o.sealAt+1
	}
	return o.area.Write(at, p)
}

// makeRoom extends the data set as far as at, by one secondary amount at a time.
func (o *output) makeRoom() error {
	if int64(o.at) <= o.area.Sectors() {
		return nil
	}
	return vtoc.Update(o.image, func(t *vtoc.Table) error {
		d, err := t.Find(o.dataSet.Name)
		if err != nil {
			return err
		}
		d.Intended = o.label
		for d.Sectors() < int64(o.at) {
			if err := t.Extend(d, d.Sectors()+1); err != nil {
				return err
			}
		}
		o.dataSet = d
		o.area, err = o.image.Area(d.Extents...)
		return err
	})
}

// finish marks the end and makes all durable. It returns the last sector of data.
func (o *output) finish() (lastUsed dasd.Logical, err error) {
	o.closeInterval()
	size := o.dataSet.IntervalSize
	lastUsed = max(o.at+dasd.Logical(len(o.buf)/SectorSize)-1, 0)
	if o.dataSet.Options&vtoc.OptionFlagEndOfFile != 0 && !o.empty() {
		ci.FlagEndOfFile(o.buf[len(o.buf)-size:], true)
	} else {
		clear(o.grow(size))
	}
	if err := o.flush(); err != nil {
		return 0, err
	}
	return lastUsed, o.image.Sync()
}
