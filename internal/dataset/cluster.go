package dataset

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/zvsam"
)

// OpenBase opens the base cluster of any part of a sphere.
func (d *DataSet) OpenBase(opts *zvsam.Options) (*zvsam.Cluster, error) {
	return d.openBase(func(base *catalogdb.Entry) (*zvsam.Cluster, error) { return base.Open(opts) })
}

// ReadBase is OpenBase for reading, by the rule of InputFor and the data set's
// Purpose. It reports whether the result is a snapshot.
func (d *DataSet) ReadBase(cacheSize int) (c *zvsam.Cluster, snapshot bool, err error) {
	c, err = d.openBase(func(base *catalogdb.Entry) (*zvsam.Cluster, error) {
		in := InputFor(base, d.Purpose)
		in.CacheSize, snapshot = cacheSize, in.Snapshot
		return in.Open(base)
	})
	return c, snapshot, err
}

func (d *DataSet) openBase(open func(*catalogdb.Entry) (*zvsam.Cluster, error)) (*zvsam.Cluster, error) {
	if !d.IsVSAM() {
		return nil, openError(d.Name, errors.New("it is not a VSAM data set; name a cluster, or bind the DD with DSN=NAME"))
	}
	base := *d.Entry
	base.Name, base.Type = base.Sphere, catalogdb.Cluster
	c, err := open(&base)
	if err != nil {
		return nil, openError(d.Name, err)
	}
	return c, nil
}

// IndexName returns the alternate index that an entry is, or is the data
// component of; otherwise "".
func IndexName(e *catalogdb.Entry) string {
	switch {
	case e.Type == catalogdb.AIX:
		return e.Name
	case e.Type == catalogdb.Data && e.Related != e.Sphere:
		return e.Related
	default:
		return ""
	}
}

// ErrNeverLoaded is RequireLoaded's refusal.
var ErrNeverLoaded = errors.New("has never held a record")

// RequireLoaded refuses, as IBM's VSAM does, to read a cluster that has never
// held a record.
func RequireLoaded(c *zvsam.Cluster) error {
	stats, err := c.Stats()
	if err != nil || stats.EverLoaded {
		return err
	}
	return fmt.Errorf("%s %w; load it first, with REPRO", c.Definition().Name, ErrNeverLoaded)
}

// PageOf returns the code page of the data set's cluster, by a guess if need be.
func (d *DataSet) PageOf(c *zvsam.Cluster) (*codepage.Page, error) {
	page, err := d.clusterPage(new(c.Definition()))
	if page == nil && err == nil {
		page = d.guessPage(c)
	}
	return page, err
}

// clusterPage returns the code page that a cluster's DD names, or else its own.
func (d *DataSet) clusterPage(def *zvsam.Definition) (*codepage.Page, error) {
	page := cmp.Or(d.Spec.CodePage, dd.PageOf(recfm.Attributes{CodePage: def.CodePage}))
	if page.Wide() {
		return nil, errors.New("a cluster cannot be in UTF-16, which is only for text files; use CODEPAGE=UTF-8")
	}
	return page, d.Spec.RefuseFileKeys()
}

// guessPage inspects the first records of a cluster that records no code page.
func (d *DataSet) guessPage(c *zvsam.Cluster) *codepage.Page {
	const enough = 64 << 10
	var records [][]byte
	cursor := c.Cursor()
	for size := 0; size < enough && cursor.Next(); size += len(cursor.Record()) + 1 {
		records = append(records, bytes.Clone(cursor.Record()[:min(len(cursor.Record()), enough)]))
	}
	return d.Spec.GuessPage(records)
}
