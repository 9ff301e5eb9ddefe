package ods2

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/media/draft"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// Output says how to write a file.
type Output struct {
	// Name is [DIR]NAME.TYPE, with a version if it is not to be the next.
	Name string
	// Label, if given, must be the volume's.
	Label string
	// RECFM F makes a fixed file, V a variable one, TEXT stream-LF and U one with no format.
	recfm.Attributes
	// ASA means that each record starts with a Fortran control character.
	ASA     bool
	Expires time.Time
	// Extend starts the file with the records of its highest version, and in that format.
	Extend bool
}

// A Writer adds a file to a volume. It is a recfm.Writer and a recfm.Noter. The
// image does not change before Close.
type Writer struct {
	update  *update
	header  *header
	attrs   recfm.Attributes
	data    appender
	out     *bufio.Writer
	records int64
	longest int
	scratch []byte
	recfm.Notebook
}

// Create starts a new version of a file, and makes the directories that lead to it.
func Create(path string, o Output) (*Writer, error) {
	name, err := parseName(o.Name)
	if err != nil {
		return nil, err
	}
	disk, err := draft.Open(path)
	if err != nil {
		return nil, err
	}
	w := &Writer{}
	if w.update, err = startUpdate(disk); err == nil {
		err = w.start(name, o)
	}
	if err != nil {
		disk.Abort()
		return nil, err
	}
	return w, nil
}

// A fileName is a specification without wildcards. Version 0 is the next.
type fileName struct {
	folders []string
	name    string
	version int
}

var folderText, nameText = regexp.MustCompile(`^[A-Z0-9$_-]{1,39}$`), regexp.MustCompile(`^[A-Z0-9$_-]{0,39}\.[A-Z0-9$_-]{0,39}$`)

func parseName(text string) (fileName, error) {
	p, err := parsePattern(text, false)
	if err != nil {
		return fileName{}, err
	}
	n := fileName{p.start, p.givenName, p.version}
	if !strings.Contains(n.name, ".") {
		n.name += "."
	}
	valid := !p.deep && nameText.MatchString(n.name) && n.name != "." && len(n.folders) < maxDepth
	for _, folder := range n.folders {
		valid = valid && folderText.MatchString(folder)
		if strings.Trim(folder, "-") == "" {
			return n, fmt.Errorf("FILE=%.100s cannot be written; to VMS, - is the directory above, so name each from the top", text)
		}
	}
	switch {
	case !valid:
		return n, fmt.Errorf("FILE=%.100s cannot be written; each directory, the name and the type have up to 39 letters, digits, $, _ and -, and no wildcards", text)
	case p.allVersions || n.version < 0 || n.version > maxVersion:
		return n, fmt.Errorf("FILE=%s cannot be written; give a version from 1 to %d, or none for the next", text, maxVersion)
	case strings.HasSuffix(n.name, ".DIR"):
		return n, fmt.Errorf("FILE=%s cannot be written; the type DIR is for directories", text)
	}
	return n, nil
}

func (w *Writer) start(n fileName, o Output) error {
	u := w.update
	if o.Label != "" && !strings.EqualFold(o.Label, u.Label) {
		return fmt.Errorf("it is volume %s, not %s; correct VOL or the path", u.Label, o.Label)
	}
	folder, err := u.openFolder(masterDirectory)
	for i := 0; err == nil && i < len(n.folders); i++ {
		folder, err = u.subfolder(folder, n.folders[i])
	}
	if err != nil {
		return err
	}
	// As on VMS, a version is owned and protected like the one before it.
	a, highest := access{folder.access().owner, u.home.word(homeFileProtection)}, entry{}
	var previous *header
	if versions := folder.versions(n.name); len(versions) > 0 {
		highest = versions[0]
		if previous, err = u.header(highest.id); err != nil {
			return fmt.Errorf("%s;%d: %w", n.name, highest.version, err)
		}
		if highest.id.number <= int64(u.home.word(homeReservedFiles)) {
			return fmt.Errorf("%s is one of the volume's own files; choose another name", n.name)
		}
		a = previous.access()
	}
	e := entry{name: n.name, version: cmp.Or(n.version, highest.version+1)}
	if w.header, err = u.newFile(fmt.Sprintf("%s;%d", e.name, e.version), folder.id(), a); err != nil {
		return err
	}
	w.data = appender{update: u}
	w.out = bufio.NewWriterSize(&w.data, 256<<10)
	extend := o.Extend && previous != nil
	if extend && o.Expires.IsZero() {
		o.Expires = previous.time(expiryTime)
	}
	w.header.putTime(2*identStart+expiryTime, o.Expires)
	if extend {
		err = w.takeFormat(previous, o)
	} else {
		err = w.setFormat(o)
	}
	if err != nil {
		return err
	}

	// The directory comes first, so that the records may have all the space that is left.
	e.id = w.header.id()
	if err := folder.enter(e); err != nil {
		return err
	}
	if err := u.storeFolder(folder); err != nil {
		return err
	}
	w.Notef(0, "writing %s, in format %s", match{e, strings.Join(n.folders, ".")}, w.header.format())
	if folder.hasAccessList() || previous != nil && previous.hasAccessList() {
		w.Notef(4, "the access control list of the directory, or of the version before, is not passed on; set the file's on VMS")
	}
	if extend {
		return w.copyFrom(previous)
	}
	return nil
}

