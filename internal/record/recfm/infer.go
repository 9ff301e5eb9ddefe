package recfm

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// A Target describes where records are bound. Zero values mean unknown.
type Target struct {
	// RecordSize is the length of every record if Fixed, else of the longest.
	RecordSize, AverageSize int
	Fixed                   bool
	// Bytes means that the target has no records: an LDS.
	Bytes bool
	// Page is the code page in which to make records that have none yet.
	Page *codepage.Page
	// Cluster means that the target is one, and so keeps what is guessed about
	// its records. KeyLength is 0 unless it is a KSDS.
	Cluster              bool
	KeyOffset, KeyLength int
	// Likely is the code page that fields or keys speak for, which counts for
	// more than inspecting every byte.
	Likely *codepage.Page
}

// convincing is how many chained descriptors cannot be chance.
const convincing = 8

// Frame completes what the user has said of a stream's framing from its
// content, and notes what it inferred. It refuses a stream that contradicts
// the user, or that has two plausible readings. usual is the code page of
// files that name none, or nil.
func (s *Stream) Frame(given Framing, target Target, usual *codepage.Page) (Framing, error) {
	f := framingSearch{s: s, sample: s.peek(0), target: target, likely: target.Likely, Framing: given}
	if (f.RECFM == "" && !target.Bytes || f.Attributes().Variable()) && f.Descriptor == IBM && microFocusPrefix(f.sample) > 0 {
		f.Descriptor = MicroFocus
	}
	if f.RECFM == "" && f.Descriptor != IBM {
		f.RECFM = "V"
	}
	if f.RECFM == "" && f.LRECL > 0 {
		f.target = Target{RecordSize: f.LRECL, Fixed: true}
	}
	var err error
	if f.RECFM == "" {
		err = f.infer()
	} else {
		err = f.confirm()
	}
	if err == nil {
		err = f.choosePage(usual)
	}
	if err != nil {
		return given, err
	}
	if inferred := f.describe(given, usual); inferred != "" && len(f.sample) > 0 {
		s.notes = append([]Note{{Text: "inferred " + inferred}}, s.notes...)
	}
	return f.Framing, nil
}

type framingSearch struct {
	Framing
	s      *Stream
	sample []byte
	target Target
	likely *codepage.Page
}

// describe lists, as DD keys, what was not given.
func (f *framingSearch) describe(given Framing, usual *codepage.Page) string {
	var keys []string
	if f.RECFM != given.RECFM {
		keys = append(keys, "RECFM="+f.RECFM)
	}
	if f.LRECL != given.LRECL {
		keys = append(keys, fmt.Sprintf("LRECL=%d", f.LRECL))
	}
	if f.Descriptor != given.Descriptor && (f.Descriptor == MicroFocus || (f.Descriptor == BDW) == (f.RECFM == "V")) {
		keys = append(keys, "DESCRIPTOR="+f.Descriptor.String())
	}
	byDefault := f.Page == usual || f.Page == codepage.UTF8 && given.Attributes().Textual()
	if f.Page != given.Page && !byDefault {
		keys = append(keys, "CODEPAGE="+f.Page.Name())
	}
	return strings.Join(keys, ",")
}

// confirm checks a stream against the RECFM given for it.
func (f *framingSearch) confirm() error {
	switch attrs := f.Attributes(); {
	case attrs.Textual():
		return f.s.CheckFlat()
	case attrs.Fixed():
		return f.confirmFixed()
	case attrs.Variable():
		return f.confirmVariable()
	case f.RECFM == "U":
		f.BLKSIZE = cmp.Or(f.BLKSIZE, f.LRECL, f.target.RecordSize, MaxClassic)
		return nil
	default:
		return notInFiles(f.RECFM)
	}
}

func (f *framingSearch) confirmFixed() error {
	if f.LRECL = cmp.Or(f.LRECL, f.target.RecordSize); f.LRECL == 0 {
		return fmt.Errorf("RECFM=%s needs a record length; add LRECL=n%s", f.RECFM, f.fittingLengths())
	}
	f.target = Target{RecordSize: f.LRECL, Fixed: true}
	var other string
	if microFocusPrefix(f.sample) > 0 {
		other = "it has the header of a Micro Focus file, which RECFM=V reads"
	} else if text := f.lines(); text.plain && text.count > 2 && text.finished && !text.periodic && 2*text.overlong < text.count {
		other = "it looks like lines of text, which RECFM=TEXT reads"
	} else if c := f.ibmChain(); c.unbroken && c.records > 2 && !c.all(f.LRECL-DescriptorLength) && c.longest <= f.LRECL {
		other = "it seems to have descriptor words, which RECFM=V reads"
	}
	switch {
	case !f.divides(f.LRECL) && other != "":
		return fmt.Errorf("%w; %s", remainderError(f.s.size, f.LRECL), other)
	case !f.divides(f.LRECL):
		return remainderError(f.s.size, f.LRECL)
	case other != "":
		f.s.Notef(4, "read as RECFM=%s,LRECL=%d, but %s", f.RECFM, f.LRECL, other)
	}
	return nil
}

