package ams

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

// scanCache is the cache for reading a cluster once in its own order, which
// gains nothing from a larger one.
const scanCache = 8 << 20

// An order is what a source's records are found by.
type order uint8

const (
	bySequence order = iota
	byKey
	byAddress
	byNumber
)

// A source is a data set open for reading.
type source struct {
	*dataSet
	records recfm.Source
	attrs   recfm.Attributes
	page    *codepage.Page // nil if unknown
	// pageGuessed means that page says only whether the data is EBCDIC.
	pageGuessed bool

	order     order
	keyLength int
	// key returns the last record's key, XRBA or RRN, unless order is bySequence.
	key func() []byte
	// cursor is set for a cluster that can be positioned.
	cursor *cursorSource
	linear bool

	// progress measures the work, given the number of records read.
	progress func(records int64) (done, total int64)
	// finish lists what the source has to say at the end, and releases it.
	finish func()
}

func (src *source) origin() dd.Origin {
	attrs := src.attrs
	attrs.CodePage = src.page.Name()
	return dd.Origin{Attributes: attrs, PageNamed: src.spec.CodePage != nil}
}

// textPage is the code page in which to show the records and to read keys.
func (src *source) textPage() *codepage.Page { return cmp.Or(src.page, codepage.ASCII) }

// openSource opens a data set whose records are bound for a target.
func (s *Session) openSource(d *dataSet, target recfm.Target) (*source, error) {
	if d.isVSAM() {
		return s.openClusterSource(d)
	}
	in, err := s.env().Open(&d.spec, target)
	if err != nil {
		return nil, openFailure(d.name, err)
	}
	s.listNotes(d, in)
	return &source{
		dataSet: d, records: in.Source, attrs: in.Attributes(),
		page: dd.PageOf(in.Attributes()), pageGuessed: in.PageGuessed,
		progress: func(records int64) (done, total int64) {
			if done, total = in.Progress(); total == 0 {
				done = records
			}
			return done, total
		},
		finish: func() {
			s.report(in.Close())
			s.listNotes(d, in)
		},
	}, nil
}

func (s *Session) openClusterSource(d *dataSet) (*source, error) {
	opts := &zvsam.Options{ReadOnly: true, CacheSize: scanCache}
	if d.entry.Type == catalogdb.Path {
		opts.CacheSize = 0
	}
	c, err := s.openBase(d, opts)
	if err != nil {
		return nil, err
	}
	src, err := clusterSource(d, c)
	if err != nil {
		return nil, openFailure(d.name, errors.Join(err, c.Close()))
	}
	src.finish = func() { s.report(c.Close()) }
	return src, nil
}

func clusterSource(d *dataSet, base *zvsam.Cluster) (*source, error) {
	def := base.Definition()
	src, err := describedSource(d, &def)
	if err != nil {
		return nil, err
	}
	view := base
	switch index := indexName(d.entry); {
	case d.entry.Type == catalogdb.Index:
		return nil, fmt.Errorf("an index component holds no records; name its cluster, %s", d.entry.Related)
	case index != "":
		if _, err = base.Via(index); err == nil { // which refuses an index that is not built
			view, err = base.IndexRecords(index)
		}
		src.order, src.attrs = byKey, recfm.Attributes{RECFM: "V"}
	case d.entry.Type == catalogdb.Path:
		if view, err = base.Via(d.entry.Name); d.entry.Related != d.entry.Sphere {
			src.order = byKey
		}
	}
	if err != nil {
		return nil, err
	}
	if err := requireLoaded(base); err != nil {
		return nil, err
	}
	stats, err := view.Stats()
	if err != nil {
		return nil, err
	}
	if src.page == nil {
		src.page, src.pageGuessed = guessPage(base), true
	}
	cursor := view.Cursor()
	src.cursor = &cursorSource{cursor: cursor}
	src.records, src.key, src.keyLength = src.cursor, cursor.Key, view.KeyLength()
	src.progress = func(records int64) (done, total int64) { return records, int64(stats.Records) }
	return src, nil
}

// requireLoaded refuses, as IBM's VSAM does, to read a cluster that has never
// held a record.
func requireLoaded(c *zvsam.Cluster) error {
	stats, err := c.Stats()
	if err != nil || stats.EverLoaded {
		return err
	}
	const neverLoaded = 160
	return fail(CodeFailed, fmt.Errorf("%s has never held a record; load it first, with REPRO", c.Definition().Name),
		"IDC3351I", "** VSAM OPEN RETURN CODE IS %d", neverLoaded)
}

// describedSource returns a source with all that a definition says of it.
func describedSource(d *dataSet, def *zvsam.Definition) (*source, error) {
	src := &source{
		dataSet: d, attrs: recfm.Attributes{RECFM: "F", LRECL: def.RecordSize},
		order: byAddress, linear: def.Organization == zvsam.LDS,
	}
	if def.Variable {
		src.attrs.RECFM = "V"
	}
	if def.Organization == zvsam.KSDS {
		src.order = byKey
	} else if def.Organization == zvsam.RRDS {
		src.order = byNumber
	}
	var err error
	src.page, err = clusterPage(d, def)
	return src, err
}

// clusterPage returns the code page that a cluster's DD names, or else its own.
func clusterPage(d *dataSet, def *zvsam.Definition) (*codepage.Page, error) {
	page := cmp.Or(d.spec.CodePage, dd.PageOf(recfm.Attributes{CodePage: def.CodePage}))
	if page.Wide() {
		return nil, errors.New("a cluster cannot be in UTF-16, which is only for text files; use CODEPAGE=UTF-8")
	}
	return page, nil
}

// guessPage inspects the first records of a cluster that records no code page.
func guessPage(c *zvsam.Cluster) *codepage.Page {
	const enough = 64 << 10
	var sample []byte
	cursor := c.Cursor()
	for records := 0; len(sample)+records < enough && cursor.Next(); records++ {
		sample = append(sample, cursor.Record()[:min(len(cursor.Record()), enough)]...)
	}
	return codepage.Guess(sample)
}

// A cursorSource reads a cluster from one key to another.
type cursorSource struct {
	cursor *zvsam.Cursor
	// from is sought by the first read. No record whose key starts above to is read.
	from, to []byte
	// exact demands a record at from.
	exact bool
}

func (c *cursorSource) Read() ([]byte, error) {
	var found bool
	if c.from == nil {
		found = c.cursor.Next()
	} else {
		found = c.cursor.Seek(c.from)
		if c.exact && c.cursor.Err() == nil && !bytes.Equal(c.cursor.Key(), c.from) {
			return nil, errors.New("no record starts at FROMADDRESS; PRINT shows the address of each")
		}
		c.from = nil
	}
	switch {
	case found && (c.to == nil || bytes.Compare(c.cursor.Key()[:len(c.to)], c.to) <= 0):
		return c.cursor.Record(), nil
	case found || c.cursor.Err() == nil:
		return nil, io.EOF
	case errors.Is(c.cursor.Err(), store.DanglingPointer):
		return nil, &recfm.RecordError{Err: c.cursor.Err()}
	default:
		return nil, c.cursor.Err()
	}
}
