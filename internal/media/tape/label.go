package tape

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/media"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// Labels is a kind of labelling, by its name in JCL.
type Labels string

// The kinds of labelling.
const (
	Standard   Labels = "SL" // IBM's, in EBCDIC
	ANSI       Labels = "AL" // ISO's and ANSI's, in ASCII
	Unlabelled Labels = "NL"
	// Bypass reads labels as if they were data.
	Bypass Labels = "BLP"
	// Model20 is Standard without label 2.
	Model20 Labels = "M20"
)

// onTape returns what a volume written this way is found to have.
func (l Labels) onTape() Labels {
	if l == Model20 {
		return Standard
	}
	return l
}

func (l Labels) page() *codepage.Page {
	if l == ANSI {
		return codepage.Latin1
	}
	return codepage.IBM037
}

const labelLength = 80

// A label is kept in Latin-1, which has every character of both its codes.
type label [labelLength]byte

// A field is a range of a label's columns, counted from 1 as the manuals do.
type field struct{ first, last int }

var (
	identifier = field{1, 4}

	volumeSerial = field{5, 10}
	ansiOwner    = field{38, 51}
	ibmOwner     = field{42, 51}
	ansiVersion  = field{80, 80}

	dataSetName   = field{5, 21}
	firstSerial   = field{22, 27}
	sectionNumber = field{28, 31} // IBM's volume sequence number
	fileNumber    = field{32, 35}
	generation    = field{36, 39}
	version       = field{40, 41}
	creationDate  = field{42, 47}
	expiryDate    = field{48, 53}
	security      = field{54, 54}
	blockCount    = field{55, 60}
	systemCode    = field{61, 73}
	millionsCount = field{77, 80} // IBM only

	recordFormat     = field{5, 5}
	blockLength      = field{6, 10}
	recordLength     = field{11, 15}
	density          = field{16, 16}
	volumeSwitched   = field{17, 17}
	jobName          = field{18, 26}
	stepName         = field{27, 34}
	carriageControl  = field{37, 37}
	blockAttribute   = field{39, 39}
	ansiCCSID        = field{40, 44}
	ansiBufferOffset = field{51, 52}
	largeBlockLength = field{71, 80} // IBM only

	userText = field{5, 80}
)

const (
	ourSystem = "ZVSAM"
	ibmSystem = "IBMZLA"
	// IBM's labels have no place for a code page, so we put it in the name of
	// the job step, as CP00037.
	ourJob, pageStep = "IDCAMS  /", "CP"
	// anyLength is the record length of LRECL=X.
	anyLength = 99999
	million   = 1_000_000
)

func (f field) width() int { return f.last - f.first + 1 }

func newLabel(id string) *label {
	l := label(bytes.Repeat([]byte{' '}, labelLength))
	l.set(identifier, id)
	return &l
}

func (l *label) bytes(f field) []byte { return l[f.first-1 : f.last] }

// text returns a field without its padding, safe to print.
func (l *label) text(f field) string { return codepage.Latin1.Label(l.bytes(f)) }

// number returns 0 for a field that holds none.
func (l *label) number(f field) int {
	n, _ := strconv.ParseUint(strings.TrimSpace(l.text(f)), 10, 31)
	return int(n)
}

// set takes ASCII that fits.
func (l *label) set(f field, text string) { copy(l.bytes(f), fmt.Sprintf("%-*s", f.width(), text)) }

func (l *label) setNumber(f field, n int64) { l.set(f, fmt.Sprintf("%0*d", f.width(), n)) }

func (l *label) is(prefixes ...string) bool {
	for _, prefix := range prefixes {
		if strings.HasPrefix(string(l[:4]), prefix) {
			return true
		}
	}
	return false
}

func recode(data []byte, from, to *codepage.Page) {
	for i, b := range data {
		r, _ := from.Rune(b)
		data[i], _ = to.Byte(r)
	}
}

// decodeLabel returns nil for a block that cannot be a label. ANSI allows padding.
func decodeLabel(block []byte, page *codepage.Page) *label {
	if len(block) < labelLength || len(block) > labelLength && page.EBCDIC() {
		return nil
	}
	l := label(block)
	recode(l[:], page, codepage.Latin1)
	return &l
}

func (l *label) encode(page *codepage.Page) []byte {
	block := bytes.Clone(l[:])
	recode(block, codepage.Latin1, page)
	return block
}

// labelPage returns the code of a block that is a volume label, or else nil.
func labelPage(block []byte) *codepage.Page {
	for _, labels := range []Labels{Standard, ANSI} {
		if l := decodeLabel(block, labels.page()); l != nil && l.is("VOL1") {
			return labels.page()
		}
	}
	return nil
}

// date reads cyyddd, where c is blank for 19yy and 0 for 20yy. It returns the
// zero time for anything else.
func (l *label) date(f field) time.Time {
	century := l.bytes(f)[0]
	year, day := l.number(field{f.first + 1, f.first + 2}), l.number(field{f.first + 3, f.last})
	switch {
	case f == expiryDate && century == ' ' && year == 99 && day >= 365:
		return media.Never
	case day < 1 || day > 366 || century != ' ' && (century < '0' || century > '9') || l.bytes(f)[1] > '9':
		return time.Time{}
	case century != ' ':
		year += 100 * int(century-'0'+1)
	}
	return time.Date(1900+year, time.January, day, 0, 0, 0, 0, time.UTC)
}

