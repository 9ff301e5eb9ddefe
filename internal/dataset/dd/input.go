package dd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/copybook"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/store/interrupt"
)

// An Env is what DDs are opened in.
type Env struct {
	Stdin  io.Reader
	Stdout io.Writer
	// Sysout takes lines of UTF-8.
	Sysout io.Writer
	// CodePage is that of host files that name none; nil means by inspection.
	CodePage *codepage.Page
}

// An Input is an open DD: a recfm.Reader and a recfm.Noter.
type Input struct {
	recfm.Source
	attrs recfm.Attributes
	Findings

	noters  []recfm.Noter
	closers []io.Closer
	file    *countedFile
}

// Attributes describes the records.
func (in *Input) Attributes() recfm.Attributes { return in.attrs }

// Notes returns what was inferred, or found amiss, since the last call.
func (in *Input) Notes() []recfm.Note { return gatherNotes(in.noters) }

func gatherNotes(noters []recfm.Noter) (notes []recfm.Note) {
	for _, noter := range noters {
		notes = append(notes, noter.Notes()...)
	}
	return notes
}

func inferred(format string) recfm.Noter {
	notes := new(recfm.Notebook)
	notes.Notef(0, "inferred RECFM=%s from the name", format)
	return notes
}

// Close releases the input.
func (in *Input) Close() (err error) {
	for _, closer := range in.closers {
		err = errors.Join(err, closer.Close())
	}
	return err
}

// Progress returns how many bytes of a host file have been read, and how many
// it has. Both are 0 for any other input.
func (in *Input) Progress() (done, total int64) {
	if in.file == nil {
		return 0, 0
	}
	return in.file.done, in.file.size
}

type countedFile struct {
	io.Reader
	done, size int64
}

func (c *countedFile) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.done += int64(n)
	return n, err
}

// Open opens a DD of any kind but DataSet for reading. What is known of the
// target helps to infer the framing.
func (e Env) Open(spec *Spec, target recfm.Target) (*Input, error) {
	if len(spec.Concatenated) == 0 {
		return e.openOne(spec, target)
	}
	return e.openConcatenation(spec, target)
}

func (e Env) openOne(spec *Spec, target recfm.Target) (*Input, error) {
	spec, copies, err := spec.unpacked()
	if err != nil {
		return nil, err
	}
	in, err := e.openUnpacked(spec, target)
	if err != nil {
		return nil, errors.Join(err, copies.Close())
	}
	in.closers = append(in.closers, copies)
	// People count characters, and in-stream data is what they type.
	in.Characters = in.Characters || spec.Columns == Characters || spec.Columns == "" && spec.Kind == InStream && in.attrs.RECFM == "TEXT"
	return in, nil
}

func (e Env) openUnpacked(spec *Spec, target recfm.Target) (*Input, error) {
	switch spec.Kind {
	case Dummy:
		return openLines(spec, nil, target), nil
	case InStream:
		if err := spec.RefuseFileKeys(); err != nil {
			return nil, err
		}
		if format := spec.Attributes().RECFM; hasFields(format) {
			in := &Input{}
			return in, in.readFields(spec, format, strings.NewReader(strings.Join(spec.Lines, "\n")), target)
		}
		return openLines(spec, spec.Lines, target), nil
	case Sysout:
		return nil, errors.New("SYSOUT can only be written")
	case DataSet:
		return nil, fmt.Errorf("%s is not a sequential data set", spec.Name())
	}
	m, err := mediumOf(spec)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		cure := "check the path, which counts from the current directory"
		if name, err := store.NormalizeName(spec.Path); err == nil && name == spec.Path {
			cure += ", or write DSN=" + name + " for a data set"
		}
		return nil, fmt.Errorf("%w; %s", &fs.PathError{Op: "open", Path: spec.Path, Err: fs.ErrNotExist}, cure)
	case err != nil:
		return nil, err
	case m != nil && spec.FileTrim.Total() > 0:
		return nil, errors.New("it is an image, and FILETRIM is for plain files; leave it out")
	case m != nil:
		return e.openImage(m, spec)
	default:
		return e.openFile(spec, target)
	}
}

var errNoImage = errors.New("DSN, LABEL, VOL, NEXT and FILE choose a data set in a tape, FBA, Files-11 or Model 20 image or an XMIT file, and this file is none; leave them out")

