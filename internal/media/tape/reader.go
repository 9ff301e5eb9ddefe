package tape

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A DataSet says where on tape a data set is. Zero values mean not given.
type DataSet struct {
	// Paths are the images of the volumes, in order, and Serials what they must
	// be labelled.
	Paths, Serials []string
	Labels         Labels
	Number         int
	Name           string
}

func (d *DataSet) serial(volume int) string {
	if volume < len(d.Serials) {
		return d.Serials[volume]
	}
	return ""
}

// inVolume makes an error name any volume but the first, which its reader knows.
func (d *DataSet) inVolume(volume int, err error) error {
	if err == nil || volume == 0 {
		return err
	}
	return fmt.Errorf("%s: %w", d.Paths[volume], err)
}

// A Reader reads the records of a data set. It is a recfm.Reader and a recfm.Noter.
type Reader struct {
	where   DataSet
	index   int // of the mounted volume
	volume  *volume
	attrs   recfm.Attributes
	source  recfm.Source
	records int64
	recfm.Notebook
	// ended is set after the last block, and short if more should have followed.
	ended, short bool
}

// Open finds a data set. The attributes are what complete makes of those in its labels.
func Open(where DataSet, complete func(recfm.Attributes) recfm.Attributes) (*Reader, error) {
	r := &Reader{where: where}
	err := r.mount(0)
	if err == nil {
		err = r.find()
	}
	if err == nil {
		err = r.chooseFormat(complete)
	}
	if err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func (r *Reader) mount(index int) error {
	labels := r.where.Labels
	if r.volume != nil {
		labels = r.volume.Labels
		r.takeDriveNotes()
	}
	if err := r.Close(); err != nil {
		return err
	}
	v, err := mount(r.where.Paths[index], labels == Bypass)
	if err == nil {
		r.volume, r.index = v, index
		err = v.verify(labels, r.where.serial(index))
	}
	return r.where.inVolume(index, err)
}

func (r *Reader) takeDriveNotes() {
	for _, note := range r.volume.Notes() {
		r.Notef(note.Code, "%v", r.where.inVolume(r.index, errors.New(note.Text)))
	}
}

func (r *Reader) Notes() []recfm.Note {
	r.takeDriveNotes()
	return r.Notebook.Notes()
}

func (r *Reader) find() error {
	want := r.where
	if want.Name != "" && !r.volume.labelled() && want.Number == 0 && want.Labels == "" {
		return errors.New("the tape has no labels, so its files have no names; choose one with LABEL=n")
	}
	byName := want.Number == 0 && want.Name != "" && r.volume.labelled()
	for {
		f, err := r.volume.nextFile()
		switch {
		case err != nil:
			return want.inVolume(r.index, err)
		case f == nil:
			return r.notFound(byName)
		case byName && f.isCalled(want.Name), !byName && (want.Number == 0 || want.Number == f.Number):
			return r.accept(f)
		}
		if err := r.passFile(); err != nil {
			return err
		}
	}
}

// passFile moves past the current file, through all the volumes that hold it.
func (r *Reader) passFile() error {
	for {
		if err := r.volume.skipFile(); err != nil {
			return r.where.inVolume(r.index, err)
		}
		if !r.volume.last.Continued || r.index+1 == len(r.where.Paths) {
			return nil
		}
		if err := r.nextVolume(); err != nil {
			return err
		}
	}
}

func (r *Reader) notFound(byName bool) error {
	wanted := fmt.Sprintf("file %d", max(r.where.Number, 1))
	if byName {
		wanted = "data set " + r.where.Name
	}
	switch last := r.volume.last; {
	case last == nil:
		return fmt.Errorf("the tape is empty, so it has no %s", wanted)
	case last.cut:
		return fmt.Errorf("%s is not on the tape, which is cut short in %s", wanted, last)
	case last.Continued:
		return fmt.Errorf("%s is not on this volume; add the others with NEXT=", wanted)
	default:
		return fmt.Errorf("%s is not on the tape, which ends with %s; LISTVTOC lists what is", wanted, last)
	}
}

func (r *Reader) accept(f *File) error {
	switch {
	case r.where.Name != "" && r.volume.labelled() && !f.isCalled(r.where.Name):
		return fmt.Errorf("DSN says %s, but that is %s", r.where.Name, f)
	case f.Resumed:
		return fmt.Errorf("this is volume %d of %s, whose set starts with volume %s; give that first, and the others with NEXT=",
			f.Section, f, f.header[0].text(firstSerial))
	}
	if r.where.Number == 0 && r.where.Name == "" {
		r.Notef(0, "reading %s of the tape; LABEL=n or DSN= chooses another", f)
	}
	return nil
}

// nextVolume mounts the next volume and moves to the rest of the current file.
func (r *Reader) nextVolume() error {
	before := r.volume.last
	if err := r.mount(r.index + 1); err != nil {
		return err
	}
	f, err := r.volume.nextFile()
	switch {
	case err != nil:
	case f == nil:
		err = fmt.Errorf("it is empty, but should hold the rest of %s", before)
	case !r.volume.labelled():
	case f.Name != before.Name || f.Number != before.Number || f.header[0].text(firstSerial) != before.header[0].text(firstSerial):
		err = fmt.Errorf("it starts with %s of the set %s, not with the rest of %s", f, f.header[0].text(firstSerial), before)
	case f.Section != before.Section+1:
		err = fmt.Errorf("it is volume %d of the set, but volume %d comes next; put the images in NEXT= in order", f.Section, before.Section+1)
	}
	return r.where.inVolume(r.index, err)
}

func (r *Reader) chooseFormat(complete func(recfm.Attributes) recfm.Attributes) (err error) {
	labelled := r.volume.last.Attributes
	r.attrs = complete(labelled)
	if r.attrs.RECFM == "" || r.attrs.CodePage == "" {
		r.inspect()
	}
	a := &r.attrs
	if a.RECFM == "DB" || a.RECFM == "SB" {
		a.RECFM = a.RECFM[:1]
	}
	if labelled.RECFM != "" && labelled.RECFM != "U" && a.RECFM != "U" && !a.Textual() &&
		(a.RECFM[0] != labelled.RECFM[0] || a.Fixed() && a.LRECL != labelled.LRECL) {
		r.Notef(4, "the DD's RECFM and LRECL are used, but the label says RECFM=%s with records of %d bytes", labelled.RECFM, labelled.LRECL)
	}
	switch {
	case isANSIFormat(a.RECFM):
		r.source = &ansiDeblocker{src: r, prefix: prefixLength(a.RECFM)}
	case a.RECFM == "TEXT":
		r.source, err = r.lines()
	default:
		r.source, err = recfm.NewDeblocker(r, *a)
	}
	return err
}

// inspect fills in from the first block what neither the labels nor the DD say.
func (r *Reader) inspect() {
	start := r.volume.position
	block, err := r.volume.read()
	r.volume.position = start
	if err != nil {
		block = nil
	}
	a := &r.attrs
	a.CodePage = cmp.Or(a.CodePage, codepage.Guess(block).Name())
	if a.RECFM != "" {
		return
	}
	text := bytes.TrimRight(block, "\x00")
	switch {
	case a.LRECL > 0:
		a.RECFM = "FB"
		return
	case hasDescriptors(block):
		a.RECFM = "VBS"
	case r.volume.Labels == ANSI && bytes.Contains(text, []byte("\r\n")) && !bytes.ContainsFunc(text, isBinary):
		a.RECFM = "TEXT"
	default:
		a.RECFM = "U"
		if block != nil {
			r.Notef(4, "no label gives the record format, so each block is one record; add RECFM= and LRECL=, or RECFM=U to say so")
		}
		return
	}
	r.Notef(0, "no label gives the record format; RECFM=%s is inferred from the first block", a.RECFM)
}

func isBinary(r rune) bool { return r > '~' || r < ' ' && !strings.ContainsRune("\t\n\f\r", r) }

// hasDescriptors reports whether a block is exactly a BDW and its records.
func hasDescriptors(block []byte) bool {
	const word, extended = recfm.DescriptorLength, 1 << 31
	if len(block) < 2*word {
		return false
	}
	bdw := uint64(binary.BigEndian.Uint32(block))
	if bdw != uint64(len(block))<<16 && bdw != uint64(len(block))|extended {
		return false
	}
	for block = block[word:]; len(block) >= word; {
		length := int(binary.BigEndian.Uint16(block))
		if length < word || length > len(block) {
			return false
		}
		block = block[length:]
	}
	return len(block) == 0
}

// lines reads the blocks as one stream of text.
func (r *Reader) lines() (recfm.Source, error) {
	stream, err := recfm.NewStream(&textBlocks{src: r}, -1)
	if err != nil {
		return nil, err
	}
	r.attrs.LRECL = 0
	return stream.Records(recfm.Framing{RECFM: "TEXT", Page: cmp.Or(pageNamed(r.attrs.CodePage), codepage.ASCII)})
}

// textBlocks joins blocks, without the zeros that fill them up.
type textBlocks struct {
	src  recfm.BlockReader
	rest []byte
}

func (t *textBlocks) Read(p []byte) (int, error) {
	for len(t.rest) == 0 {
		block, err := t.src.ReadBlock()
		if err != nil {
			return 0, err
		}
		t.rest = bytes.TrimRight(block, "\x00")
	}
	n := copy(p, t.rest)
	t.rest = t.rest[n:]
	return n, nil
}

// Read returns the records that a cut tape holds, and then io.EOF with a note.
func (r *Reader) Read() ([]byte, error) {
	record, err := r.source.Read()
	r.records++
	if err == nil {
		return record, nil
	}
	if _, usable := errors.AsType[*recfm.RecordError](err); usable || errors.Is(err, io.EOF) {
		return nil, err
	}
	if r.short {
		return nil, io.EOF // the note tells of a spanned record's missing end too
	}
	return nil, err
}

// ReadBlock returns the next block of the data set, from whichever volume.
func (r *Reader) ReadBlock() ([]byte, error) {
	for !r.ended {
		v := r.volume
		block, err := v.read()
		// Where a record can span blocks, going on would join what does not belong together.
		if errors.Is(err, errBadBlock) && !r.attrs.Spanned() && r.attrs.RECFM != "S" && r.attrs.RECFM != "TEXT" {
			v.last.Blocks++
			return nil, &recfm.RecordError{Record: r.records + 1, Err: r.where.inVolume(r.index, err)}
		}
		if err == nil {
			v.last.Blocks++
			return r.unwrap(block)
		}
		if err := v.endFile(err); err != nil {
			return nil, r.where.inVolume(r.index, err)
		}
		if err := r.endSection(); err != nil {
			return nil, err
		}
	}
	return nil, io.EOF
}

// unwrap takes ANSI's prefix and padding off a block.
func (r *Reader) unwrap(block []byte) ([]byte, error) {
	f := r.volume.last
	if len(block) < f.bufferOffset {
		return nil, fmt.Errorf("block %d is shorter than the prefix of %d bytes that the label declares", f.Blocks, f.bufferOffset)
	}
	block = block[f.bufferOffset:]
	if size := r.attrs.LRECL; r.volume.Labels == ANSI && r.attrs.Fixed() {
		data := len(bytes.TrimRight(block, string(padding)))
		block = block[:min((data+size-1)/size*size, len(block))]
	}
	return block, nil
}

// endSection goes on to the next volume, or ends the data set.
func (r *Reader) endSection() error {
	f := r.volume.last
	if f.fault != "" {
		r.Notef(8, "%v", r.where.inVolume(r.index, errors.New(f.fault)))
	}
	if r.index+1 < len(r.where.Paths) && (f.Continued || !r.volume.labelled() && !f.cut) {
		return r.nextVolume()
	}
	r.ended, r.short = true, f.cut || f.Continued
	if f.Continued {
		r.Notef(8, "%s goes on after volume %s; add the next image with NEXT=", f, r.volume.Serial)
	}
	return nil
}

func (r *Reader) Attributes() recfm.Attributes { return r.attrs }

// LabelsGivePage reports whether the labels record a code page, as IBM's do not.
func (r *Reader) LabelsGivePage() bool { return r.volume.last.ours }

func (r *Reader) Close() error {
	if r.volume == nil || r.volume.file == nil {
		return nil
	}
	file := r.volume.file
	r.volume.file = nil
	return file.Close()
}
