package tape

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/vfs"
)

// maxLabels bounds a group of labels. ANSI sets no limit on those of users.
const maxLabels = 1000

var errNotTape = errors.New("it is not an AWS, HET or SIMH tape image")

// A Volume describes a tape.
type Volume struct {
	Container     Container
	Labels        Labels // Standard, ANSI or Unlabelled
	Serial, Owner string
	// Version is that of ANSI labels: 1, 3 or 4.
	Version int
	// ExtraLabels are the volume labels after the first.
	ExtraLabels []string
}

// A File is a data set, or the part of one that a volume holds.
type File struct {
	Number int
	// Name is at most the last 17 characters of the data set's name.
	Name string
	recfm.Attributes
	// Control is the carriage-control letter, if any.
	Control          string
	Created, Expires time.Time
	// Section counts the volumes of a set from 1.
	Section int
	// Resumed and Continued say that an earlier or a later volume holds a part.
	Resumed, Continued bool
	UserLabels         []string
	// Bytes is 0 in a compressed image.
	Blocks, Bytes int64

	header              []*label
	bufferOffset        int
	start, dataEnd, end position
	// fault says why the file is incomplete, if it is.
	fault string
	cut   bool
	// ours is set if this package wrote the labels, which then give the code page.
	ours bool
}

// A volume is a mounted tape, read one file after another.
type volume struct {
	Volume
	*drive
	path  string
	file  io.Closer
	first position // of the first file
	last  *File
}

