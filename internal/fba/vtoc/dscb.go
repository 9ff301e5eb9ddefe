package vtoc

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/store"
)

// Every DSCB has a 44-byte key, then its format in EBCDIC. Those that chain end
// with the address of the next.
const (
	dscbSize   = 140
	keySize    = 44
	formatAt   = 44
	nextAt     = 135
	extentSize = 10

	format1  = 0xF1
	format3  = 0xF3
	format4  = 0xF4
	format5  = 0xF5
	format10 = 0xC1

	// MaxExtents is all that DS1NOEPV can count.
	MaxExtents = 255
)

// Where the extents of a format 1 and of a format 3 DSCB are.
var (
	format1Extents = []int{105, 115, 125}
	format3Extents = []int{4, 14, 24, 34, 45, 55, 65, 75, 85, 95, 105, 115, 125}
)

// Fields of the format 4 DSCB.
var (
	lastFormat1Field = field{45, 5}   // DS4HPCHR
	vtocExtentField  = field{105, 10} // DS4VTOCE
	// modelField lies in reserved bytes, and is set only on a volume whose size
	// does not tell its model.
	modelField = field{132, 8}
)

// Organization is DS1DSORG without its unmovable bit.
type Organization uint16

// The organisations.
const (
	Sequential  Organization = 0x4000
	Direct      Organization = 0x2000
	Partitioned Organization = 0x0200
	VSAM        Organization = 0x0008

	unmovable = 0x0100
)

// Bits of DS1OPTCD.
const (
	OptionFlagEndOfFile = 0x80
	optionRelative      = 0x01
)

// System is the DS1SYSCD of the data sets made here. Its number is the version
// of what this package and the cluster medium add to the published layouts.
const (
	System       = systemPrefix + "1"
	systemPrefix = "ZVSAM GO V"
)

// maxSecondary is what the three bytes of DS1SCALO's quantity hold.
const maxSecondary = 1<<24 - 1

// A DataSet is a format 1 DSCB with its chain of format 3s.
type DataSet struct {
	Name             string       // DS1DSNAM
	Created, Expires Date         // DS1CRDAT, DS1EXPDT
	System           string       // DS1SYSCD
	IntervalSize     int          // DS1CISIZ
	Organization     Organization // DS1DSORG
	Format, Options  byte         // DS1RECFM, DS1OPTCD
	BlockSize        int          // DS1BLKL
	RecordLength     int          // DS1LRECL
	// Secondary is the size of later extents in sectors, kept in DS1SCALO,
	// which other systems do not use on FBA.
	Secondary int64
	// CCSID is the code page of the records, kept in two reserved bytes.
	CCSID            uint16
	LastUsed         dasd.Logical // DS1LSTRS
	DirectorySectors int          // DS1PDSDB
	Extents          []dasd.Extent

	// Intended is the name that a draft will have, for messages. It is not stored.
	Intended string

	slots []int // of the format 1, then of each format 3
}

func (d *DataSet) title() string { return cmp.Or(d.Intended, d.Name) }

// Sectors is the size of all the extents.
func (d *DataSet) Sectors() (sum int64) {
	for _, e := range d.Extents {
		sum += e.Sectors()
	}
	return sum
}

// Unexpired reports whether the expiry date is still to come.
func (d *DataSet) Unexpired() bool {
	today, _ := DateOf(time.Now())
	return d.Expires.Permanent() || bytes.Compare(d.Expires[:], today[:]) > 0
}

// CheckVersion refuses a data set that a later release made.
func (d *DataSet) CheckVersion() error {
	if version, ours := strings.CutPrefix(d.System, systemPrefix); ours && d.System != System {
		return store.Errorf(store.Unusable, "%s has FBA layout version %s, which this release does not know; use a newer one", d.Name, version)
	}
	return nil
}

func isFormat0(dscb []byte) bool { return [dscbSize]byte(dscb) == [dscbSize]byte{} }