func (s *Spec) selectsInImage() bool {
	return s.DSN != "" || s.FileNumber > 0 || s.Labels != "" || s.FileName != "" || len(s.Volumes)+len(s.NextVolumes) > 0
}

func (e Env) openImage(m *medium, spec *Spec) (*Input, error) {
	r, err := m.open(spec)
	if err != nil {
		return nil, err
	}
	in := &Input{Source: r, attrs: r.Attributes(), closers: []io.Closer{r}}
	if spec.CodePage != nil {
		in.attrs.CodePage = spec.CodePage.Name()
	}
	if noter, ok := r.(recfm.Noter); ok {
		in.noters = append(in.noters, noter)
	}
	if err := in.trimRecords(spec.RecordTrim); err != nil {
		return nil, errors.Join(err, in.Close())
	}
	e.judgeImagePage(in, r, spec)
	return in, nil
}

func (e Env) openFile(spec *Spec, target recfm.Target) (*Input, error) {
	in, src, size := &Input{}, e.Stdin, int64(-1)
	if !spec.Standard() {
		f, err := interrupt.Open(spec.Path)
		if err != nil {
			return nil, err
		}
		src, in.closers = interrupt.Reader(f), []io.Closer{f}
	} else if src == nil {
		return nil, errors.New("standard input is taken by the commands; give them with -c or in a file")
	}
	if f, ok := src.(*os.File); ok {
		if size = sizeLeft(f); size > 0 {
			in.file = &countedFile{Reader: f, size: size}
			src = in.file
		}
	}
	if err := e.frame(in, spec, src, size, target); err != nil {
		return nil, errors.Join(err, in.Close())
	}
	return in, nil
}

// sizeLeft returns how many bytes a regular file has still to give, or -1.
func sizeLeft(f *os.File) int64 {
	info, err := f.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return -1
	}
	at, err := f.Seek(0, io.SeekCurrent)
	if err != nil {
		return -1
	}
	return info.Size() - at
}

func (e Env) frame(in *Input, spec *Spec, src io.Reader, size int64, target recfm.Target) error {
	stream, err := recfm.NewStream(src, size)
	if err != nil {
		return err
	}
	if stream, err = stream.Trimmed(spec.FileTrim); err != nil {
		return err
	}
	q := &inquiry{spec: spec, stream: stream, given: spec.framing(), target: target, usual: e.CodePage}
	if format := spec.formatByName(); format != "" {
		q.given.RECFM = format
		in.noters = append(in.noters, inferred(format))
	}
	if hasFields(q.given.RECFM) {
		return q.openFields(in)
	}
	if spec.Copybook != "" {
		if q.book, err = copybook.Load(spec.Copybook); err != nil {
			return err
		}
	}
	wrapped, err := q.unwrap()
	if err != nil {
		return err
	}
	in.noters = append(in.noters, q.stream, q)
	if err := q.open(in); err != nil || wrapped.RECFM == "" {
		return err
	}
	in.attrs.RECFM, in.attrs.LRECL = wrapped.RECFM, max(wrapped.LRECL-spec.RecordTrim.Total(), 0)
	return nil
}

func (s *Spec) framing() recfm.Framing {
	attrs := s.Attributes()
	return recfm.Framing{RECFM: attrs.RECFM, LRECL: attrs.LRECL, BLKSIZE: attrs.BLKSIZE, Descriptor: s.Descriptor, Page: cmp.Or(s.CodePage, PageOf(attrs))}
}

// openLines reads in-stream data as text. As on a card, lines are padded to 80
// characters if they and the target allow.
func openLines(spec *Spec, lines []string, target recfm.Target) *Input {
	const card = 80
	length := card
	if target.Fixed || target.RecordSize > 0 && target.RecordSize < card {
		length = 0
	}
	for _, line := range lines {
		if len([]rune(line)) > card {
			length = 0
		}
	}
	attrs := recfm.Attributes{RECFM: "TEXT", LRECL: cmp.Or(spec.LRECL, length), CodePage: codepage.UTF8.Name()}
	return &Input{Source: &lineSource{lines: lines}, attrs: attrs}
}

type lineSource struct {
	lines []string
	line  []byte
}

func (l *lineSource) Read() ([]byte, error) {
	if len(l.lines) == 0 {
		return nil, io.EOF
	}
	l.line = append(l.line[:0], strings.TrimRight(l.lines[0], " ")...)
	l.lines = l.lines[1:]
	return l.line, nil
}
