package model20

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/media"
	"github.com/zvsam-go/engine/internal/media/draft"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// Output says how to write a file.
type Output struct {
	Name string
	// Serial, if given, must be the pack's.
	Serial string
	// Attributes must be fixed, unless the file is extended.
	recfm.Attributes
	Expires time.Time
	// A file of the same name is replaced, but for these: New refuses to, and
	// Extend keeps its records and its format. Purge replaces it even if unexpired.
	New, Extend, Purge bool
}

// A Writer writes a file. It is a recfm.Writer and a recfm.Noter. The image
// does not change before Close.
type Writer struct {
	disk *draft.Disk
	pack *Pack
	file *File
	now  time.Time
	// rest is what is left of the run of free tracks that the last extent lies in.
	rest      extent
	block     []byte
	records   int64
	reclaimed []*File
	recfm.Notebook
}

var nameText = regexp.MustCompile(`^[!-~]([ -~]{0,42}[!-~])?$`)

// Create starts a file.
func Create(path string, o Output) (*Writer, error) {
	const lastYear = firstYear + 255
	if !nameText.MatchString(o.Name) {
		return nil, fmt.Errorf("a file on a Model 20 pack needs a DSN of 1 to %d ASCII characters", nameLength)
	}
	if year := o.Expires.Year(); !o.Expires.IsZero() && (year < firstYear || year > lastYear) {
		return nil, fmt.Errorf("a Model 20 label holds the years %d to %d; correct EXPDT", firstYear, lastYear)
	}
	disk, err := draft.Open(path)
	if err != nil {
		return nil, err
	}
	w := &Writer{disk: disk, now: time.Now()}
	if err := w.start(o); err != nil {
		disk.Abort()
		return nil, err
	}
	return w, nil
}

func (w *Writer) start(o Output) (err error) {
	if w.pack, err = Open(w.disk, w.disk.Size()); err != nil {
		return err
	}
	p := w.pack
	if o.Serial != "" && !strings.EqualFold(o.Serial, p.Serial) {
		return fmt.Errorf("it is volume %s, not %s; correct VOL or the path", p.Serial, o.Serial)
	}
	if err := p.checkLabels(); err != nil {
		return fmt.Errorf("%w, so a new file could harm it; write to a pack that INIT makes", err)
	}
	var kept []byte
	if i := slices.IndexFunc(p.Files, func(f *File) bool { return strings.EqualFold(f.Name, o.Name) }); i >= 0 {
		old := p.Files[i]
		if err := old.checkReplace(o, w.now); err != nil {
			return err
		}
		if o.Extend {
			if kept, err = p.readAll(old); err != nil {
				return fmt.Errorf("DISP=MOD cannot add to %s: %w", old.Name, err)
			}
			o.Attributes = old.Attributes
			if o.Expires.IsZero() {
				o.Expires = old.Expires
			}
		}
		p.remove(old)
	}
	if err := p.checkLength(); err != nil {
		return err
	}
	w.file = &File{Name: o.Name, Created: w.now, Expires: o.Expires, Sequence: 1, FirstSerial: p.Serial}
	if w.file.Attributes, err = forPack(o.Attributes); err != nil {
		return err
	}
	for record := range slices.Chunk(kept, w.file.LRECL) {
		if err := w.add(record); err != nil {
			return err
		}
	}
	return nil
}

func (f *File) checkReplace(o Output, now time.Time) error {
	if o.New {
		return fmt.Errorf("%s exists already; give DISP=OLD to replace it, or DISP=MOD to add to it", f.Name)
	}
	err := media.CheckExpiry(f.Name, f.Expires, now)
	if err == nil && f.Sequence > 1 {
		err = fmt.Errorf("%s began on pack %s, and would lose this part", f.Name, f.FirstSerial)
	}
	if err != nil && !o.Purge {
		return fmt.Errorf("%w; add PURGE=YES to write over it all the same", err)
	}
	return nil
}