func (h *header) hasAccessList() bool {
	return h.block[accessArea] < h.block[reservedArea] && h.block[2*int(h.block[accessArea])] != 0
}

func (w *Writer) setFormat(o Output) error {
	var flags byte
	if o.ASA {
		flags = fortranControl
	} else if !o.Fixed() {
		flags = impliedControl // or VMS would show the records as one line
	}
	w.attrs = recfm.Attributes{RECFM: o.RECFM, LRECL: o.LRECL, CodePage: o.CodePage}
	switch {
	case o.Fixed() && (o.LRECL < 1 || o.LRECL > maxVariable):
		return fmt.Errorf("fixed records on a Files-11 disk need an LRECL from 1 to %d, and this is %d; RECFM=U writes bytes without records", maxVariable, o.LRECL)
	case o.Fixed():
		w.attrs.RECFM = "F"
		w.header.setFormat(fixed, flags, o.LRECL)
	case o.Variable():
		w.attrs.RECFM = "V"
		if o.LRECL > maxVariable {
			w.attrs.LRECL = 0
		}
		w.header.setFormat(variable, flags, w.attrs.LRECL)
	case o.RECFM == "TEXT":
		if page, _ := codepage.Lookup(o.CodePage); page.Wide() {
			return fmt.Errorf("a stream file cannot hold %s; use RECFM=V, or another CODEPAGE", page)
		}
		w.attrs.LRECL = 0
		w.header.setFormat(streamLF, flags, 0)
	case o.RECFM == "U":
		w.attrs.LRECL = 0
	default:
		return fmt.Errorf("a Files-11 disk does not take RECFM=%s; use F, V, TEXT or U", o.RECFM)
	}
	w.header.setCodePage(o.CodePage)
	return nil
}

// takeFormat is setFormat for a file that continues another.
func (w *Writer) takeFormat(old *header, o Output) error {
	o.Attributes = old.attributes()
	if old.opaque() || old.has(noSpan) || o.RECFM == "V" && old.format() != variable || o.RECFM == "TEXT" && old.format() != streamLF {
		return fmt.Errorf("DISP=MOD cannot add to a file of this kind (%s, %s); leave it out to write a new version", old.organization(), old.format())
	}
	if o.Fixed() && o.LRECL > 0 && roundUp(old.length(), 2)%roundUp(int64(o.LRECL), 2) != 0 {
		return errors.New("DISP=MOD cannot add to a file that ends in part of a record; leave it out to write a new version")
	}
	if old.format() == variable {
		o.LRECL = old.word(maxRecordSize)
	}
	err := w.setFormat(o)
	w.header.block[recordFlags], w.longest = old.block[recordFlags], old.word(recordSize)
	return err
}

// copyFrom starts the file with another's bytes, and finishes its last record.
func (w *Writer) copyFrom(old *header) error {
	c, err := w.update.contents(old)
	if err != nil || c.length == 0 {
		return err
	}
	if _, err := io.CopyN(w.out, c, c.length-1); err != nil {
		return err
	}
	end, err := io.ReadAll(c)
	if err != nil {
		return err
	}
	if f := old.format(); f == streamLF && end[0] != '\n' {
		end = append(end, '\n')
	} else if (f == fixed || f == variable) && c.length%2 != 0 {
		end = append(end, 0)
	}
	_, err = w.out.Write(end)
	return err
}

// Attributes describes the records that Write takes.
func (w *Writer) Attributes() recfm.Attributes { return w.attrs }

func (w *Writer) Write(record []byte) error {
	w.records++
	f, n := w.header.format(), len(record)
	switch limit := cmp.Or(w.attrs.LRECL, maxVariable); {
	case f == fixed && n != limit:
		return recfm.LengthErrorf(w.records, "the record has %d bytes, but those of the file have %d; change LRECL or use RECFM=V", n, limit)
	case f == variable && n > limit:
		return recfm.LengthErrorf(w.records, "the record has %d bytes, but the file takes at most %d; LRECL can allow up to %d", n, limit, maxVariable)
	case f == streamLF && bytes.IndexByte(record, '\n') >= 0:
		return &recfm.RecordError{Record: w.records, Err: errors.New("the record has a line feed in it, which would make it two lines; use RECFM=V")}
	}
	stored := w.scratch[:0]
	if f == variable {
		stored = binary.LittleEndian.AppendUint16(stored, uint16(n))
	}
	stored = append(stored, record...)
	if f == streamLF {
		stored = append(stored, '\n')
	} else if f != undefined && n%2 != 0 {
		stored = append(stored, 0)
	}
	w.scratch, w.longest = stored, max(w.longest, n)
	_, err := w.out.Write(stored)
	return err
}

func (w *Writer) Close() error {
	defer w.Abort()
	if err := w.out.Flush(); err != nil {
		return err
	}
	w.header.setLength(w.data.length)
	if f := w.header.format(); f == variable || f == streamLF {
		w.header.putWord(recordSize, min(w.longest, maxVariable))
	}
	if err := w.data.finish(); err != nil {
		return err
	}
	if err := w.update.storeFile(w.header, w.data.extents); err != nil {
		return err
	}
	if err := w.update.flush(); err != nil {
		return err
	}
	return w.update.disk.Commit()
}

func (w *Writer) Abort() { w.update.disk.Abort() }
