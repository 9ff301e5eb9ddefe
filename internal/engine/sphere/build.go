package sphere

import (
	"context"
	"errors"
	"io"
	"path/filepath"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/extsort"
	"github.com/zvsam-go/engine/internal/store"
)

// An indexBuild sorts entries, each an alternate key, a primary key and for an
// ESDS an XLRA, and then writes the index in one pass. The old index is there
// until the commit.
type indexBuild struct {
	t      *tx
	at     int
	index  store.Index
	sorter *extsort.Sorter
	entry  []byte
	// balance is zero if the entries are just those that the base calls for.
	balance aix.Digest
}

func (h *handle) buildIndex(ctx context.Context, id store.IndexID, gather func(*indexBuild) error, skipped func(alternate, primary []byte) error) (err error) {
	t, err := h.begin(ctx, store.TxOptions{}, true)
	if err != nil {
		return err
	}
	defer t.Rollback()
	b := &indexBuild{t: t}
	if b.at, err = t.version.position(id); err != nil {
		return err
	}
	b.index = t.version.def.Indexes[b.at]
	b.sorter = extsort.New(extsort.Options{KeyLength: b.index.KeyLength, Dir: filepath.Dir(t.e.at.LogPath(t.e.name))})
	defer func() { err = errors.Join(err, store.SortFailed(b.sorter.Close())) }()
	if err := gather(b); err != nil {
		return err
	}
	if err := b.sorter.Sort(ctx); err != nil {
		return store.SortFailed(err)
	}
	if err := t.doom(b.write(ctx, skipped)); err != nil {
		return err
	}
	return t.commitBulk()
}

func (b *indexBuild) add(alternate, primary []byte, address block.XLRA) error {
	b.entry = append(append(b.entry[:0], alternate...), primary...)
	if base := b.t.version.base; base.Displaces {
		b.entry = aix.Pointer(b.entry, base, primary, address)
	}
	return store.SortFailed(b.sorter.Add(b.entry))
}

func (b *indexBuild) write(ctx context.Context, skipped func(alternate, primary []byte) error) error {
	t := b.t
	if !t.version.indexes[b.at].Bare() {
		if err := t.renew(b.at+1, 0); err != nil {
			return err
		}
	}
	built := &t.editDefinition().Indexes[b.at]
	built.Built, built.Stale = true, b.balance != 0
	x := t.index(b.at)
	builder, limit := x.Builder(), spillLimit(t.e.pool)
	for count := 0; ; count++ {
		if count%checkEvery == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		entry, err := b.sorter.Next()
		if errors.Is(err, io.EOF) {
			return t.e.pool.Entered(builder.Finish)
		} else if err != nil {
			return store.SortFailed(err)
		}
		key, added := entry[:x.KeyLength], false
		err = t.e.pool.Entered(func() (err error) {
			if added, err = builder.Add(key, entry[len(entry)-x.PointerLength:]); err != nil {
				return err
			}
			return x.Spill(limit)
		})
		if err != nil {
			return err
		} else if !added {
			built.Stale = true
			if err := skipped(key, entry[len(key):][:x.PointerLength]); err != nil {
				return err
			}
		}
	}
}

// checkEvery is how many records go by between looks at a context.
const checkEvery = 1024

// eachRecord visits the alternate key of each base record, which is nil if it has none.
func (b *indexBuild) eachRecord(ctx context.Context, visit func(key []byte, at *cluster.Cursor) error) error {
	cursor := cluster.NewCursor(&access{source: b.t, changes: &b.t.e.txChanges})
	for count := 0; count%checkEvery != 0 || ctx.Err() == nil; count++ {
		record, ok := cursor.Next()
		if !ok {
			return cursor.Err()
		}
		if err := visit(b.index.Key(record), cursor); err != nil {
			return err
		}
	}
	return ctx.Err()
}

func (h *handle) BuildIndex(ctx context.Context, id store.IndexID, skipped func(alternate, primary []byte) error) error {
	return h.buildIndex(ctx, id, func(b *indexBuild) error {
		return b.eachRecord(ctx, func(key []byte, at *cluster.Cursor) error {
			if key == nil {
				return skipped(nil, at.Key())
			}
			return b.add(key, at.Key(), at.XLRA())
		})
	}, skipped)
}

func (h *handle) RestoreIndex(ctx context.Context, id store.IndexID, next func() (alternate, primary []byte, err error)) error {
	return h.buildIndex(ctx, id, func(b *indexBuild) error {
		for count := 0; count%checkEvery != 0 || ctx.Err() == nil; count++ {
			alternate, primary, err := next()
			if errors.Is(err, io.EOF) {
				return b.eachRecord(ctx, func(key []byte, at *cluster.Cursor) error {
					if key != nil {
						b.balance -= aix.DigestOf(key, at.Key())
					}
					return nil
				})
			} else if err != nil {
				return err
			}
			if err := b.restore(alternate, primary); err != nil {
				return err
			}
		}
		return ctx.Err()
	}, func(_, _ []byte) error { return nil })
}

func (b *indexBuild) restore(alternate, primary []byte) error {
	base := b.t.base()
	if len(alternate) != b.index.KeyLength || len(primary) != base.KeyLength {
		return store.Errorf(store.BadKeyLength, "keys of %d and %d bytes do not suit the index %s", len(alternate), len(primary), b.index.Name)
	}
	var address block.XLRA
	if base.Displaces {
		err := b.t.e.pool.Entered(func() error {
			p, found, err := base.Locate(primary)
			if found {
				address = p.XLRA()
			} else if err == nil {
				err = store.Errorf(store.DanglingPointer, "no record has %s", b.t.version.def.DescribeKey(primary))
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	b.balance += aix.DigestOf(alternate, primary)
	return b.add(alternate, primary, address)
}
