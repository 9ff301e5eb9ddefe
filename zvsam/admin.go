package zvsam

import (
	"context"
	"errors"

	"github.com/zvsam-go/engine/internal/store"
)

// Alter changes the definition to what edit makes of it: it can add, rename
// and remove indexes and paths, and change attributes. Keys and record sizes
// can change only while the cluster is empty; its name, organisation and block
// sizes never.
//
// An index keeps its entries if edit leaves it in place, or gives another with
// its name and key. If another Alter comes first, edit runs again on the result.
func (c *Cluster) Alter(edit func(*Definition)) error {
	if err := c.checkWritable(); err != nil {
		return err
	}
	for {
		if err := c.alter(c.sphere.Definition(), edit); !errors.Is(err, store.Redefined) {
			return c.wrap(err)
		}
	}
}

func (c *Cluster) alter(old *store.Definition, edit func(*Definition)) error {
	def := publicDefinition(old)
	for i := range def.Indexes {
		def.Indexes[i].id = old.Indexes[i].ID
	}
	edit(&def)
	next := def.stored()
	if err := next.NumberIndexes(old); err != nil {
		return err
	}
	if err := next.Normalize(); err != nil {
		return err
	}
	return c.sphere.Redefine(old, next)
}

// BuildIndex rebuilds an alternate index from the records, in bounded memory
// (BLDINDEX). Records that share a key come out in primary key order.
//
// If skipped is not nil it hears of each record left out: one too short for
// the key (alternate is nil), or one that repeats a unique key, which makes the
// index Stale. If skipped is nil, a repeated unique key is ErrDuplicateKey.
//
// Until the new index is committed, and if the build fails, readers have the old.
func (c *Cluster) BuildIndex(ctx context.Context, name string, skipped func(alternate, primary []byte)) error {
	if err := c.checkWritable(); err != nil {
		return err
	}
	x, err := c.index(name)
	if err != nil {
		return err
	}
	return c.wrap(c.sphere.BuildIndex(ctx, x.ID, func(alternate, primary []byte) error {
		if skipped != nil {
			skipped(alternate, primary)
		} else if alternate != nil {
			return store.Errorf(store.DuplicateKey, "several records have the key %s of the unique index %s; correct them, or define it as not unique", store.QuoteKey(alternate), x.Name)
		}
		return nil
	}))
}

// RestoreIndex replaces an alternate index by the pairs of keys that next
// yields until io.EOF. Unlike BuildIndex it keeps duplicates in the order given,
// so a backup can restore their order of arrival. The index is Stale unless the
// pairs are just those of the records.
func (c *Cluster) RestoreIndex(ctx context.Context, name string, next func() (alternate, primary []byte, err error)) error {
	if err := c.checkWritable(); err != nil {
		return err
	}
	x, err := c.index(name)
	if err != nil {
		return err
	}
	return c.wrap(c.sphere.RestoreIndex(ctx, x.ID, next))
}

// Compact rewrites the cluster and its indexes packed, with their FREESPACE, and
// gives the space that is left over back (REORG). Keys, addresses and the order of
// duplicates stay. It needs room for a second copy; if it fails, nothing has changed.
// Readers go on, and writers wait.
func (c *Cluster) Compact(ctx context.Context) error {
	if err := c.checkWritable(); err != nil {
		return err
	}
	return c.wrap(c.sphere.Compact(ctx))
}

// A Finding is one piece of damage.
type Finding struct {
	Component string // the file, data set or table
	InIndex   bool   // whether it is an index component
	Block     int64  // -1 if no one block is at fault
	Problem   string
}

func (f Finding) String() string { return store.Finding(f).String() }

func publicFinding(f store.Finding) Finding { return Finding(f) }

// Examine checks every block of the cluster and its indexes as stored, and
// each structure against the others (EXAMINE). No findings means no damage.
// Writers wait while it runs.
func (c *Cluster) Examine(ctx context.Context) ([]Finding, error) {
	findings, err := c.sphere.Examine(ctx)
	return convertAll(findings, publicFinding), c.wrap(err)
}
