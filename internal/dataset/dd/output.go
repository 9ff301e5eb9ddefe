package dd

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// An Origin describes the records that an output is to receive.
type Origin struct {
	recfm.Attributes
	// PageNamed means that a DD named their code page.
	PageNamed bool
	Findings
}

// Converts reports whether the records are converted for a data set that has
// another code page, even if its DD does not name it.
func (o Origin) Converts() bool { return o.PageNamed || o.Textual() }

// An Output is a DD open for writing: a recfm.Writer and a recfm.Noter.
type Output struct {
	recfm.Writer
	attrs recfm.Attributes
	// file is how a host file is stored, which is not always how it is written to.
	file   recfm.Framing
	noters []recfm.Noter
}

// Attributes describes the records that Write takes. If their code page is not
// the origin's, the caller converts them.
func (out *Output) Attributes() recfm.Attributes { return out.attrs }

// Stored describes the data set itself, for the catalog.
func (out *Output) Stored() recfm.Attributes {
	if out.file.RECFM == "" {
		return out.attrs
	}
	stored := out.file.Attributes()
	stored.CodePage = out.file.Page.Name()
	return stored
}

// Notes returns what the user should hear of since the last call.
func (out *Output) Notes() []recfm.Note { return gatherNotes(out.noters) }

// Create opens a DD of any kind but DataSet for writing. What the DD leaves
// out comes from the file that it extends, or else from the origin.
func (e Env) Create(spec *Spec, origin Origin) (*Output, error) {
	if len(spec.Concatenated) > 0 {
		return nil, errors.New("a concatenation can only be read")
	}
	switch spec.Kind {
	case Dummy:
		return &Output{Writer: printer{w: io.Discard}, attrs: recfm.Attributes{RECFM: "V", CodePage: origin.CodePage}}, nil
	case Sysout:
		page := cmp.Or(PageOf(origin.Attributes), codepage.ASCII)
		return &Output{Writer: printer{e.Sysout, page}, attrs: recfm.Attributes{RECFM: "V", CodePage: origin.CodePage}}, nil
	case InStream:
		return nil, errors.New("in-stream data can only be read")
	case DataSet:
		return nil, fmt.Errorf("%s is not a sequential data set", spec.Name())
	}
	if err := errors.Join(spec.RefuseFileKeys(), spec.refuseCompressedImage()); err != nil {
		return nil, err
	}
	m, err := mediumOf(spec)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	if m == nil {
		m = mediumNamed(spec.Path)
	}
	switch {
	case m != nil:
		return createInImage(m, spec, origin)
	case spec.selectsInImage():
		return nil, fmt.Errorf("%w, or make the image first with INIT", errNoImage)
	default:
		return e.createFile(spec, origin)
	}
}

// complete gives an output that lacks them the origin's format and length.
func complete(attrs, origin recfm.Attributes, fixed, variable string) recfm.Attributes {
	// Records made from text or CSV with a length are all of that length.
	even := origin.Fixed() || origin.Textual() && origin.LRECL > 0
	if attrs.RECFM == "" {
		attrs.RECFM = variable
		if even {
			attrs.RECFM = fixed
		}
	}
	if attrs.LRECL == 0 && attrs.Fixed() {
		attrs.LRECL = origin.LRECL
	}
	return attrs
}

// pageFor returns the code page of a binary output that has, or by default
// would have, the page has.
func pageFor(spec *Spec, origin Origin, has *codepage.Page) *codepage.Page {
	if !origin.Converts() {
		has = nil
	}
	return cmp.Or(spec.CodePage, has, PageOf(origin.Attributes))
}

func createInImage(m *medium, spec *Spec, origin Origin) (*Output, error) {
	variable := "VB"
	if origin.RECFM == "U" || origin.Spanned() {
		variable = origin.RECFM
	} else if origin.LRECL > recfm.MaxClassic-2*recfm.DescriptorLength {
		variable = "VBS"
	}
	attrs := spec.Over(complete(spec.Attributes(), origin.Attributes, "FB", variable))
	if attrs.LRECL == 0 && !origin.Textual() {
		attrs.LRECL = origin.LRECL
	}
	// Lines are converted, like those of a host file.
	origin.PageNamed = origin.PageNamed || attrs.Textual()
	// Text takes the medium's own code page, unless it has been given another.
	attrs.CodePage = pageFor(spec, origin, PageOf(spec.Cataloged)).Name()
	if origin.Textual() || attrs.Textual() {
		attrs.CodePage = cmp.Or(spec.Attributes().CodePage, m.textPage.Name())
	}
	w, err := m.create(spec, attrs)
	if err != nil {
		return nil, err
	}
	out := &Output{Writer: w, attrs: attrs}
	if described, ok := w.(interface{ Attributes() recfm.Attributes }); ok {
		out.attrs = described.Attributes()
	}
	has := PageOf(out.attrs)
	added := pageFor(spec, origin, has)
	out.attrs.CodePage = added.Name()
	if noter, ok := w.(recfm.Noter); ok {
		out.noters = append(out.noters, noter)
	}
	if spec.Appends() {
		if err := out.checkMixing(has, added); err != nil {
			w.Abort()
			return nil, err
		}
	}
	return out, nil
}

// checkMixing objects to adding records in one code page to a data set that has another.
func (out *Output) checkMixing(has, added *codepage.Page) error {
	if has == nil || added == nil || has == added {
		return nil
	}
	if has.EBCDIC() != added.EBCDIC() || has.Wide() || added.Wide() {
		return fmt.Errorf("DISP=MOD cannot add %s records to a data set in %s; give CODEPAGE=%[2]s to convert them", added, has)
	}
	if added != codepage.ASCII {
		notes := new(recfm.Notebook)
		notes.Notef(warning, "the added records are in %s, but the data set is read as %s; CODEPAGE=%[2]s converts them", added, has)
		out.noters = append(out.noters, notes)
	}
	return nil
}

