package sphere

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/store"
)

// A loader is a bulk transaction that appends to the base.
type loader struct {
	// mu lets Close, on another goroutine, abandon the load.
	mu       sync.Mutex
	t        *tx
	appender *cluster.Appender
	limit    int64
	last     []byte
	// added says that the last record was not refused.
	added   bool
	address [store.AddressLength]byte
	// stopped is set once the load has failed or ended.
	stopped atomic.Bool
	// counts are the indexes' from before the load, which makes no requests.
	counts []cluster.Counts
}

func (h *handle) Load(reset bool) (store.Loader, error) {
	t, err := h.begin(context.Background(), store.TxOptions{}, true)
	if err != nil {
		return nil, err
	}
	if records := t.version.base.Records; records > 0 && !reset {
		err = store.Errorf(store.NotEmpty, "it holds %d records and a load needs none; insert them instead, or reload a reusable cluster", records)
	} else {
		err = t.empty(reset)
	}
	if err != nil {
		t.Rollback()
		return nil, err
	}
	l := &loader{t: t, appender: t.base().Appender(), limit: spillLimit(t.e.pool)}
	if len(t.version.indexes) > 0 {
		t.entries = newLoadEntries(t)
	}
	for _, x := range t.version.indexes {
		l.counts = append(l.counts, x.Counts)
	}
	h.loading.Store(l)
	if h.closed.Load() { // Close may have looked just before
		l.Rollback()
		return nil, errClosed
	}
	return l, nil
}

// empty durably drops the blocks of the base and its upgrade set or, for a
// reset, of all indexes, with their counters. A load then writes new blocks only.
func (t *tx) empty(reset bool) error {
	changed, err := t.dropBlocks(reset)
	if err != nil || !changed {
		return t.doom(err)
	}
	return t.checkpoint()
}

func (t *tx) dropBlocks(reset bool) (changed bool, err error) {
	defer t.e.pool.Leave(t.e.pool.Enter())
	changed = reset || !t.version.base.Bare()
	if changed {
		if err := t.base().Reset(); err != nil {
			return false, err
		}
	}
	if reset {
		t.base().ZeroCounts()
	}
	for i, x := range t.version.def.Indexes {
		if !reset && (!x.Upgraded() || t.version.indexes[i].Bare() && !x.Stale) {
			continue
		}
		if err := t.resetIndex(i, true); err != nil {
			return false, err
		}
		changed = true
		if reset {
			t.index(i).ZeroCounts()
		}
	}
	return changed, nil
}

func (t *tx) resetIndex(i int, built bool) error {
	x := &t.editDefinition().Indexes[i]
	x.Built, x.Stale = built, false
	return t.index(i).Reset()
}

func (l *loader) Add(key, record []byte) error {
	if key == nil {
		key = binary.BigEndian.AppendUint64(l.address[:0], l.appender.NextXRBA())
	}
	// Most records only go into the appender's own block.
	order := bytes.Compare(key, l.last)
	if order <= 0 || len(l.counts) > 0 || l.stopped.Load() || !l.appender.TryAdd(key, record) {
		if err := l.add(key, record, order); err != nil {
			return err
		}
	}
	l.last = append(l.last[:0], key...)
	return nil
}

func (l *loader) add(key, record []byte, order int) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	t := l.t
	if err := t.usable(); err != nil {
		return err
	}
	l.added = false
	if order == 0 {
		return store.Errorf(store.DuplicateKey, "the record before has %s too", t.version.def.DescribeKey(key))
	} else if order < 0 {
		return store.Errorf(store.OutOfSequence, "%s comes after %s; sort the records first", t.version.def.DescribeKey(key), t.version.def.DescribeKey(l.last))
	}
	err := t.doom(l.addAndUpgrade(key, record))
	l.added = err == nil
	if t.failure != nil {
		// At once, since its blocks may be what has filled the disk.
		l.stopped.Store(true)
		t.Rollback()
	}
	return err
}

func (l *loader) addAndUpgrade(key, record []byte) error {
	t := l.t
	if t.entries != nil {
		if err := t.entries.makeRoom(); err != nil {
			return err
		}
	}
	defer t.e.pool.Leave(t.e.pool.Enter())
	if err := t.checkUnique(nil, record); err != nil {
		return err
	}
	address, err := l.appender.Add(key, record)
	if err != nil {
		return err
	}
	if t.entries != nil {
		t.e.pointer = aix.Pointer(t.e.pointer[:0], t.version.base, key, address)
		t.entries.add(t.e.pointer, record)
	}
	return t.version.base.Spill(l.limit)
}

func (l *loader) MadeDuplicate() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.added || l.t.entries == nil || l.t.usable() != nil {
		return false
	}
	duplicate, err := l.t.entries.madeDuplicate()
	_ = l.t.doom(err) // the next call reports it
	return duplicate
}

func (l *loader) Commit() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stopped.Store(true)
	t := l.t
	if err := t.usable(); err != nil || l.last == nil {
		return errors.Join(err, t.backOut())
	}
	err := t.e.pool.Entered(l.appender.Pause)
	if err == nil && t.entries != nil {
		err = t.entries.finish()
	}
	_ = t.doom(err) // commitBulk reports it
	for i, x := range t.version.indexes {
		if x.Editing() {
			x.Inserts, x.Updates = l.counts[i].Inserts, l.counts[i].Updates
		}
	}
	return t.commitBulk()
}

func (l *loader) Rollback() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stopped.Store(true)
	l.t.Rollback()
}
