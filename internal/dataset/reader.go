package dataset

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// An Order is what records are found by.
type Order uint8

// The orders.
const (
	BySequence Order = iota
	ByKey
	ByAddress
	ByNumber
)

// A Format describes the records that a Reader gives, or that a Writer is given.
type Format struct {
	Attributes recfm.Attributes // their CodePage is Page
	Page       *codepage.Page   // nil if unknown
	// PageGuessed means that Page says only whether the data is EBCDIC.
	PageGuessed bool
	// FromLines means that the records were made from lines of text.
	FromLines bool
	Order     Order
	from      DataSet // whose DD may name a code page or a copybook
}

func (f *Format) origin() dd.Origin {
	attrs := f.Attributes
	attrs.CodePage = f.Page.Name()
	return dd.Origin{Attributes: attrs, PageNamed: f.from.Spec.CodePage != nil, Findings: f.from.Spec.Found}
}

// TextPage is the code page in which to show the records and to read keys.
func (f *Format) TextPage() *codepage.Page { return cmp.Or(f.Page, codepage.ASCII) }

// A Reader is a data set open for reading.
type Reader struct {
	*DataSet
	Format
	recfm.Source
	recfm.Noter
	io.Closer

	// Key returns the last record's key, XRBA or RRN, unless Order is BySequence.
	Key       func() []byte
	KeyLength int
	Range     *Range // nil unless it is a cluster that can be positioned
	Linear    bool
	// Progress measures the work, given the number of records read.
	Progress func(records int64) (done, total int64)
}

// OpenAsStored is Open without any change of code page.
func (d *DataSet) OpenAsStored(target recfm.Target) (*Reader, error) {
	if d.IsVSAM() {
		return d.openCluster()
	}
	in, err := d.scope.Open(&d.Spec, target)
	if err != nil {
		return nil, openError(d.Name, err)
	}
	d.Spec.Found = in.Findings
	return &Reader{
		DataSet: d, Source: in.Source, Noter: in, Closer: in,
		Format: Format{
			Attributes: in.Attributes(), Page: dd.PageOf(in.Attributes()), PageGuessed: in.PageGuessed,
			FromLines: d.Spec.Kind == dd.InStream, from: *d,
		},
		Progress: func(records int64) (done, total int64) {
			if done, total = in.Progress(); total == 0 {
				done = records
			}
			return done, total
		},
	}, nil
}

// scanCache is the cache for reading a cluster once in its own order, which
// gains nothing from a larger one.
const scanCache = 8 << 20

func (d *DataSet) openCluster() (*Reader, error) {
	cacheSize := scanCache
	if d.Entry.Type == catalogdb.Path {
		cacheSize = 0
	}
	c, _, err := d.ReadBase(cacheSize)
	if err != nil {
		return nil, err
	}
	src, err := d.readCluster(c)
	if err != nil {
		return nil, openError(d.Name, errors.Join(err, c.Close()))
	}
	return src, nil
}

func (d *DataSet) readCluster(base *zvsam.Cluster) (*Reader, error) {
	def := base.Definition()
	src, err := d.Describe(&def)
	if err != nil {
		return nil, err
	}
	view := base
	switch index := IndexName(d.Entry); {
	case d.Entry.Type == catalogdb.Index:
		return nil, fmt.Errorf("an index component holds no records; name its cluster, %s", d.Entry.Related)
	case index != "":
		if _, err = base.Via(index); err == nil { // which refuses an index that is not built
			view, err = base.IndexRecords(index)
		}
		src.Order, src.Attributes = ByKey, recfm.Attributes{RECFM: "V"}
	case d.Entry.Type == catalogdb.Path:
		view, err = base.Via(d.Entry.Name)
		if d.Entry.Related != d.Entry.Sphere {
			src.Order = ByKey
		}
	}
	if err != nil {
		return nil, err
	}
	if err := RequireLoaded(base); err != nil {
		return nil, err
	}
	src.Noter = d.staleNotes(&def)
	stats, err := view.Stats()
	if err != nil {
		return nil, err
	}
	if src.Page == nil {
		src.Page, src.PageGuessed = d.guessPage(base), true
	}
	cursor := view.Cursor()
	src.Range, src.Closer = &Range{cursor: cursor}, base
	src.Source, src.Key, src.KeyLength = src.Range, cursor.Key, view.KeyLength()
	src.Progress = func(records int64) (done, total int64) { return records, int64(stats.Records) }
	return src, nil
}

// Describe returns a Reader that has no records yet, but all that a cluster's
// definition says of them.
func (d *DataSet) Describe(def *zvsam.Definition) (*Reader, error) {
	src := &Reader{
		DataSet: d, Noter: new(recfm.Notebook), Linear: def.Organization == zvsam.LDS,
		Format: Format{Attributes: recfm.Attributes{RECFM: "F", LRECL: def.RecordSize}, Order: ByAddress, from: *d},
	}
	if def.Variable {
		src.Attributes.RECFM = "V"
	}
	if def.Organization == zvsam.KSDS {
		src.Order = ByKey
	} else if def.Organization == zvsam.RRDS {
		src.Order = ByNumber
	}
	var err error
	src.Page, err = d.clusterPage(def)
	return src, err
}

// A Range reads a cluster from one key to another.
type Range struct {
	cursor *zvsam.Cursor
	// From is sought by the first read. No record whose key starts above To is read.
	From, To []byte
	// Exact demands a record at From.
	Exact bool
}

func (c *Range) Read() ([]byte, error) {
	var found bool
	if c.From == nil {
		found = c.cursor.Next()
	} else {
		found = c.cursor.Seek(c.From)
		if c.Exact && c.cursor.Err() == nil && !bytes.Equal(c.cursor.Key(), c.From) {
			return nil, errors.New("no record starts at FROMADDRESS; PRINT shows the address of each")
		}
		c.From = nil
	}
	switch {
	case found && (c.To == nil || bytes.Compare(c.cursor.Key()[:len(c.To)], c.To) <= 0):
		return c.cursor.Record(), nil
	case found || c.cursor.Err() == nil:
		return nil, io.EOF
	case errors.Is(c.cursor.Err(), store.DanglingPointer):
		return nil, &recfm.RecordError{Err: c.cursor.Err()}
	default:
		return nil, c.cursor.Err()
	}
}