func mount(path string, bypass bool) (*volume, error) {
	file, err := vfs.For(path).Open(path, false)
	if err != nil {
		return nil, err
	}
	size, err := file.Size()
	var v *volume
	if err == nil {
		v, err = mountImage(file, size, bypass)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	v.path, v.file = path, file
	return v, nil
}

func mountImage(image io.ReaderAt, size int64, bypass bool) (*volume, error) {
	v := &volume{drive: load(image, size), Volume: Volume{Labels: Unlabelled, Container: AWS}}
	if v.drive == nil {
		return nil, errNotTape
	}
	if v.simh {
		v.Container = SIMH
	}
	if block, err := v.read(); err == nil && labelPage(block) != nil && !bypass {
		v.readVolumeLabels(block)
	}
	v.position = v.first
	if bypass {
		v.Labels = Bypass
	}
	return v, nil
}

func (v *volume) readVolumeLabels(block []byte) {
	page := labelPage(block)
	first := decodeLabel(block, page)
	v.Labels, v.Serial, v.Owner = Standard, first.text(volumeSerial), first.text(ibmOwner)
	if !page.EBCDIC() {
		v.Labels, v.Owner, v.Version = ANSI, first.text(ansiOwner), first.number(ansiVersion)
	}
	for v.first = v.position; len(v.ExtraLabels) < maxLabels; v.first = v.position {
		block, err := v.read()
		extra := decodeLabel(block, page)
		if err != nil || extra == nil || !extra.is("VOL", "UVL") {
			return // whatever it is, the first file starts with it
		}
		v.ExtraLabels = append(v.ExtraLabels, extra.text(field{1, labelLength}))
	}
}

func (v *volume) labelled() bool { return v.Labels == Standard || v.Labels == ANSI }

// verify checks a volume against what a DD says of it.
func (v *volume) verify(labels Labels, serial string) error {
	describe := map[Labels]string{Standard: "IBM standard labels", ANSI: "ISO/ANSI labels", Unlabelled: "no labels"}
	switch {
	case labels != "" && labels.onTape() != v.Labels:
		return fmt.Errorf("LABEL says %s, but the tape has %s; leave the label type out, or read with BLP", labels, describe[v.Labels])
	case serial != "" && v.labelled() && !strings.EqualFold(serial, v.Serial):
		return fmt.Errorf("VOL says %s, but the tape is volume %s", serial, v.Serial)
	default:
		return nil
	}
}

// readLabels reads through a tape mark. At the end of the image it returns the
// labels so far with the error.
func (v *volume) readLabels() (group []*label, err error) {
	for {
		offset := v.offset
		block, err := v.read()
		if errors.Is(err, errMark) {
			return group, nil
		} else if err != nil {
			return group, err
		}
		l := decodeLabel(block, v.Labels.page())
		switch {
		case l == nil || !l.is("HDR", "EOF", "EOV", "UHL", "UTL"):
			return nil, v.errorAt(offset, "a label should be here, not this block of %d bytes; LABEL=(n,BLP) reads the tape without its labels", len(block))
		case len(group) == maxLabels:
			return nil, v.errorAt(offset, "there are more than %d labels in a row", maxLabels)
		}
		group = append(group, l)
	}
}

// nextFile moves to the data of the next file, or returns nil if there is none.
func (v *volume) nextFile() (*File, error) {
	f := &File{Number: 1, Section: 1, start: v.position}
	if v.last != nil {
		f.Number = v.last.Number + 1
	}
	switch {
	case v.last != nil && (v.last.cut || v.last.Continued):
		return nil, nil
	case !v.labelled() && v.atLogicalEnd():
		return nil, nil
	case v.labelled():
		if found, err := v.readHeader(f); !found {
			return nil, err
		}
	}
	if f.Number > maxFileNumber {
		return nil, v.errorAt(f.start.offset, "the tape has more than %d files", maxFileNumber)
	}
	v.last = f
	return f, nil
}

// atLogicalEnd reports whether an unlabelled tape has no more files. Some
// systems put a tape mark before the first.
func (v *volume) atLogicalEnd() bool {
	defer func(at position) { v.position = at }(v.position)
	_, err := v.skip()
	if errors.Is(err, errMark) && v.Labels == Bypass {
		return false
	}
	if errors.Is(err, errMark) && v.last == nil {
		_, err = v.skip()
	}
	return errors.Is(err, errMark) || errors.Is(err, errEnd)
}

func (v *volume) readHeader(f *File) (found bool, err error) {
	f.header, err = v.readLabels()
	switch {
	case err != nil && !endsImage(err):
		return false, err
	case len(f.header) == 0 && errors.Is(err, errCut):
		return false, v.errorAt(f.start.offset, "the image ends inside a label; it is cut short")
	case len(f.header) == 0 || f.header[0].text(dataSetName) == strings.Repeat("0", dataSetName.width()):
		return false, nil // a label of zeros is all that a new volume has
	case !f.header[0].is("HDR1"):
		return false, v.errorAt(f.start.offset, "HDR1 should be here, not %s", f.header[0].text(identifier))
	}
	first, second := f.header[0], f.secondLabel()
	f.Name, f.Section = first.text(dataSetName), max(first.number(sectionNumber), 1)
	f.Created, f.Expires = first.date(creationDate), first.date(expiryDate)
	if v.last == nil {
		f.Number, f.Resumed = max(first.fileNumber(), 1), f.Section > 1
	}
	if second != nil {
		f.Attributes = second.attributes(v.Labels)
		if system := first.text(systemCode); v.Labels == Standard || system == ibmSystem || system == ourSystem {
			f.Control = second.text(carriageControl)
		}
		if v.Labels == ANSI {
			f.bufferOffset = second.number(ansiBufferOffset)
		}
	}
	f.CodePage = dataPage(first, second, v.Labels).Name()
	f.ours = first.text(systemCode) == ourSystem
	f.addUserLabels(f.header)
	return true, nil
}

func (f *File) secondLabel() *label {
	if len(f.header) > 1 && f.header[1].is("HDR2") {
		return f.header[1]
	}
	return nil
}

func (f *File) addUserLabels(group []*label) {
	for _, l := range group {
		if l.is("UHL", "UTL") {
			f.UserLabels = append(f.UserLabels, l.text(field{1, labelLength}))
		}
	}
}

// skipFile passes the rest of the current file.
func (v *volume) skipFile() error {
	for f := v.last; ; {
		f.dataEnd = v.position
		length, err := v.skip()
		if err != nil {
			return v.endFile(err)
		}
		f.Blocks++
		f.Bytes += int64(length)
	}
}

// endFile reads the trailer after what ended the current file's blocks.
func (v *volume) endFile(cause error) error {
	f, offset := v.last, v.offset
	var trailer []*label
	if errors.Is(cause, errMark) {
		cause = nil
		if v.labelled() {
			trailer, cause = v.readLabels()
		}
	}
	if cause != nil && !endsImage(cause) {
		return cause
	}
	f.end, f.cut = v.position, cause != nil || v.labelled() && trailer == nil
	switch {
	case trailer != nil:
		return v.checkTrailer(trailer, offset)
	case f.cut:
		f.fault = fmt.Sprintf("the tape is cut short at offset %d, after %d blocks of %s; any more of it is lost", v.offset, f.Blocks, f)
	}
	return nil
}

func (v *volume) checkTrailer(trailer []*label, offset int64) error {
	f, first := v.last, trailer[0]
	if !first.is("EOF1", "EOV1") {
		return v.errorAt(offset, "EOF1 or EOV1 should be here, not %s", first.text(identifier))
	}
	f.Continued = first.is("EOV1")
	f.addUserLabels(trailer)
	stated, counted := int64(first.number(blockCount)), f.Blocks%million
	if millions := int64(first.number(millionsCount)); v.Labels == Standard && millions > 0 {
		stated, counted = stated+millions*million, f.Blocks
	}
	if name := first.text(dataSetName); name != f.Name {
		f.fault = fmt.Sprintf("the trailer at offset %d is that of %s, not of %s", offset, name, f)
	} else if stated != counted {
		f.fault = fmt.Sprintf("the trailer at offset %d says that %s has %d blocks, but it has %d", offset, f, stated, f.Blocks)
	}
	return nil
}

func (f *File) String() string {
	if f.Name == "" {
		return fmt.Sprintf("file %d", f.Number)
	}
	return fmt.Sprintf("file %d (%s)", f.Number, f.Name)
}

// labelName returns as much of a data set's name as a label holds.
func labelName(name string) string { return name[max(len(name)-dataSetName.width(), 0):] }

// isCalled also takes a generation's suffix from the fields that some systems keep it in.
func (f *File) isCalled(name string) bool {
	if f.header == nil {
		return false
	}
	suffix := fmt.Sprintf(".G%sV%s", f.header[0].text(generation), f.header[0].text(version))
	return strings.EqualFold(labelName(name), f.Name) || strings.EqualFold(labelName(strings.TrimSuffix(name, suffix)), f.Name)
}

// scan returns the files on a volume, as far as any damage.
func (v *volume) scan() (files []*File, err error) {
	for {
		f, err := v.nextFile()
		if f == nil {
			return files, err
		}
		files = append(files, f)
		if err := v.skipFile(); err != nil {
			f.cut = true
			return files, err
		}
	}
}

// List describes the first volume and its files. Damage ends the list with a note.
func List(where DataSet) (Volume, []*File, []recfm.Note, error) {
	v, err := mount(where.Paths[0], where.Labels == Bypass)
	if err != nil {
		return Volume{}, nil, nil, err
	}
	defer v.file.Close()
	if err := v.verify(where.Labels, where.serial(0)); err != nil {
		return Volume{}, nil, nil, err
	}
	files, damage := v.scan()
	notes := v.Notes()
	for _, f := range files {
		if v.compressed {
			f.Bytes = 0
		}
		if f.fault != "" {
			notes = append(notes, recfm.Note{Code: 8, Text: f.fault})
		}
	}
	if damage != nil {
		notes = append(notes, recfm.Note{Code: 12, Text: damage.Error()})
	}
	if v.compressed {
		v.Container = HET
	}
	return v.Volume, files, notes, nil
}

func pageNamed(name string) *codepage.Page {
	page, _ := codepage.Lookup(name)
	return page
}