func (f *framingSearch) confirmVariable() error {
	if f.Descriptor != IBM || len(f.sample) == 0 {
		return nil
	}
	c := f.ibmChain()
	f.Descriptor = c.descriptor
	if c.unbroken && c.records > 0 || c.records >= convincing {
		return nil
	}
	if foreign, ok := f.foreignChain(false); ok {
		return foreignError(foreign)
	}
	if len(f.sample) < DescriptorLength || c.descriptor == BDW {
		return nil // reading says where it fails
	}
	word := f.sample[:DescriptorLength]
	if _, _, ok := parseSDW(word); ok {
		return nil
	}
	return fmt.Errorf("offset 0 holds %s, not a descriptor word, so the transfer probably dropped the descriptors; "+
		"transfer the file again in binary with them (FTP: SITE RDW), or give RECFM=F or TEXT", describeBytes(word))
}

func describeBytes(word []byte) string {
	for _, page := range []*codepage.Page{codepage.ASCII, codepage.IBM037} {
		if text, err := page.Decode(nil, word); err == nil && len(text) == len(word) && page.FirstControl(word) < 0 {
			kind := "text"
			if len(bytes.Trim(text, "0123456789")) == 0 {
				kind = "digits"
			}
			return fmt.Sprintf("%s (X'%X', %q)", kind, word, text)
		}
	}
	return fmt.Sprintf("X'%X'", word)
}

func foreignError(d Descriptor) error {
	return fmt.Errorf("its descriptor words are not IBM's, but fit those of GnuCOBOL or a PC tool; add RECFM=V,DESCRIPTOR=%s", d)
}

// ibmChain follows IBM's descriptors, finding out whether BDWs are there.
func (f *framingSearch) ibmChain() chain {
	plain := follow(f.sample, f.s.whole(), RDW)
	inBlocks, blocks, blocked := followBlocks(f.sample, f.s.whole())
	// Records that start with their own length look like blocks of one record.
	selfDescribing := inBlocks.records == blocks && f.target.Fixed && plain.unbroken && plain.all(f.target.RecordSize)
	if blocked && !selfDescribing {
		return inBlocks
	}
	return plain
}

// foreignChain finds another form of descriptor that fits the whole sample.
// Against a rival reading it asks for more evidence.
func (f *framingSearch) foreignChain(rival bool) (Descriptor, bool) {
	for d := Exclusive; d < None; d++ {
		c := follow(f.sample, f.s.whole(), d)
		if rival && d > GnuCOBOL3 && c.all(f.target.RecordSize-prefixes[d].size) {
			continue // fixed records whose first field is their length
		}
		// Any two bytes are a length, so only the end of the stream confirms those.
		confirmed := f.s.whole() || prefixes[d].size > 2 && c.records > 1 || c.records >= convincing*convincing && !rival
		if c.unbroken && confirmed && 2*c.empty < c.records && (!rival || f.fits(c) && c.records > 1) {
			return d, true
		}
	}
	return IBM, false
}

func (f *framingSearch) fits(c chain) bool {
	return f.target.RecordSize == 0 || c.longest <= f.target.RecordSize
}

// divides reports whether the stream may be whole records of a length.
func (f *framingSearch) divides(length int) bool {
	return length > 0 && (f.s.size < 0 || f.s.size%int64(length) == 0)
}

func (f *framingSearch) fittingLengths() string {
	if f.s.size <= 0 {
		return ""
	}
	const usualLength = 200
	return fmt.Sprintf(" (for its %d bytes, %s)", f.s.size, lengthsThatFit(f.s.size, cmp.Or(f.target.RecordSize, usualLength)))
}

func (f *framingSearch) lines() lines {
	// ASCII comes first: text that is mostly beyond it has the bytes of EBCDIC's letters.
	sample, ebcdic := f.sample, codepage.Guess(f.sample).EBCDIC()
	if !ebcdic && endsInLatin1NEL(sample, f.s.whole()) {
		sample = bytes.ReplaceAll(sample, []byte{0x85}, []byte{'\n'})
	}
	text := surveyLines(sample, f.s.whole(), codepage.ASCII, f.target.RecordSize)
	if text.plain && text.count > 0 && sample[text.stride-1] != carriageReturn || !ebcdic {
		return text
	}
	return surveyLines(f.sample, f.s.whole(), codepage.IBM037, f.target.RecordSize)
}

