package fbaio

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/fba"
	"github.com/zvsam-go/engine/internal/fba/ci"
	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/fba/vtoc"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store"
)

// A DataSet describes a data set that exists, or one to make. For a new one
// Name and Format are required, and RecordLength if the format is fixed.
type DataSet struct {
	Name string
	// Organization is PS (sequential, the default) or PO (partitioned, which a
	// member in Name implies). An existing data set may also be DA or VS (VSAM).
	Organization string
	// Format is F, FB, V, VB, VS, VBS or U, perhaps followed by A or M.
	Format string
	// RecordLength and BlockSize are LRECL and BLKSIZE as in JCL: in the V formats
	// they count the descriptor words. Spanned records of any length have 0.
	RecordLength, BlockSize int
	// CCSID is IBM's number for the code page of the records, such as 37, or 0.
	// It is only recorded.
	CCSID uint16
	// IntervalSize is that of its control intervals: a multiple of 512 up to
	// 65,024. A block that is too long for one is spanned over several.
	IntervalSize int
	// FlagEndOfFile ends the data with a flag in the last RDF, not with an
	// end-of-file interval. New partitioned data sets always do.
	FlagEndOfFile bool
	// Primary and Secondary are the sizes of the first and of later extents, in
	// sectors. Without them a data set takes what it needs.
	Primary, Secondary int64
	// DirectorySectors is the size of a partitioned data set's directory. Each
	// holds 41 members, and the default is 64 or more.
	DirectorySectors int
	// Expires is the first day on which it may be destroyed without Purge.
	// 31 December 1999 means never.
	Expires time.Time

	// The rest only describe an existing data set.

	Created time.Time
	Extents []Extent
	// Cluster is the name of the cluster of which this is a component.
	Cluster string
}

func compareNames(a, b DataSet) int { return strings.Compare(a.Name, b.Name) }

const (
	defaultDirectory = 64
	defaultInterval  = 4096
	// anyLength is LRECL=X.
	anyLength = 0x8000
	// maxLength is what the signed DS1BLKL and DS1LRECL hold.
	maxLength = math.MaxInt16
)

// formatLetters are the bits of DS1RECFM, in the order in which they are written.
var formatLetters = []struct {
	letter     string
	mask, bits byte
}{{"F", 0xC0, 0x80}, {"V", 0xC0, 0x40}, {"U", 0xC0, 0xC0}, {"B", 0x10, 0x10}, {"S", 0x08, 0x08}, {"A", 0x06, 0x04}, {"M", 0x06, 0x02}}

var validFormat = regexp.MustCompile(`^([FV]B?S?|U)[AM]?$`)

func describe(d *vtoc.DataSet) DataSet {
	ds := DataSet{
		Name: d.Name, CCSID: d.CCSID, Organization: d.Organization.String(),
		RecordLength: d.RecordLength, BlockSize: d.BlockSize, IntervalSize: d.IntervalSize,
		FlagEndOfFile: d.Options&vtoc.OptionFlagEndOfFile != 0,
		Secondary:     d.Secondary, DirectorySectors: d.DirectorySectors,
		Created: d.Created.Time(), Expires: d.Expires.Time(), Extents: publicExtents(d.Extents...),
	}
	for _, f := range formatLetters {
		if d.Format&f.mask == f.bits {
			ds.Format += f.letter
		}
	}
	if ds.RecordLength >= anyLength {
		ds.RecordLength = 0
	}
	if len(ds.Extents) > 0 {
		ds.Primary = ds.Extents[0].Sectors()
	}
	if id, ok := fba.ComponentNamed(d.Name); ok {
		ds.Cluster = id.Sphere
	}
	return ds
}

// attributes returns the format and lengths in the terms of the blocking code.
// A data set that states no format is read as its blocks.
func (ds *DataSet) attributes() recfm.Attributes {
	a := recfm.Attributes{RECFM: strings.TrimRight(ds.Format, "AM"), LRECL: ds.RecordLength, BLKSIZE: ds.BlockSize}
	switch {
	case a.Fixed():
		a.RECFM = strings.TrimSuffix(a.RECFM, "S")
	case a.Variable():
		a.LRECL = max(a.LRECL-recfm.DescriptorLength, 0)
	default:
		a.RECFM, a.LRECL = "U", 0
	}
	return a
}

