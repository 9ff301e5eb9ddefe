package zvsam

import (
	"errors"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/store"
)

// A Cluster is an open cluster, seen in the order of its primary key or, after
// Via, of an alternate index. It is safe for concurrent use.
type Cluster struct {
	sphere    store.Sphere
	opts      Options
	name      string // as opened: the cluster's, an index's or a path's
	view      store.View
	serial    uint64 // of the view's index
	noUpgrade bool
	// notFound is made once, so that a Get that finds nothing allocates nothing.
	notFound error
}

func newCluster(sphere store.Sphere, opts *Options) *Cluster {
	c := Cluster{sphere: sphere}
	if opts != nil {
		c.opts = *opts
		c.opts.ReadOnly = opts.stored().ReadOnly
	}
	return c.named(sphere.Definition().Name, &store.Index{}, false)
}

// named returns a view of an index or, if that is zero, of the base.
func (c *Cluster) named(name string, x *store.Index, noUpgrade bool) *Cluster {
	return &Cluster{
		sphere: c.sphere, opts: c.opts, name: name, view: store.View{Index: x.ID}, serial: x.Serial, noUpgrade: noUpgrade,
		notFound: wrap(name, store.NotFound),
	}
}

func (c *Cluster) wrap(err error) error { return wrap(c.name, err) }

func (c *Cluster) errorf(kind *store.Fault, format string, args ...any) error {
	return c.wrap(store.Errorf(kind, format, args...))
}

// Via returns the cluster as seen through one of its alternate indexes or
// paths, or by its own name again. Keys given to the result are that index's.
// All views share one open: closing any closes them all. Once its index has been
// removed, a view fails with ErrNotExist.
func (c *Cluster) Via(name string) (*Cluster, error) {
	name = strings.ToUpper(name)
	def := c.sphere.Definition()
	matches := func(own string, paths []store.Path) (found, noUpdate bool) {
		if i := slices.IndexFunc(paths, func(p store.Path) bool { return p.Name == name }); i >= 0 {
			return true, paths[i].NoUpdate
		}
		return own == name, false
	}
	if found, noUpdate := matches(def.Name, def.Paths); found {
		return c.named(name, &store.Index{}, noUpdate), nil
	}
	for _, x := range def.Indexes {
		if found, noUpdate := matches(x.Name, x.Paths); found {
			if !x.Built {
				return nil, c.errorf(store.NotBuilt, "%s is not in step with its base; build it with BLDINDEX or BuildIndex", x.Name)
			}
			return c.named(name, &x, noUpdate), nil
		}
	}
	return nil, c.errorf(store.NotExist, "the cluster has no index or path named %s", name)
}

// IndexRecords returns a read-only view of an alternate index's own records
// (MACRF=AIX): the alternate key, a 4-byte count unless the index is unique,
// then the pointers. Its Stats are the index's.
func (c *Cluster) IndexRecords(name string) (*Cluster, error) {
	x, err := c.index(name)
	if err != nil {
		return nil, err
	}
	raw := c.named(x.Name, &x, false)
	raw.view.Raw = true
	return raw, nil
}

func (c *Cluster) index(name string) (store.Index, error) {
	for _, x := range c.sphere.Definition().Indexes {
		if strings.EqualFold(x.Name, name) {
			return x, nil
		}
	}
	return store.Index{}, c.errorf(store.NotExist, "the cluster has no index named %s", name)
}

// Definition returns the definition of the base cluster, defaults filled in.
func (c *Cluster) Definition() Definition { return publicDefinition(c.sphere.Definition()) }

// KeyLength returns the length of this view's keys: 8 for an XRBA or RRN.
func (c *Cluster) KeyLength() int {
	def := c.sphere.Definition()
	if x := def.Index(c.view.Index); x != nil {
		return x.KeyLength
	}
	return def.PrimaryKeyLength()
}

// Get appends the record with the key to buf, and allocates nothing if buf has
// room; buf may be nil. The key must be whole, and one that no record has gives
// ErrNotFound. Of records that share an alternate key it finds the first.
func (c *Cluster) Get(key, buf []byte) (record []byte, err error) {
	if err := c.checkKey(key, c.KeyLength()); err != nil {
		return buf, err
	}
	if c.view.Index == 0 {
		record, err = c.sphere.Get(c.view, key, buf)
	} else {
		record, err = c.getByIndex(key, buf)
	}
	if err == nil {
		return record, nil
	}
	if errors.Is(err, store.NotFound) {
		return buf, c.notFound
	}
	return buf, c.wrap(err)
}

func (c *Cluster) checkKey(key []byte, want int) error {
	if len(key) == want {
		return nil
	}
	if _, err := c.viewed(); err != nil {
		return c.wrap(err)
	}
	return c.errorf(store.BadKeyLength, "the key has %d bytes, not %d; pad it, or find a prefix with Cursor.Seek", len(key), want)
}

// checkRecord refuses a length that the definition rules out.
func (c *Cluster) checkRecord(def *store.Definition, record []byte) error {
	switch n := len(record); {
	case !def.Variable && n != def.RecordSize:
		return c.errorf(store.BadLength, "the record has %d bytes, but every record here has %d; pad it, or define variable-length records", n, def.RecordSize)
	case n > def.RecordSize:
		return c.errorf(store.BadLength, "the record has %d bytes, more than the maximum of %d; define a larger record size", n, def.RecordSize)
	case n < def.KeyOffset+def.KeyLength:
		return c.errorf(store.BadLength, "the record has %d bytes, too few to hold the key, which ends at byte %d", n, def.KeyOffset+def.KeyLength)
	case n == 0 && def.Organization == store.ESDS:
		return c.errorf(store.BadLength, "an empty record would share its address with the next; an ESDS record needs at least one byte")
	}
	return nil
}

func (c *Cluster) checkWritable() error {
	if c.opts.Snapshot {
		return c.errorf(store.ReadOnly, "a snapshot never changes; write to the cluster itself")
	}
	if c.opts.ReadOnly {
		return c.errorf(store.ReadOnly, "it was opened read-only; open it for writing")
	}
	if c.view.Raw {
		return c.errorf(store.ReadOnly, "an index's own records are read-only; write to its base cluster")
	}
	_, err := c.viewed()
	return c.wrap(err)
}

// Sync makes all deferred writes durable. If a failed write has cost some of them,
// it fails with ErrCommitUnknown, as do Close and all later writes.
func (c *Cluster) Sync() error { return c.wrap(c.sphere.Sync()) }

// Close makes all writes durable and releases the cluster. It waits for a
// running Update and abandons an unfinished load.
func (c *Cluster) Close() error { return c.wrap(c.sphere.Close()) }
