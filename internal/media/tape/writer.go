package tape

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

const (
	defaultName   = "DATA"
	defaultSerial = "TAPE01"
	maxUserLabels = 8
	maxVolumes    = 255
)

// Output says how to write a data set.
type Output struct {
	// Attributes must have a RECFM. V formats become D or S under ANSI labels.
	recfm.Attributes
	Control    string
	Expires    time.Time
	UserLabels []string
	// Capacity is the size at which an image is full, or 0 if it never is.
	Capacity int64
	// Extend adds to the data set, if it exists.
	Extend bool
	// Purge allows the loss of unexpired data sets, and of those after this one.
	Purge bool
}

type blocker interface {
	Write(record []byte) error
	Flush() error
	Attributes() recfm.Attributes
}

// A Writer writes a data set. It is a recfm.Writer and a recfm.Noter. No image
// changes before Close.
type Writer struct {
	where   DataSet
	output  Output
	targets []*target
	index   int // of the volume being written
	blocker blocker
	// header is the data set's labels on this volume, and blocks their count of it.
	header  []*label
	blocks  int64
	records int64
	recfm.Notebook
}

// Create starts a data set. With a name but no number, it takes the place of
// the one of that name, or else follows the last. With neither it is the first.
func Create(where DataSet, output Output) (*Writer, error) {
	w := &Writer{where: where, output: output}
	if err := w.start(); err != nil {
		w.Abort()
		return nil, err
	}
	return w, nil
}

func (w *Writer) checkOptions() error {
	switch o := w.output; {
	case w.where.Labels == Bypass:
		return errors.New("BLP only reads; to make a tape without labels, write LABEL=(1,NL) to a new image")
	case len(w.where.Paths) > maxVolumes:
		return fmt.Errorf("a data set has at most %d volumes", maxVolumes)
	case len(w.where.Paths) > 1 && o.Capacity == 0:
		return errors.New("NEXT= needs the size at which a volume is full; add CAPACITY=, such as CAPACITY=800M")
	case len(o.UserLabels) > maxUserLabels:
		return fmt.Errorf("a data set has at most %d user labels", maxUserLabels)
	}
	err := checkText("the name", labelName(w.where.Name), dataSetName)
	for _, text := range w.output.UserLabels {
		err = cmp.Or(err, checkText("the user label", text, userText))
	}
	return err
}

func (w *Writer) start() error {
	if err := w.checkOptions(); err != nil {
		return err
	}
	for i := range w.where.Paths {
		if err := w.claimVolume(i); err != nil {
			return w.where.inVolume(i, err)
		}
	}
	t := w.targets[0]
	index, number, err := w.place(t)
	if err != nil {
		return err
	}
	if index < len(t.files) && w.output.Extend {
		return w.extend(t, index)
	}
	if !w.output.Purge {
		if err := t.checkOverwrite(index, time.Now()); err != nil {
			return err
		}
	}
	if err := w.makeBlocker(w.output.Attributes); err != nil {
		return err
	}
	var keep position
	if t.old != nil {
		keep = t.old.first
	}
	if index > 0 {
		keep = t.files[index-1].end
	}
	if err := t.begin(keep); err != nil {
		return err
	}
	if t.Labels != Unlabelled {
		w.header = w.newHeader(t, index, number)
		w.writeHeader()
	}
	w.Notef(0, "writing file %d of the tape, with RECFM=%s,BLKSIZE=%d",
		number, w.Attributes().RECFM, w.Attributes().BLKSIZE)
	return t.err
}

// claimVolume checks a volume before anything is written, or describes a new one.
func (w *Writer) claimVolume(index int) error {
	t, err := claim(w.where.Paths[index], w.output.Purge)
	if err != nil {
		return err
	}
	w.targets = append(w.targets, t)
	labels, serial := w.where.Labels, defaultSerial
	if index > 0 {
		labels, serial = w.targets[0].Labels, nextSerial(w.targets[index-1].Serial)
	}
	if t.old == nil {
		t.Labels, t.Serial = cmp.Or(labels, Standard).onTape(), cmp.Or(w.where.serial(index), serial)
		if labels == "" && strings.ContainsAny(w.output.RECFM[:1], "DS") {
			t.Labels = ANSI
		}
		return nil
	}
	if err := t.old.verify(labels, w.where.serial(index)); err != nil || index == 0 || w.output.Purge {
		return err
	}
	return t.checkOverwrite(0, time.Now())
}

// nextSerial counts up the digits that a serial ends with, or gives it some.
func nextSerial(serial string) string {
	stem := strings.TrimRight(serial, "0123456789")
	n, err := strconv.Atoi(serial[len(stem):])
	if err != nil {
		n = 1
	}
	digits := fmt.Sprintf("%0*d", len(serial)-len(stem), (n+1)%million)
	return stem[:min(len(stem), volumeSerial.width()-len(digits))] + digits
}