// namedAsText matches the names of files that a user would expect to hold lines.
var namedAsText = regexp.MustCompile(`(?i)\.(txt|csv|tsv|json|jsonl|ndjson)(\.gz|\.bz2)?$`)

func (e Env) createFile(spec *Spec, origin Origin) (*Output, error) {
	out := &Output{}
	if format := spec.formatByName(); format != "" {
		named := *spec
		named.RECFM, spec = format, &named
		out.noters = append(out.noters, inferred(format))
	}
	framing, unfinished, continued, err := e.outputFraming(spec, origin)
	if err != nil {
		return nil, err
	}
	if spec.Attributes().RECFM == "" && !continued && namedAsText.MatchString(spec.Path) {
		notes := new(recfm.Notebook)
		notes.Notef(0, "written as RECFM=%s, with no line ends, whatever its name; RECFM=TEXT writes lines, and CSV and JSON need COPYBOOK=", framing.RECFM)
		out.noters = append(out.noters, notes)
	}
	dst, err := e.destination(spec)
	if err != nil {
		return nil, err
	}
	w := &fileWriter{dst: dst}
	out.Writer, out.attrs, out.file = w, framing.Attributes(), framing
	if framing.RECFM == "V" && spec.RECFM == "" && !framing.Descriptor.Foreign() && framing.Descriptor != recfm.BDW {
		// Nobody asked for V, so a record too long for it goes out in segments.
		framing.RECFM, framing.Descriptor = "VS", recfm.RDW
	}
	if unfinished {
		end, _ := framing.Page.Encode(nil, []byte("\n"))
		_, err = dst.Write(end)
	}
	if err == nil && hasFields(framing.RECFM) {
		w.Sink, err = out.writeFields(spec, framing, dst, origin, continued)
	} else if err == nil {
		w.Sink, err = recfm.NewSink(dst, framing, continued)
	}
	if err != nil {
		dst.Abort()
		return nil, err
	}
	return out, nil
}

// outputFraming settles how to write a host file. If that continues a file,
// unfinished says whether its last line lacks an end.
func (e Env) outputFraming(spec *Spec, origin Origin) (f recfm.Framing, unfinished, continued bool, err error) {
	attrs := complete(spec.Attributes(), origin.Attributes, "F", "V")
	f = recfm.Framing{RECFM: attrs.RECFM, BLKSIZE: attrs.BLKSIZE, Descriptor: spec.Descriptor}
	if f.Descriptor != recfm.IBM && spec.RECFM == "" {
		f.RECFM, attrs.LRECL = "V", 0
	}
	f.LRECL = spec.Over(recfm.Attributes{RECFM: f.RECFM, LRECL: attrs.LRECL}).LRECL
	has := cmp.Or(PageOf(spec.Cataloged), e.CodePage)

	if info, err := os.Stat(spec.Path); err == nil && spec.Appends() && !spec.Standard() && info.Mode().IsRegular() && info.Size() > 0 {
		var old recfm.Framing
		if old, unfinished, err = e.existingFraming(spec, f); err != nil {
			return f, false, false, fmt.Errorf("DISP=MOD cannot extend it: %w", err)
		}
		has, old.Page, continued = old.Page, nil, true
		f = old
	} else if f.Attributes().Textual() && has.EBCDIC() && spec.Cataloged.CodePage == "" {
		has = nil
	}
	if f.Attributes().Textual() {
		f.Page = cmp.Or(spec.CodePage, has, codepage.UTF8)
	} else {
		f.Page = pageFor(spec, origin, has)
	}
	return f, unfinished, continued, nil
}

// existingFraming finds how a file holds the records that it has, so that
// those added to it match.
func (e Env) existingFraming(spec *Spec, wanted recfm.Framing) (f recfm.Framing, unfinished bool, err error) {
	file, err := os.Open(spec.Path)
	if err != nil {
		return f, false, err
	}
	defer file.Close()
	size := sizeLeft(file)
	stream, err := recfm.NewStream(file, size)
	if err != nil {
		return f, false, err
	}
	if stream.Compression() != compressionFor(spec.Path) {
		return f, false, errors.New("a file must be gzip if, and only if, its name ends in .gz, and bzip2 if in .bz2")
	}
	target := recfm.Target{RecordSize: wanted.LRECL, Fixed: wanted.Attributes().Fixed()}
	if f, err = stream.Frame(spec.framing(), target, e.CodePage); err != nil {
		return f, false, err
	}
	if f.Attributes().Textual() {
		unfinished, err = stream.LacksLineEnd(f.Page)
	} else if seen := stream.GuessPage(); spec.CodePage != nil && seen != nil && seen.EBCDIC() != spec.CodePage.EBCDIC() {
		err = fmt.Errorf("it seems to be in %s, and the new records would be in %s; leave CODEPAGE out", seen, spec.CodePage)
	}
	return f, unfinished, err
}

// printer writes records as lines of a listing.
type printer struct {
	w    io.Writer
	page *codepage.Page
}

func (p printer) Write(record []byte) error {
	if p.page == nil {
		return nil
	}
	_, err := p.w.Write(append(bytes.TrimRight(p.page.Printable(nil, record), " "), '\n'))
	return err
}

func (printer) Close() error { return nil }
func (printer) Abort()       {}