// isDSCB reports whether a slot holds a DSCB of a format that FBA volumes have.
func isDSCB(dscb []byte) bool {
	switch dscb[formatAt] {
	case format1:
		return !slices.ContainsFunc(bytes.TrimRight(dscb[:keySize], "\x00"), func(b byte) bool { return b < blank })
	case format3, format4, format5:
		return bytes.HasPrefix(dscb, bytes.Repeat([]byte{dscb[formatAt] & 0x0F}, 4))
	case format10:
		return bytes.HasPrefix(dscb, []byte("\x10\x10\x10\x10"))
	}
	return isFormat0(dscb)
}

func decodeFormat1(dscb []byte) *DataSet {
	d := &DataSet{
		Name:             Text(dscb[:keySize]),
		Created:          Date(dscb[53:]),
		Expires:          Date(dscb[56:]),
		System:           Text(dscb[62:75]),
		IntervalSize:     int(be.Uint16(dscb[80:])),
		Organization:     Organization(be.Uint16(dscb[82:]) &^ unmovable),
		Format:           dscb[84],
		Options:          dscb[85],
		BlockSize:        int(be.Uint16(dscb[86:])),
		RecordLength:     int(be.Uint16(dscb[88:])),
		LastUsed:         dasd.Logical(be.Uint32(dscb[98:])),
		DirectorySectors: int(be.Uint16(dscb[103:])),
	}
	if d.System == System {
		d.Secondary = int64(be.Uint32(dscb[94:]) & maxSecondary)
		d.CCSID = be.Uint16(dscb[78:])
	}
	return d
}

// newFormat1 returns a DSCB with the fields that never change.
func (d *DataSet) newFormat1(serial string) []byte {
	dscb := make([]byte, dscbSize)
	dscb[formatAt] = format1
	PutText(dscb[45:51], serial) // DS1DSSN
	be.PutUint16(dscb[51:], 1)   // DS1VOLSQ
	copy(dscb[53:], d.Created[:])
	PutText(dscb[62:75], d.System)
	be.PutUint16(dscb[78:], d.CCSID)
	be.PutUint16(dscb[80:], uint16(d.IntervalSize))
	be.PutUint16(dscb[82:], uint16(d.Organization))
	dscb[84], dscb[85] = d.Format, d.Options
	if d.Organization != VSAM {
		dscb[85] |= optionRelative
	}
	be.PutUint16(dscb[86:], uint16(d.BlockSize))
	be.PutUint16(dscb[88:], uint16(d.RecordLength))
	dscb[93] = 0x80 // DS1IND80: the last volume
	be.PutUint32(dscb[94:], uint32(min(d.Secondary, maxSecondary)))
	be.PutUint16(dscb[103:], uint16(d.DirectorySectors))
	return dscb
}

// updateFormat1 sets the fields that can change, other than the extents, and
// keeps whatever another system put in the rest.
func (d *DataSet) updateFormat1(dscb []byte) {
	if Text(dscb[:keySize]) != d.Name {
		PutText(dscb[:keySize], d.Name)
	}
	copy(dscb[56:], d.Expires[:])
	dscb[59] = byte(len(d.Extents)) // DS1NOEPV
	be.PutUint32(dscb[98:], uint32(d.LastUsed))
}

func newFormat3() []byte {
	dscb := make([]byte, dscbSize)
	copy(dscb, "\x03\x03\x03\x03")
	dscb[formatAt] = format3
	return dscb
}

// slotsFor returns how many DSCBs describe that many extents.
func slotsFor(extents int) int {
	beyond := max(extents-len(format1Extents), 0)
	return 1 + (beyond+len(format3Extents)-1)/len(format3Extents)
}

func decodeExtent(f []byte) dasd.Extent {
	return dasd.Extent{First: dasd.Sector(be.Uint32(f[2:])), Last: dasd.Sector(be.Uint32(f[6:]))}
}

func putExtent(f []byte, number int, e dasd.Extent) {
	f[0], f[1] = 0x01, byte(number) // a data area
	be.PutUint32(f[2:], uint32(e.First))
	be.PutUint32(f[6:], uint32(e.Last))
}

func (o Organization) String() string {
	switch o {
	case Sequential:
		return "PS"
	case Direct:
		return "DA"
	case Partitioned:
		return "PO"
	case VSAM:
		return "VS"
	}
	return fmt.Sprintf("%04X", uint16(o))
}
