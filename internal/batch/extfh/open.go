package extfh

import (
	"errors"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/zvsam"
)

// The most memory that one open cluster's blocks take. A file that is read once
// in key order gains nothing by a cache, and filling one costs more than the reads.
const (
	cacheSize     = 256 << 20
	scanCacheSize = 2 << 20
)

// open finds the file's records, or leaves them nil.
func (f *File) open() (Opened, error) {
	d := &f.description
	t, err := f.handler.resolve(d)
	switch {
	case err != nil:
		return Opened{}, err
	case t.name == "" && t.spec == nil:
		return Opened{Native: true}, nil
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
		if !d.Optional {
			return Opened{Status: FileNotFound}, nil
		}
		if opened.Status = OptionalAbsent; f.mode == Input {
			f.records = &absent{}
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
	opts := &zvsam.Options{ReadOnly: f.mode == Input, Deferred: true, CacheSize: cacheSize}
	if f.mode == Input && f.description.SequentialAccess && len(f.description.Keys) <= 1 {
		opts.CacheSize = scanCacheSize
	}
	wanted := f.description.definition(t.name)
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
	cluster, err := t.entry.Open(opts)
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
	viewNames, err := d.match(&def, through, f.mode)
	if err != nil {
		return nil, err
	}
	c := &clusterFile{description: d, sphere: def.Name, mode: f.mode}
	if c.base, err = cluster.Via(def.Name); err != nil {
		return nil, err
	}
	for _, name := range viewNames {
		view, err := cluster.Via(name)
		if err != nil {
			return nil, err
		}
		c.orders = append(c.orders, order{view: view, cursor: view.Cursor(), isBase: name == def.Name})
	}
	for i := range d.Keys {
		c.orders[i].Key = d.Keys[i]
		c.suppresses = c.suppresses || d.Keys[i].Suppress
	}

	f.noteEBCDIC(def.Name, def.CodePage)
	switch f.mode {
	case Output:
		err = c.beginOutput(&def, len(f.handler.sharers(def.Name)) > 0)
	case Extend:
		err = c.beginExtend()
	}
	return c, err
}

func (f *File) noteEBCDIC(dataSet, codePage string) {
	if page, err := codepage.Lookup(codePage); err == nil && page.EBCDIC() {
		f.handler.notef(&f.description, "%s holds EBCDIC (%s), and records pass unconverted; for ASCII, REPRO it through a file with CODEPAGE=ascii", dataSet, page)
	}
}

// DeleteFile carries out DELETE FILE for an indexed or relative file that is
// closed.
func (h *Handler) DeleteFile(d Description) Status {
	t, err := h.resolve(&d)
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