// readAll returns, end to end, the records of a file that lies whole on the pack.
func (p *Pack) readAll(f *File) (records []byte, err error) {
	r, err := Records([]*Pack{p}, f.Name, func(a recfm.Attributes) recfm.Attributes { return a })
	for err == nil {
		var record []byte
		record, err = r.Read()
		if records = append(records, record...); int64(len(records)) > p.size {
			err = errors.New("its extents overlap")
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	if len(r.Notes()) > 0 {
		return nil, errors.New("it does not end on this pack")
	}
	return records, nil
}

// forPack checks the lengths, and chooses a block size if there is none.
func forPack(a recfm.Attributes) (recfm.Attributes, error) {
	const shortest, longest = 3, cylinderSectors * sectorSize
	switch {
	case !a.Fixed():
		return a, errors.New("a Model 20 pack holds only fixed-length records; give RECFM=FB and an LRECL that all have")
	case a.LRECL < len(endOfFile) || a.LRECL > longest:
		return a, fmt.Errorf("a record on a Model 20 pack has %d to %d bytes, not %d; give such an LRECL", len(endOfFile), longest, a.LRECL)
	case a.BLKSIZE == 0 && a.Blocked():
		a.BLKSIZE = densestBlock(a.LRECL)
	}
	a, err := a.ForBlocking()
	if err == nil && (a.BLKSIZE < shortest || a.BLKSIZE > longest) {
		err = fmt.Errorf("a block on a Model 20 pack has %d to %d bytes, not %d; give such a BLKSIZE", shortest, longest, a.BLKSIZE)
	}
	a.RECFM = "F"
	if a.BLKSIZE > a.LRECL {
		a.RECFM = "FB"
	}
	return a, err
}

// densestBlock returns the shortest block, of at most a track, that puts the most in a cylinder.
func densestBlock(length int) int {
	held := func(size int) int64 { return cylinderSectors / sectorsFor(size) * int64(size) }
	best := length
	for size := length; size <= trackSectors*sectorSize; size += length {
		if held(size) > held(best) {
			best = size
		}
	}
	return best
}

// Attributes describes the records that Write takes.
func (w *Writer) Attributes() recfm.Attributes { return w.file.Attributes }

func (w *Writer) Write(record []byte) error {
	w.records++
	switch {
	case len(record) != w.file.LRECL:
		return recfm.LengthErrorf(w.records, "the record has %d bytes, but all those of %s must have %d", len(record), w.file.Name, w.file.LRECL)
	case bytes.HasPrefix(record, endOfFile):
		return &recfm.RecordError{Record: w.records, Err: errors.New("the record starts with X'615C', or /*, which ends a file on a Model 20 pack; use a tape for such data")}
	default:
		return w.add(record)
	}
}

func (w *Writer) add(record []byte) error {
	if w.block = append(w.block, record...); len(w.block) < w.file.BLKSIZE {
		return nil
	}
	sectors := sectorsFor(len(w.block))
	at, ok := w.rest.nextBlock(sectors)
	if !ok {
		var err error
		if at, err = w.startExtent(sectors); err != nil {
			return err
		}
	}
	w.file.extents[len(w.file.extents)-1].end = (w.rest.start + trackSectors - 1) / trackSectors * trackSectors
	w.block = append(w.block, make([]byte, int(sectors)*sectorSize-len(w.block))...)
	err := write(w.disk, w.block, at)
	w.block = w.block[:0]
	return err
}

// startExtent places a block in the longest run of free tracks that takes it.
func (w *Writer) startExtent(sectors int64) (at int64, err error) {
	for len(w.file.extents) < maxExtents {
		for _, free := range w.pack.freeExtents(w.file.extents) {
			w.rest = free
			if at, ok := w.rest.nextBlock(sectors); ok {
				w.file.extents = append(w.file.extents, extent{start: at})
				return at, nil
			}
		}
		if !w.reclaim() {
			break
		}
	}
	return 0, fmt.Errorf("%w: it has no more tracks that are free, or whose file has expired; write to another", ErrFull)
}

// reclaim removes an expired file, if there is one.
func (w *Writer) reclaim() bool {
	f := w.pack.removeExpired(w.now)
	if f != nil {
		w.reclaimed = append(w.reclaimed, f)
	}
	return f != nil
}

// Close fills the last block with end-of-file records, and writes the labels.
func (w *Writer) Close() error {
	defer w.Abort()
	end := blanks(w.file.LRECL)
	copy(end, endOfFile)
	for range (w.file.BLKSIZE - len(w.block)) / len(end) {
		if err := w.add(end); err != nil {
			return err
		}
	}
	w.file.labels = w.file.encodeLabels()
	vtoc := w.pack.encodeVTOC(w.file)
	for ; vtoc == nil; vtoc = w.pack.encodeVTOC(w.file) {
		if !w.reclaim() {
			return fmt.Errorf("%w: its VTOC has no room for more labels; write to another", ErrFull)
		}
	}
	if err := write(w.disk, vtoc, w.pack.vtoc.start); err != nil {
		return err
	}
	if err := w.disk.Commit(); err != nil {
		return err
	}
	for _, f := range w.reclaimed {
		w.Notef(4, "%s expired on %s, and has been removed to make room", f.Name, f.Expires.Format(time.DateOnly))
	}
	return nil
}

func (w *Writer) Abort() { w.disk.Abort() }