// infer chooses a RECFM.
func (f *framingSearch) infer() error {
	size := f.target.RecordSize
	switch {
	case f.target.Bytes:
		f.RECFM, f.BLKSIZE = "U", size
		return nil
	case len(f.sample) == 0 && f.target.Fixed:
		return f.fixed()
	case len(f.sample) == 0:
		f.RECFM = "V"
		return nil
	}
	if err := f.s.CheckFlat(); err != nil {
		return fmt.Errorf("%w; RECFM=U reads its bytes as they are", err)
	}
	if f.Page.Wide() || f.markedAsText() {
		f.RECFM = "TEXT"
		return nil
	}
	text := f.lines()
	if text.plain {
		return f.inferFromText(text)
	}
	err := f.inferFromBinary()
	if !text.almostPlain || !text.finished || text.count < 2 || text.overlong > 0 || text.periodic || f.Attributes().Variable() {
		return err
	}
	const other = "lines of text with some control characters"
	if err != nil {
		return fmt.Errorf("%w; if it is %s, add RECFM=TEXT", err, other)
	}
	if text.count < convincing {
		return nil // a few binary bytes that happen to be line feeds
	}
	return f.ambiguous(other, "RECFM=TEXT")
}

// markedAsText reports whether the sample starts as Unicode text does, and
// goes on so: binary records may start in any way.
func (f *framingSearch) markedAsText() bool {
	page, length := codepage.Mark(f.sample)
	if page == nil {
		return false
	}
	text, _ := page.Decode(nil, f.sample[length:]) // up to a character that the sample cuts
	found := surveyLines(text, f.s.whole(), codepage.ASCII, 0)
	return found.plain && (found.count > 0 || length > 0 && (page == codepage.UTF8 || !f.divides(f.target.RecordSize)))
}

func (f *framingSearch) inferFromText(text lines) error {
	size := f.target.RecordSize
	rival := f.target.Fixed && f.divides(size)
	switch {
	case text.count == 0:
		if oneLine := f.s.whole() && !codepage.Guess(f.sample).EBCDIC() && (size == 0 || len(f.sample) < size); !oneLine {
			return f.fixed()
		}
	case !rival:
	case text.periodic:
		return f.ambiguous("lines of text", "RECFM=TEXT")
	case text.finished, text.even && text.count > 1 && text.overlong == 0:
	case 2*text.overlong > text.count:
		return f.fixed()
	default:
		return f.ambiguous("lines of text", "RECFM=TEXT")
	}
	f.RECFM = "TEXT"
	return nil
}

func (f *framingSearch) inferFromBinary() error {
	size, c := f.target.RecordSize, f.ibmChain()
	rival := f.divides(size)
	// A broken chain still counts, so that a damaged file is not read as fixed.
	plausible := c.unbroken && (c.records > 0 || c.descriptor == BDW) || c.records > 2
	if plausible && (!rival || f.fits(c) || !f.target.Fixed && c.unbroken) {
		aligned := c.descriptor == RDW && c.all(size-DescriptorLength)
		if rival && f.target.Fixed && !c.all(size) && (aligned || c.records < convincing) {
			return f.ambiguous("variable records with descriptor words", "RECFM=V")
		}
		f.RECFM, f.Descriptor = "V", c.descriptor
		if c.descriptor == BDW {
			f.RECFM = "VB"
		}
		if f.LRECL > 0 {
			f.LRECL = max(f.LRECL-DescriptorLength, 1)
		}
		return nil
	}
	switch foreign, ok := f.foreignChain(rival); {
	case ok && rival:
		return f.ambiguous("variable records with descriptor words that are not IBM's", "RECFM=V,DESCRIPTOR="+foreign.String())
	case ok:
		return foreignError(foreign)
	default:
		return f.fixed()
	}
}

// fixed settles on records of the target's size, if the stream allows.
func (f *framingSearch) fixed() error {
	size, average := f.target.RecordSize, f.target.AverageSize
	switch {
	case f.target.Fixed && !f.divides(size):
		return remainderError(f.s.size, size)
	case !f.divides(size):
		return fmt.Errorf("it has neither descriptor words nor lines of text, so its record length is unknown; add RECFM=F,LRECL=n%s", f.fittingLengths())
	case !f.target.Fixed && average != size && f.divides(average):
		return f.ambiguous(fmt.Sprintf("records of %d bytes", average), fmt.Sprintf("RECFM=F,LRECL=%d", average))
	}
	f.RECFM, f.LRECL = "F", size
	return nil
}

func (f *framingSearch) ambiguous(other, keys string) error {
	size := f.target.RecordSize
	return fmt.Errorf("it can be read as records of %d bytes or as %s; add RECFM=F,LRECL=%d or %s", size, other, size, keys)
}
