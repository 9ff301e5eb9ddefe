package sphere

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"sync"

	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/store"
)

// loadEntries are the index entries of a load. They wait in batches, and past those
// in runs of the load's own, where a key can be looked up as each record comes. They
// go into the blocks in key order: at the end, unless there are too many runs before.
type loadEntries struct {
	t     *tx
	files pending.Files
	// batches follows the definition's indexes, with nil for one that is not upgraded.
	batches []*pending.Batch
	limit   int64
	stack   *pending.Stack
	seq     uint64
	// last has, for each index that allows duplicates, the last record's key, if any.
	last [][]byte
}

func newLoadEntries(t *tx) *loadEntries {
	const tiny, least, most = 512 << 10, 16 << 20, 256 << 20
	e := t.e
	l := &loadEntries{t: t, files: e.at.Pending(e.name, e.epoch.SphereID), stack: new(pending.Stack), last: make([][]byte, len(t.version.indexes))}
	l.limit = e.pool.Budget() / 2
	if l.limit > tiny/2 {
		l.limit = min(max(l.limit, least), most)
	}
	for i, x := range t.version.def.Indexes {
		l.batches = append(l.batches, nil)
		if x.Upgraded() {
			l.batches[i] = pending.NewBatch(x.KeyLength, t.version.indexes[i].PointerLength)
		}
	}
	return l
}

// path has no base, since these arrivals are pointers already.
func (l *loadEntries) path(i int) aix.Path {
	return aix.Path{Index: l.t.index(i), ID: l.t.version.def.Indexes[i].ID, Pending: pending.View{Stack: l.stack}}
}

// has reports whether a key is in an index, leaving out its newest entries. The
// pool is entered.
func (l *loadEntries) has(i int, key []byte, but int) (bool, error) {
	if batch := l.batches[i]; batch.Has(key, batch.Len()-but) {
		return true, nil
	} else if l.seq == 0 {
		return false, nil
	}
	path := l.path(i)
	count, err := path.Count(key, 1)
	return count > 0, err
}

// add takes a record's entries.
func (l *loadEntries) add(pointer, record []byte) {
	l.t.markStale()
	for i, batch := range l.batches {
		x := &l.t.version.def.Indexes[i]
		key := x.Key(record)
		l.last[i] = l.last[i][:0]
		if key == nil || batch == nil {
			continue
		}
		batch.Add(key, pointer)
		if !x.Unique {
			l.last[i] = append(l.last[i], key...)
		}
	}
}

// madeDuplicate reports whether the last record shares an alternate key.
func (l *loadEntries) madeDuplicate() (duplicate bool, err error) {
	defer l.t.e.pool.Leave(l.t.e.pool.Enter())
	for i := 0; i < len(l.last) && !duplicate && err == nil; i++ {
		if len(l.last[i]) > 0 {
			duplicate, err = l.has(i, l.last[i], 1)
		}
	}
	return duplicate, err
}

// makeRoom spills the batches if they are full.
func (l *loadEntries) makeRoom() error {
	var bytes int64
	for _, batch := range l.batches {
		if batch != nil {
			bytes += batch.Bytes()
		}
	}
	if bytes < l.limit {
		return nil
	}
	if err := l.spill(); err != nil {
		return err
	}
	if len(l.stack.Runs) < maxRuns && l.stack.RunMemory() < 2*l.limit {
		return nil
	}
	return errors.Join(l.writeRuns(), l.discard())
}

func (l *loadEntries) sort() {
	var sorts sync.WaitGroup
	for _, batch := range l.batches {
		if batch != nil {
			sorts.Go(batch.Sort)
		}
	}
	sorts.Wait()
}

func (l *loadEntries) spill() error {
	l.sort()
	def := l.t.version.def
	run, err := l.files.WriteRun(uint64(len(l.stack.Runs)+1), pending.State{}, pending.Size{}, func(visit func(pending.Entry) error) error {
		var key []byte
		for _, id := range slices.Sorted(slices.Values(def.IndexIDs())) {
			i, _ := l.t.version.position(id)
			if l.batches[i] == nil {
				continue
			}
			err := l.batches[i].Each(func(alternate, pointer []byte) error {
				l.seq++
				key = binary.BigEndian.AppendUint64(pending.Arrivals(id).AppendKey(key[:0], alternate), l.seq)
				return visit(pending.Entry{Key: key, Value: pointer})
			})
			if err != nil {
				return err
			}
			l.batches[i] = pending.NewBatch(def.Indexes[i].KeyLength, l.t.version.indexes[i].PointerLength)
		}
		return nil
	})
	if err == nil {
		l.stack = &pending.Stack{Runs: slices.Concat([]*pending.Run{run}, l.stack.Runs)}
	}
	return err
}

// finish puts all the entries into the blocks.
func (l *loadEntries) finish() error {
	if l.seq > 0 {
		if err := l.spill(); err != nil {
			return err
		}
		return l.writeRuns()
	}
	l.sort()
	for i, batch := range l.batches {
		if batch == nil || batch.Len() == 0 {
			continue
		}
		if err := l.t.fillIndex(context.Background(), l.t.index(i), batch.Each); err != nil {
			return err
		}
	}
	return nil
}

func (l *loadEntries) writeRuns() error {
	for i := range l.batches {
		if l.stack.Size(pending.Arrivals(l.t.version.def.Indexes[i].ID)).Entries == 0 {
			continue
		}
		path, write := l.path(i), l.merge
		if path.Bare() {
			write = l.fill
		}
		if err := write(&path); err != nil {
			return err
		}
	}
	return nil
}

func (l *loadEntries) fill(path *aix.Path) error {
	return l.t.fillIndex(context.Background(), path.Index, func(visit func(key, pointer []byte) error) error {
		var arrivals pending.Iterator
		for search := (pending.Search{Space: pending.Arrivals(path.ID)}); ; {
			e, found, err := arrivals.Find(path.Pending, search)
			if found {
				err = visit(e.Name()[:path.KeyLength], e.Value)
			}
			if !found || err != nil {
				return err
			}
			search.Key, search.After = append(search.Key[:0], e.Name()...), true
		}
	})
}

func (l *loadEntries) merge(path *aix.Path) (err error) {
	lists := aix.Merge{Pause: func() {}}
	for more := true; more && err == nil; {
		err = l.t.e.pool.Entered(func() (err error) {
			if more, err = lists.Next(path); err != nil {
				return err
			}
			return path.Spill(l.limit / 4)
		})
	}
	return err
}

// discard removes the runs.
func (l *loadEntries) discard() error {
	stack := l.stack
	l.stack = new(pending.Stack)
	err := stack.Close()
	if l.seq > 0 {
		err = errors.Join(err, l.files.Sweep(nil, false))
	}
	return store.OpenFailed(err)
}