func (l *label) setDate(f field, t time.Time) {
	switch {
	case t.IsZero():
		l.set(f, " 00000")
	case t.Year() > 2999:
		l.set(f, " 99365")
	default:
		l.set(f, fmt.Sprintf("%c%02d%03d", " 0123456789"[max(t.Year()/100-19, 0)], t.Year()%100, t.YearDay()))
	}
}

// Above 9999, IBM writes a data set's number as a question mark and three bytes.
const maxDecimalFileNumber, maxFileNumber = 9999, 65535

func (l *label) fileNumber() int {
	digits := bytes.Clone(l.bytes(fileNumber))
	if digits[0] != '?' {
		return l.number(fileNumber)
	}
	recode(digits, codepage.Latin1, codepage.IBM037)
	return int(digits[2])<<8 | int(digits[3])
}

func (l *label) setFileNumber(n int) {
	if n <= maxDecimalFileNumber {
		l.setNumber(fileNumber, int64(n))
		return
	}
	digits := []byte{0, byte(n >> 8), byte(n)}
	recode(digits, codepage.IBM037, codepage.Latin1)
	copy(l.bytes(fileNumber), "?"+string(digits))
}

// attributes reads label 2. Its RECFM is empty if the label does not say enough.
func (l *label) attributes(labels Labels) recfm.Attributes {
	a := recfm.Attributes{BLKSIZE: l.number(blockLength), LRECL: l.number(recordLength)}
	if a.BLKSIZE == 0 && labels == Standard {
		a.BLKSIZE = l.number(largeBlockLength)
	}
	switch a.RECFM = l.text(recordFormat); a.RECFM {
	case "F":
		if a.LRECL == 0 {
			a.LRECL = a.BLKSIZE
		}
		if a.LRECL == 0 {
			a.RECFM = "U"
		} else if a.BLKSIZE > a.LRECL || l.text(blockAttribute) == "B" {
			a.RECFM = "FB"
		}
	case "V":
		a.RECFM += map[string]string{"B": "B", "S": "S", "R": "BS"}[l.text(blockAttribute)]
		if a.LRECL = max(a.LRECL-recfm.DescriptorLength, 0); a.LRECL >= recfm.MaxClassic && a.Spanned() {
			a.LRECL = 0
		}
	case "D":
		a.LRECL = max(a.LRECL-lengthDigits, 0)
	case "S":
	case "U":
		a.LRECL = 0
	default:
		return recfm.Attributes{}
	}
	return a
}

func (l *label) setAttributes(a recfm.Attributes, labels Labels) {
	l.set(recordFormat, a.RECFM[:1])
	length := a.LRECL
	switch {
	case a.RECFM == "U", a.RECFM == "S" && length > anyLength:
		length = 0
	case a.Spanned() && (length == 0 || length > recfm.MaxClassic-2*recfm.DescriptorLength):
		length = anyLength
	case a.Variable() && length == 0:
		length = min(a.BLKSIZE, recfm.MaxClassic+recfm.DescriptorLength) - recfm.DescriptorLength
	case a.RECFM == "D" && length == 0:
		length = min(a.BLKSIZE, maxANSIPiece)
	case a.Variable() || a.RECFM == "D":
		length = min(length+recfm.DescriptorLength, anyLength)
	}
	l.setNumber(recordLength, int64(length))
	l.setNumber(blockLength, int64(a.BLKSIZE))
	if a.BLKSIZE > recfm.MaxClassic {
		l.setNumber(blockLength, 0)
		l.setNumber(largeBlockLength, int64(a.BLKSIZE))
	}
	l.set(blockAttribute, map[string]string{"FB": "B", "VB": "B", "VS": "S", "VBS": "R", "D": "B", "S": "B"}[a.RECFM])
	l.set(density, "0")
	l.set(volumeSwitched, "0")
	l.set(jobName, ourJob)
	ccsid := int64(pageNamed(a.CodePage).CCSID())
	if labels == ANSI {
		l.setNumber(ansiBufferOffset, 0)
		l.setNumber(ansiCCSID, ccsid)
	} else {
		l.set(stepName, fmt.Sprintf("%s%05d", pageStep, ccsid))
	}
}

// dataPage returns the code page that a data set's labels give its records.
// The second label may be nil.
func dataPage(first, second *label, labels Labels) *codepage.Page {
	name := ""
	switch system := first.text(systemCode); {
	case second == nil:
	case labels == ANSI && (system == ourSystem || system == ibmSystem):
		name = second.text(ansiCCSID)
	case system == ourSystem:
		name = second.text(stepName)
	}
	if page, err := codepage.Lookup(name); err == nil && !page.Wide() {
		return page
	}
	return labels.defaultPage()
}

func (l Labels) defaultPage() *codepage.Page {
	if l == ANSI {
		return codepage.ASCII
	}
	return codepage.IBM037
}
