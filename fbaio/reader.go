package fbaio

import (
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/zvsam-go/engine/internal/fba/ci"
	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/fba/vtoc"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store"
)

// transferSize is about how much is read or written at a time.
const transferSize = 512 << 10

func damaged(name string, at dasd.Logical, cause error) error {
	return store.Errorf(store.Corrupt, "%s, control interval at logical sector %d: %w", name, at, cause)
}

// areaOf returns the sectors of a data set whose intervals can be read.
func (v *Volume) areaOf(d *vtoc.DataSet) (*dasd.Area, error) {
	if err := d.CheckVersion(); err != nil {
		return nil, err
	}
	if !ci.ValidSize(d.IntervalSize) {
		return nil, store.Errorf(store.Unusable, "%s is not in control intervals: the VTOC gives their size as %d", d.Name, d.IntervalSize)
	}
	return v.image.Area(d.Extents...)
}

// A scanner reads the control intervals of a data set or member in order.
type scanner struct {
	name    string
	table   *vtoc.Table
	dataSet *vtoc.DataSet
	area    *dasd.Area

	start, at dasd.Logical // of the first interval, and of the next
	current   []byte       // the interval before at
	entries   []ci.Entry   // of current
	ahead     []byte       // intervals from at on, in buf
	buf       []byte
}

func (s *scanner) unit() dasd.Logical { return dasd.Logical(s.dataSet.IntervalSize / SectorSize) }

func (s *scanner) flagsEnd() bool { return s.dataSet.Options&vtoc.OptionFlagEndOfFile != 0 }

// flagged reports whether the current interval says that it is the last.
func (s *scanner) flagged() bool {
	return s.flagsEnd() && len(s.entries) > 0 && s.entries[len(s.entries)-1].EndOfFile
}

// next moves to the next interval, or returns io.EOF.
func (s *scanner) next() (err error) {
	if s.flagged() {
		return io.EOF
	}
	size := s.dataSet.IntervalSize
	if len(s.ahead) == 0 {
		left := (s.area.Sectors() - int64(s.at)) / int64(s.unit())
		if left <= 0 {
			return s.end()
		}
		if len(s.buf) < transferSize { // start small: a member may be one interval
			s.buf = make([]byte, max(size, 4*len(s.buf)))
		}
		s.ahead = s.buf[:min(int64(len(s.buf)/size), left)*int64(size)]
		if err := s.table.Read(s.area, s.at, s.ahead); err != nil {
			return err
		}
	}
	if s.entries, err = ci.Parse(s.entries[:0], s.ahead[:size]); errors.Is(err, ci.ErrEndOfFile) {
		return s.end()
	} else if err != nil {
		return damaged(s.name, s.at, err)
	}
	s.current, s.ahead, s.at = s.ahead[:size], s.ahead[size:], s.at+s.unit()
	return nil
}

// end returns io.EOF, unless the data set was written here and cannot end at
// this place: a sector lost to zeros looks just like an end-of-file.
func (s *scanner) end() error {
	d := s.dataSet
	early := s.flagsEnd() && s.at > s.start || d.Organization == vtoc.Sequential && d.LastUsed > 0 && s.at <= d.LastUsed
	if early && d.System == vtoc.System {
		return damaged(s.name, s.at, errors.New("bad CIDF: it marks the end, but more was written"))
	}
	return io.EOF
}

// A Reader reads a sequential data set or a member. Until it is closed the data
// set cannot be replaced or scratched. It belongs to one goroutine.
type Reader struct {
	scanner scanner
	unread  []ci.Entry
	joined  []byte
	records *recfm.Deblocker
	release func()
	err     error
}

// OpenDataSet starts to read a data set or a member.
func (v *Volume) OpenDataSet(name string) (*Reader, error) {
	n := parseName(name)
	if err := refuseComponent(n.dataSet); err != nil {
		return nil, err
	}
	release, err := vtoc.Enqueue(v.image, n.dataSet, vtoc.Reading)
	if err != nil {
		return nil, err
	}
	r := &Reader{release: release}
	err = vtoc.View(v.image, func(t *vtoc.Table) (err error) {
		r.scanner, err = v.scan(t, n)
		return err
	})
	if err != nil {
		release()
		return nil, err
	}
	return r, nil
}

func (v *Volume) scan(t *vtoc.Table, n name) (s scanner, err error) {
	s = scanner{name: n.String(), table: t}
	if s.dataSet, err = t.Find(n.dataSet); err != nil {
		return s, err
	}
	switch organization := s.dataSet.Organization; {
	case n.member != "":
		dir, err := v.directory(t, n.dataSet)
		if err != nil {
			return s, err
		}
		i, err := dir.find(n.member)
		if err != nil {
			return s, err
		}
		s.start = entryStart(dir.entries[i])
		s.at = s.start
	case organization == vtoc.Partitioned:
		return s, invalid("%s is partitioned; name a member, as in %[1]s(MEMBER)", n)
	case organization != vtoc.Sequential && organization != vtoc.Direct:
		return s, invalid("%s has organisation %s, which cannot be read in sequence", n, organization)
	}
	s.area, err = v.areaOf(s.dataSet)
	return s, err
}

// DataSet describes the data set being read.
func (r *Reader) DataSet() DataSet { return describe(r.scanner.dataSet) }

// Read returns the next record, without descriptor words and valid until the
// next call, or io.EOF.
func (r *Reader) Read() (record []byte, err error) {
	if r.records == nil {
		ds := r.DataSet()
		if r.records, err = recfm.NewDeblocker(r, ds.attributes()); err != nil {
			return nil, fmt.Errorf("%s: %w", r.scanner.name, err)
		}
	}
	if record, err = r.records.Read(); err != nil && r.err == nil {
		err = fmt.Errorf("%s: %w", r.scanner.name, err)
	}
	return record, err
}

// ReadBlock returns the next block, with any descriptor words and valid until
// the next call, or io.EOF. Use either it or Read.
func (r *Reader) ReadBlock() (block []byte, err error) {
	if r.err == nil {
		block, r.err = r.nextBlock()
	}
	return block, r.err
}

func (r *Reader) nextBlock() ([]byte, error) {
	s := &r.scanner
	var update uint16
	for r.joined = r.joined[:0]; ; {
		if len(r.unread) == 0 {
			if err := s.next(); errors.Is(err, io.EOF) && len(r.joined) > 0 {
				return nil, damaged(s.name, s.at, errors.New("the data ends inside a spanned block"))
			} else if err != nil {
				return nil, err
			}
			r.unread = s.entries
			continue
		}
		e := r.unread[0]
		r.unread = r.unread[1:]
		continues := e.Segment == ci.Middle || e.Segment == ci.Last
		switch {
		case e.Empty:
			continue
		case continues != (len(r.joined) > 0) || len(r.joined) > recfm.MaxBlock:
			return nil, damaged(s.name, s.at-s.unit(), errors.New("the segments of a spanned block are out of order"))
		case continues && e.Update != update:
			return nil, damaged(s.name, s.at-s.unit(), fmt.Errorf("the segment has update number %d, but the first has %d", e.Update, update))
		case e.Segment == ci.Whole:
			return e.Data, nil
		}
		r.joined, update = append(r.joined, e.Data...), e.Update
		if e.Segment == ci.Last {
			return r.joined, nil
		}
	}
}

// Close ends the reading.
func (r *Reader) Close() error {
	r.release()
	r.err, r.records = fs.ErrClosed, nil
	return nil
}
