package extfh

import (
	"cmp"
	"errors"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/zvsam"
)

// scanCacheSize is for a file that is read once in key order. That gains nothing by
// the shared cache, and filling it costs more than the reads.
const scanCacheSize = 2 << 20

// open finds the file's records, or leaves them nil.
func (f *File) open() (Opened, error) {
	d := &f.description
	t, err := f.handler.resolve(d, f.mode)
	switch {
	case errors.Is(err, errNoDD) && f.mode == Output:
		return Opened{}, refuse(NoDD, "%v", err)
	case errors.Is(err, errNoDD) && d.Optional && f.mode == Input:
		return f.openMissing(), nil
	case err != nil:
		return Opened{}, err
	case t.name == "" && t.spec == nil:
		return Opened{Native: true}, nil
	case t.name == "" && d.Organization.keyed(): // DD DUMMY
		f.records = &absent{}
		return Opened{}, nil
	case t.name == "" || t.entry != nil && t.entry.Type == catalogdb.NonVSAM:
		return f.openStream(&t)
	case d.Organization == LineSequential && t.entry != nil:
		return Opened{}, refuse(AttributesDiffer, "%s is no sequential data set; declare the file SEQUENTIAL, INDEXED or RELATIVE", t.name)
	}
	for i, key := range d.Keys {
		if key.Split {
			return Opened{}, refuse(NotAvailable, "%s is split into pieces that are not adjacent, which VSAM cannot index; copy them to one field of the record", keyName(i))
		}
	}

	var opened Opened
	if t.entry == nil && f.mode != Output {
		opened = f.openMissing()
		if !opened.Status.Good() || f.mode == Input {
			return opened, nil
		}
	}
	cluster, err := f.openCluster(&t)
	if err != nil {
		return Opened{}, err
	}
	c, err := f.attach(cluster, &t)
	if err != nil {
		return Opened{}, errors.Join(err, cluster.Close())
	}
	f.records = c
	return opened, nil
}

// openCluster opens the target, and defines it if need be.
func (f *File) openCluster(t *target) (*zvsam.Cluster, error) {
	opts := &zvsam.Options{Deferred: true}
	if f.mode == Input && f.description.SequentialAccess && len(f.description.Keys) <= 1 {
		opts.CacheSize = scanCacheSize
	}
	wanted := f.description.definition(t.name, cmp.Or(f.handler.plannedPage(t), codepage.ASCII))
	if t.entry == nil {
		return t.catalog.Create(wanted, "", opts)
	}
	if !t.entry.IsVSAM() {
		return nil, refuse(AttributesDiffer, "%s is a %s entry, not a cluster", t.name, t.entry.Type)
	}
	// A load shuts out other writers and hides its records, so one that another
	// file of this program has begun must end first.
	for _, other := range f.handler.sharers(t.entry.Sphere) {
		if err := other.endLoad(); err != nil {
			return nil, err
		}
	}
	cluster, err := f.openShared(t.entry, opts)
	if err != nil || f.mode != Output || t.entry.Type != catalogdb.Cluster || t.entry.Name != t.name {
		return cluster, err
	}
	if existing := cluster.Definition(); !outdated(&existing, &wanted) {
		return cluster, nil
	}
	if err := cluster.Close(); err != nil {
		return nil, err
	}
	if _, err := t.catalog.Delete(t.name, catalogdb.DeleteOptions{}); err != nil {
		return nil, err
	}
	return t.catalog.Create(wanted, t.entry.Volume, opts)
}

// sharers returns the open files on a base cluster.
func (h *Handler) sharers(sphere string) (files []*clusterFile) {
	for _, f := range h.files {
		if c, ok := f.records.(*clusterFile); ok && c.sphere == sphere {
			files = append(files, c)
		}
	}
	return files
}

// attach checks a cluster against the description and readies it for the mode.
func (f *File) attach(cluster *zvsam.Cluster, t *target) (*clusterFile, error) {
	d, def := &f.description, cluster.Definition()
	var through *zvsam.Index
	if t.entry != nil {
		through = indexOpenedBy(&def, t.entry)
	}
	indexes, err := d.match(&def, through, f.mode)
	if err != nil {
		return nil, err
	}
	planned := f.handler.plannedPage(t)
	if planned != nil && def.CodePage == "" && f.mode != Input {
		if err := label(cluster, planned); err != nil {
			return nil, err
		}
	}
	if err := f.translateRecords(t, def.Name, cmp.Or(planned, dd.PageOf(recfm.Attributes{CodePage: def.CodePage}))); err != nil {
		return nil, err
	}
	c := &clusterFile{handler: f.handler, description: d, sphere: def.Name, mode: f.mode}
	c.local = t.entry == nil || !t.entry.Place().Shared() // OPEN defines in the catalog's directory
	for _, index := range def.Indexes {
		c.indexed = append(c.indexed, Key{Offset: index.KeyOffset, Length: index.KeyLength})
	}
	if c.base, err = cluster.Via(def.Name); err != nil {
		return nil, err
	}
	for _, index := range indexes {
		view, err := cluster.Via(index.Name)
		if err != nil {
			return nil, err
		}
		c.orders = append(c.orders, order{name: index.Name, view: view, cursor: view.Cursor(), isBase: index.Name == def.Name})
	}
	for i, key := range d.Keys {
		if f.translator != nil {
			key.Filler = f.translator.ToData.Bytes[key.Filler]
		}
		c.orders[i].Key = key
		c.judgesDuplicates = c.judgesDuplicates || key.Suppress || i > 0 && !key.Duplicates && !indexes[i].Unique
	}

	switch f.mode {
	case Output:
		err = c.beginOutput(&def, len(f.handler.sharers(def.Name)) > 0)
	case Extend:
		err = c.beginExtend()
	}
	return c, err
}

// openMissing answers for a file that does not exist.
func (f *File) openMissing() Opened {
	if !f.description.Optional {
		return Opened{Status: FileNotFound}
	}
	if f.mode == Input {
		f.records = &absent{}
	}
	return Opened{Status: OptionalAbsent}
}

// label gives an empty cluster the code page of the records that it is about to get.
func label(cluster *zvsam.Cluster, page *codepage.Page) error {
	stats, err := cluster.Stats()
	if err != nil || stats.Records > 0 {
		return err
	}
	return cluster.Alter(func(def *zvsam.Definition) { def.CodePage = page.Name() })
}

// DeleteFile carries out DELETE FILE for an indexed or relative file that is
// closed.
func (h *Handler) DeleteFile(d Description) Status {
	t, err := h.resolve(&d, InputOutput)
	switch {
	case err != nil:
	case t.entry == nil:
		return FileNotFound
	case t.entry.Type != catalogdb.Cluster:
		err = refuse(ModeNotAllowed, "%s is a %s entry, not a cluster; delete it with IDCAMS", t.name, t.entry.Type)
	default:
		_, err = t.catalog.Delete(t.entry.Name, catalogdb.DeleteOptions{})
	}
	return h.statusOf(&d, err)
}