// plan checks the description of a new data set, and returns its DSCB and the
// size of its first extent.
func (ds DataSet) plan(n name) (d *vtoc.DataSet, primary int64, err error) {
	if err := n.check(); err != nil {
		return nil, 0, err
	}
	d = &vtoc.DataSet{Name: n.dataSet, Organization: vtoc.Sequential, Secondary: ds.Secondary, CCSID: ds.CCSID}
	if err := ds.planRecords(d); err != nil {
		return nil, 0, invalid("%s: %w", n, err)
	}
	if d.Expires, err = vtoc.DateOf(ds.Expires); err != nil {
		return nil, 0, err
	}
	if min(ds.Primary, ds.Secondary) < 0 || max(ds.Primary, ds.Secondary) > dasd.MaxSectors {
		return nil, 0, invalid("%s: a space amount is 0 to %d sectors", n, int64(dasd.MaxSectors))
	}
	unit := d.IntervalSize / SectorSize
	switch organization := strings.ToUpper(ds.Organization); {
	case organization == "PO" || organization == "" && n.member != "":
		const most = math.MaxUint16 - ci.MaxSize/SectorSize
		if ds.DirectorySectors < 0 || ds.DirectorySectors > most {
			return nil, 0, invalid("%s: a directory has up to %d sectors, not %d", n, most, ds.DirectorySectors)
		}
		// Rounding keeps the members' intervals from straddling extents.
		d.DirectorySectors = (cmp.Or(ds.DirectorySectors, defaultDirectory) + unit - 1) / unit * unit
		d.Organization, ds.FlagEndOfFile = vtoc.Partitioned, true
	case organization != "" && organization != "PS" || n.member != "":
		return nil, 0, invalid("%s cannot have organisation %.8q; use PS, or PO for members", n, ds.Organization)
	}
	least := int64(d.DirectorySectors + unit)
	if ds.FlagEndOfFile {
		d.Options = vtoc.OptionFlagEndOfFile
	} else if ds.Primary == 0 {
		least += int64(unit) // for the end-of-file interval
	}
	return d, max(ds.Primary, least), nil
}

func (ds DataSet) planRecords(d *vtoc.DataSet) error {
	if ds.Format = strings.ToUpper(ds.Format); !validFormat.MatchString(ds.Format) {
		return fmt.Errorf("the record format is %.8q; use F, FB, V, VB, VS, VBS or U", ds.Format)
	}
	for _, f := range formatLetters {
		if strings.Contains(ds.Format, f.letter) {
			d.Format |= f.bits
		}
	}
	a := ds.attributes()
	if min(ds.RecordLength, ds.BlockSize) < 0 || a.Variable() && ds.RecordLength > 0 && a.LRECL == 0 {
		return fmt.Errorf("LRECL=%d and BLKSIZE=%d leave no room for data", ds.RecordLength, ds.BlockSize)
	}
	a, err := a.ForBlocking()
	if err != nil {
		return err
	}
	d.BlockSize, d.RecordLength = a.BLKSIZE, ds.RecordLength
	switch {
	case a.RECFM == "U":
		d.RecordLength = 0
	case a.Spanned() && (d.RecordLength == 0 || d.RecordLength > recfm.MaxClassic):
		d.RecordLength = anyLength
	case a.Variable() && !a.Spanned():
		d.RecordLength = min(cmp.Or(d.RecordLength, maxLength), d.BlockSize-recfm.DescriptorLength)
	}
	if d.BlockSize > maxLength {
		return fmt.Errorf("a VTOC describes blocks of up to %d bytes, not %d; lower BLKSIZE, or use RECFM=VBS for longer records", maxLength, d.BlockSize)
	}
	d.IntervalSize = ci.SmallestFrame(d.BlockSize).Size
	if blocks := (defaultInterval - ci.PairOverhead) / d.BlockSize; blocks > 1 {
		d.IntervalSize = ci.RoundSize(blocks*d.BlockSize + ci.PairOverhead)
	}
	if d.IntervalSize = cmp.Or(ds.IntervalSize, d.IntervalSize); !ci.ValidSize(d.IntervalSize) {
		return fmt.Errorf("a control interval is a multiple of %d up to %d, not %d", ci.MinSize, ci.MaxSize, d.IntervalSize)
	}
	return nil
}

// A name is that of a data set, and perhaps of a member in it.
type name struct{ dataSet, member string }

func parseName(text string) name {
	if upper := strings.ToUpper(text); isValidName(strings.Split(upper, "(")[0]) {
		text = upper // any other is that of a data set made elsewhere, and is left alone
	}
	if dataSet, member, ok := strings.Cut(text, "("); ok && len(member) > 1 && strings.HasSuffix(member, ")") {
		return name{dataSet, member[:len(member)-1]}
	}
	return name{dataSet: text}
}

func isValidName(text string) bool {
	_, err := store.NormalizeName(text)
	return err == nil
}

var validMember = regexp.MustCompile(`^([A-Z@#$][A-Z0-9@#$]{0,7})?$`)

// check refuses a name that nothing new may have.
func (n name) check() error {
	if _, err := store.NormalizeName(n.dataSet); err != nil {
		return err
	}
	if !validMember.MatchString(n.member) {
		return invalid("member name %.20q is not 1 to 8 letters, digits or @#$, the first not a digit", n.member)
	}
	return nil
}

func (n name) String() string {
	if n.member == "" {
		return n.dataSet
	}
	return n.dataSet + "(" + n.member + ")"
}