// place returns the index among a volume's files, and the number, of the one to write.
func (w *Writer) place(t *target) (index, number int, err error) {
	first := 1
	if len(t.files) > 0 {
		first = t.files[0].Number
	}
	switch want := w.where; {
	case want.Number > 0:
		index = want.Number - first
	case want.Name != "" && t.Labels != Unlabelled:
		if index = slices.IndexFunc(t.files, func(f *File) bool { return f.isCalled(want.Name) }); index < 0 {
			index = len(t.files)
		}
	}
	number = first + index
	switch {
	case index < 0 || index > len(t.files):
		return 0, 0, fmt.Errorf("file %d cannot be written: the next on this volume is file %d", number, first+len(t.files))
	case number > maxFileNumber || number > maxDecimalFileNumber && t.Labels == ANSI:
		return 0, 0, errors.New("the tape holds as many files as its labels can number")
	case index > 0 && t.files[index-1].cut:
		return 0, 0, fmt.Errorf("nothing can follow %s, which is cut short or damaged; write over it", t.files[index-1])
	case index > 0 && t.files[index-1].Continued:
		return 0, 0, fmt.Errorf("%s goes on in another volume; name the last volume of the set to add to it", t.files[index-1])
	case index < len(t.files) && t.files[index].Resumed && !w.output.Extend:
		if !w.output.Purge {
			return 0, 0, fmt.Errorf("%s began on another volume, and would lose its end; add PURGE to write over it all the same", t.files[0])
		}
		number = 1
	}
	return index, number, nil
}

// extend goes on from the last block of a data set, in its own format.
func (w *Writer) extend(t *target, index int) error {
	f := t.files[index]
	switch {
	case f.cut || f.fault != "":
		return fmt.Errorf("DISP=MOD cannot extend %s, which is cut short or damaged", f)
	case f.Continued:
		return fmt.Errorf("%s goes on in another volume; name the last volume of the set to extend it", f)
	case w.where.Name != "" && f.header != nil && !f.isCalled(w.where.Name):
		return fmt.Errorf("DSN says %s, but that is %s", w.where.Name, f)
	case f.bufferOffset > 0:
		return fmt.Errorf("DISP=MOD cannot extend %s, whose blocks have a prefix", f)
	case !w.output.Purge && (index+1 < len(t.files) || t.damage != nil):
		return fmt.Errorf("extending %s would lose what follows it; add PURGE to do so all the same", f)
	}
	attrs := w.output.Attributes
	if page := pageNamed(attrs.CodePage); page != nil && f.header != nil && page.EBCDIC() != pageNamed(f.CodePage).EBCDIC() {
		return fmt.Errorf("DISP=MOD cannot add %s records to %s, which is in %s; add CODEPAGE=%[3]s", page, f, f.CodePage)
	}
	if f.RECFM != "" {
		attrs = f.Attributes
	}
	if err := w.makeBlocker(attrs); err != nil {
		return err
	}
	w.header, w.blocks = f.header, f.Blocks
	return t.begin(f.dataEnd)
}

func (w *Writer) makeBlocker(a recfm.Attributes) (err error) {
	labels := w.targets[0].Labels
	a.CodePage = cmp.Or(a.CodePage, labels.defaultPage().Name())
	if labels == ANSI {
		a = forANSI(a)
	}
	switch format := a.RECFM[:1]; {
	case isANSIFormat(format) && labels == Standard:
		return fmt.Errorf("RECFM=%s needs ISO/ANSI labels or none; add LABEL=(n,AL)", format)
	case isANSIFormat(format):
		a.RECFM = format
		w.blocker, err = newANSIBlocker(w, a)
	case w.where.Labels == Model20 && !a.Fixed():
		return errors.New("a Model 20 reads only fixed-length records; add RECFM=FB and LRECL=")
	case a.Fixed() && a.LRECL > anyLength && labels != Unlabelled:
		return fmt.Errorf("a label cannot say LRECL=%d; use RECFM=VBS", a.LRECL)
	default:
		if w.where.Labels == Model20 && a.BLKSIZE == 0 && a.Blocked() && a.LRECL > 0 {
			const model20Block = 4095
			a.BLKSIZE = max(model20Block/a.LRECL, 1) * a.LRECL
		}
		w.blocker, err = recfm.NewBlocker(w, a)
	}
	if err != nil {
		return err
	}
	return w.checkBlockSize(w.Attributes().BLKSIZE)
}

func (w *Writer) checkBlockSize(size int) error {
	for _, t := range w.targets {
		switch {
		case t.Labels == ANSI && size > recfm.MaxClassic:
			return fmt.Errorf("ISO/ANSI labels allow a BLKSIZE of at most %d", recfm.MaxClassic)
		case t.Container == SIMH && size > simhMaxLength:
			return fmt.Errorf("a SIMH image allows a BLKSIZE of at most %d", simhMaxLength)
		case t.old == nil && size > ansiBlock:
			t.Version = 4
		case t.old == nil:
			t.Version = 3
		}
	}
	return nil
}

// forANSI returns the nearest attributes that ISO/ANSI labels can describe.
func forANSI(a recfm.Attributes) recfm.Attributes {
	switch {
	case a.Spanned(), a.Variable() && a.LRECL+lengthDigits > maxANSIPiece:
		a.RECFM = "S"
	case a.Variable():
		a.RECFM = "D"
	case a.Blocked() && a.BLKSIZE == 0 && a.LRECL > 0:
		a.BLKSIZE = max(ansiBlock/a.LRECL, 1) * a.LRECL
	}
	return a
}

