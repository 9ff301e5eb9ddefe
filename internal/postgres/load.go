package postgres

import (
	"bytes"
	"context"
	"encoding/binary"
	"sync"

	"github.com/zvsam-go/engine/internal/store"
)

// chunkBytes is how much of the indexes' rows a load collects before it sends them.
const chunkBytes = 4 << 20

// A loader streams records through COPY. It breaks off only to send a chunk of
// pointers, or to look up an alternate key that an earlier chunk may have had.
type loader struct {
	sphere *sphere
	layout *shape

	mu      sync.Mutex // Close may abandon the load from another goroutine
	session *session
	err     error

	records  copyStream
	indexes  []loadedIndex // the upgrade set
	buffered int

	lastKey []byte
	counts  counts

	// The alternate keys of the chunk being collected, and of earlier ones.
	recent  map[alternateKey]struct{}
	earlier keyFilter
	// What is known of the last record's non-unique keys: that one is a
	// duplicate, or else which may be.
	duplicate bool
	doubtful  []alternateKey
}

type loadedIndex struct {
	*store.Index
	rows []byte
}

func (s *sphere) Load(reset bool) (store.Loader, error) {
	if reset {
		if err := s.reset(); err != nil {
			return nil, err
		}
	}
	if err := s.enter(); err != nil {
		return nil, err
	}
	defer s.running.Done()
	t, layout, err := s.lock(context.Background(), exclusive, recordWait(s.opts))
	if err != nil {
		return nil, inUse(err)
	}
	l := &loader{sphere: s, layout: layout, session: t, recent: map[alternateKey]struct{}{}}
	l.records = copyStream{session: t, table: recordsTable(s.id)}
	if err := l.prepare(); err != nil {
		t.end()
		return nil, err
	}
	s.park(l)
	return l, nil
}

func (l *loader) prepare() error {
	if empty, err := l.session.isEmpty(l.layout); err != nil {
		return err
	} else if !empty {
		return store.Errorf(store.NotEmpty, "only an empty cluster can be loaded; insert the records, or reload it")
	}
	for i := range l.layout.def.Indexes {
		x := &l.layout.def.Indexes[i]
		table := l.layout.tables[x.ID]
		if x.Upgraded() {
			l.indexes = append(l.indexes, loadedIndex{Index: x})
			l.session.queue("DELETE FROM " + pointersTable(table)) // a stale index may have some
		}
	}
	return l.session.flush()
}

func (l *loader) Add(key, record []byte) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		return l.err
	}
	if key == nil {
		key = binary.BigEndian.AppendUint64(make([]byte, 0, store.AddressLength), uint64(l.counts.dataBytes))
	}
	switch bytes.Compare(key, l.lastKey) {
	case 0:
		return store.Errorf(store.DuplicateKey, "the record before has key X'%X' too", l.lastKey)
	case -1:
		return store.Errorf(store.OutOfSequence, "key X'%X' follows X'%X'; sort the records, or insert them", string(key), l.lastKey)
	}
	if l.buffered >= chunkBytes {
		if err := l.nextChunk(); err != nil {
			return err
		}
	}
	if err := l.addPointers(key, record); err != nil {
		return err
	}
	l.records.rows = appendRow(l.records.rows, key, record)
	l.lastKey = append(l.lastKey[:0], key...)
	l.counts.records++
	l.counts.dataBytes += int64(len(record))
	l.err = l.records.spill()
	return l.err
}

func (l *loader) addPointers(primary, record []byte) error {
	for _, x := range l.indexes {
		if key := x.Key(record); key != nil && x.Unique {
			if taken, err := l.isTaken(alternateKey{x.ID, string(key)}); err != nil {
				return err
			} else if taken {
				return uniqueKeyTaken(x.Index, key)
			}
		}
	}
	l.duplicate, l.doubtful = false, l.doubtful[:0]
	for i := range l.indexes {
		x := &l.indexes[i]
		key := x.Key(record)
		if key == nil {
			continue
		}
		alternate := alternateKey{x.ID, string(key)}
		if !x.Unique {
			_, seen := l.recent[alternate]
			l.duplicate, l.doubtful = l.duplicate || seen, append(l.doubtful, alternate)
		}
		l.recent[alternate] = struct{}{}
		before := len(x.rows)
		x.rows = appendPointer(x.rows, x.Index, key, primary, l.counts.records)
		l.buffered += len(x.rows) - before
	}
	return nil
}

func (l *loader) isTaken(key alternateKey) (bool, error) {
	if _, seen := l.recent[key]; seen {
		return true, nil
	}
	return l.wasSent(key)
}

// wasSent reports whether an earlier chunk had the key.
func (l *loader) wasSent(key alternateKey) (found bool, err error) {
	if l.err != nil || !l.earlier.mayHave(key) {
		return false, l.err
	}
	if l.err = l.records.pause(); l.err == nil {
		l.err = l.session.run(func(conn connection) error {
			return conn.eachRow(l.layout.indexes[key.index].hasKey, []any{[]byte(key.key)}, func([][]byte) { found = true })
		})
	}
	return found, l.err
}

// MadeDuplicate may cost a round trip, which Add therefore leaves to it. If that
// fails, so does the next call.
func (l *loader) MadeDuplicate() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, key := range l.doubtful {
		if !l.duplicate {
			l.duplicate, _ = l.wasSent(key)
		}
	}
	l.doubtful = l.doubtful[:0]
	return l.duplicate
}

func (l *loader) sendPointers() error {
	l.err = l.records.pause()
	for i := range l.indexes {
		if x := &l.indexes[i]; l.err == nil && len(x.rows) > 0 {
			l.err, x.rows = l.session.copyRows(pointersTable(l.layout.tables[x.ID]), bytes.NewReader(x.rows)), x.rows[:0]
		}
	}
	return l.err
}

func (l *loader) nextChunk() error {
	for key := range l.recent {
		l.earlier.add(key)
	}
	clear(l.recent)
	l.doubtful, l.buffered = l.doubtful[:0], 0
	return l.sendPointers()
}

func (l *loader) Commit() error {
	defer l.Rollback()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil || l.sendPointers() != nil {
		return l.err
	}
	if l.layout.def.Organization == store.ESDS {
		l.session.recordEnd(l.sphere, uint64(l.counts.dataBytes))
	}
	l.session.recordCounts(l.sphere, l.counts)
	def := l.layout.def.Clone()
	for i := range def.Indexes {
		x := &def.Indexes[i]
		x.Stale = x.Built && x.NoUpgrade && (x.Stale || l.counts.records > 0)
	}
	return l.sphere.install(l.session, l.layout, l.layout.next(def, l.layout.tables))
}

func (l *loader) Rollback() {
	l.sphere.unpark(l)
	l.abandon()
}

func (l *loader) abandon() {
	l.mu.Lock()
	defer l.mu.Unlock()
	_ = l.records.finish(errClosed) // its rows are being given up anyway
	l.session.end()
	l.err = errClosed
}