func (w *Writer) newHeader(t *target, index, number int) []*label {
	first := newLabel("HDR1")
	first.set(dataSetName, labelName(cmp.Or(w.where.Name, defaultName)))
	first.set(firstSerial, t.Serial)
	first.setNumber(sectionNumber, 1)
	first.setFileNumber(number)
	first.setDate(creationDate, time.Now())
	first.setDate(expiryDate, w.output.Expires)
	first.setNumber(blockCount, 0)
	first.set(systemCode, ourSystem)
	if index > 0 {
		earlier := t.files[index-1]
		copy(first.bytes(firstSerial), earlier.header[0].bytes(firstSerial))
		if t.Labels == Standard {
			first.setNumber(sectionNumber, int64(earlier.Section))
		}
	}
	if t.Labels == ANSI {
		first.setNumber(generation, 1)
		first.setNumber(version, 0)
	} else {
		first.set(security, "0")
	}
	header := []*label{first}
	if w.where.Labels != Model20 {
		second := newLabel("HDR2")
		second.setAttributes(w.Attributes(), t.Labels)
		second.set(carriageControl, w.output.Control)
		header = append(header, second)
	}
	for i, text := range w.output.UserLabels {
		user := newLabel("UHL" + strconv.Itoa(i+1))
		user.set(userText, text)
		header = append(header, user)
	}
	return header
}

func (w *Writer) writeHeader() {
	t := w.targets[w.index]
	t.writeLabels(w.header...)
	t.mark()
}

// endVolume writes the trailer, which repeats the header, as EOF or EOV.
func (w *Writer) endVolume(kind string) error {
	t := w.targets[w.index]
	t.mark()
	for i, l := range w.header {
		trailer := *l
		copy(trailer[:], kind)
		if l.is("UHL") {
			copy(trailer[:], "UTL")
		}
		if i == 0 {
			trailer.setNumber(blockCount, w.blocks%million)
		}
		if i == 0 && w.blocks >= million && t.Labels == Standard {
			trailer.set(millionsCount, fmt.Sprintf("%4d", w.blocks/million))
		}
		t.writeLabels(&trailer)
	}
	t.mark()
	if t.Labels == ANSI || t.Labels == Standard && kind == "EOF" {
		t.mark()
	}
	return w.where.inVolume(w.index, t.flush())
}

func (w *Writer) nextVolume() error {
	if w.index+1 == len(w.targets) {
		return fmt.Errorf("the last of %d volumes is full; add images with NEXT=, or raise CAPACITY", len(w.targets))
	}
	if err := w.endVolume("EOV"); err != nil {
		return err
	}
	w.index, w.blocks = w.index+1, 0
	t := w.targets[w.index]
	var keep position
	if t.old != nil {
		keep = t.old.first
	}
	if err := t.begin(keep); err != nil || w.header == nil {
		return w.where.inVolume(w.index, err)
	}
	w.header[0].setNumber(sectionNumber, int64(max(w.header[0].number(sectionNumber), 1)+1))
	if len(w.header) > 1 && w.header[1].is("HDR2") {
		w.header[1].set(volumeSwitched, "1")
	}
	w.writeHeader()
	return nil
}

// WriteBlock adds a block, on the next volume if this one has reached its capacity.
func (w *Writer) WriteBlock(block []byte) error {
	if w.output.Capacity > 0 && w.blocks > 0 && w.targets[w.index].offset >= w.output.Capacity {
		if err := w.nextVolume(); err != nil {
			return err
		}
	}
	t := w.targets[w.index]
	t.block(block)
	w.blocks++
	return w.where.inVolume(w.index, t.err)
}

func (w *Writer) Write(record []byte) error {
	w.records++
	if w.targets[0].Labels == ANSI && w.Attributes().Fixed() && len(record) > 0 && isPadding(record) {
		return &recfm.RecordError{Record: w.records, Err: errors.New("a record of circumflexes would be read as padding; use RECFM=D")}
	}
	err := w.blocker.Write(record)
	if bad, ok := errors.AsType[*recfm.RecordError](err); ok {
		bad.Record = w.records
	}
	return err
}

// Close replaces the first image last, so that no new volume leads to an old one.
func (w *Writer) Close() error {
	defer w.Abort()
	if err := w.blocker.Flush(); err != nil {
		return err
	}
	if err := w.endVolume("EOF"); err != nil {
		return err
	}
	for i := w.index; i >= 0; i-- {
		if err := w.targets[i].commit(); err != nil {
			return w.where.inVolume(i, err)
		}
	}
	if len(w.targets) > 1 {
		w.Notef(0, "the data set takes %d of the %d volumes", w.index+1, len(w.targets))
	}
	return nil
}

func (w *Writer) Abort() {
	for _, t := range w.targets {
		t.release()
	}
}

// Attributes returns the attributes in use, BLKSIZE and code page included.
func (w *Writer) Attributes() recfm.Attributes { return w.blocker.Attributes() }
