//go:build lmdb && cgo

package stores

/*
#cgo LDFLAGS: -llmdb
#cgo noescape get
#cgo nocallback get
#cgo noescape put
#cgo nocallback put
#cgo noescape steps
#cgo nocallback steps
#include <stdlib.h>
#include <lmdb.h>

typedef struct { MDB_val value; int status; } got;

static got get(MDB_txn *txn, MDB_dbi dbi, void *key, size_t length) {
	MDB_val k = {length, key};
	got result = {{0, 0}, 0};
	result.status = mdb_get(txn, dbi, &k, &result.value);
	return result;
}

static int put(MDB_txn *txn, MDB_dbi dbi, void *key, size_t length, void *value, size_t size, unsigned flags) {
	MDB_val k = {length, key}, v = {size, value};
	return mdb_put(txn, dbi, &k, &v, flags);
}

static int del(MDB_txn *txn, MDB_dbi dbi, void *key, size_t length) {
	MDB_val k = {length, key};
	return mdb_del(txn, dbi, &k, 0);
}

enum { stride = 32 };
typedef struct { MDB_val keys[stride], values[stride]; int count; } stretch;

// steps moves a cursor many times, so that a scan does not measure cgo.
static int steps(MDB_cursor *cursor, MDB_cursor_op op, void *key, size_t length, stretch *out) {
	MDB_val k = {length, key};
	for (out->count = 0; out->count < stride; out->count++, op = MDB_NEXT) {
		int status = mdb_cursor_get(cursor, &k, &out->values[out->count], op);
		if (status) return status;
		out->keys[out->count] = k;
	}
	return 0;
}
*/
import "C"

import (
	"errors"
	"iter"
	"runtime"
	"sync"
	"unsafe"
)

const (
	lmdbBuilt     = true
	lmdbLoadBytes = 4 << 20
)

type lmdbStore struct {
	env    *C.MDB_env
	tables [tableCount]C.MDB_dbi

	mu   sync.Mutex
	idle []*C.MDB_txn // read transactions, reset for reuse
}

func lmdbError(status C.int) error {
	if status == 0 {
		return nil
	}
	return errors.New("lmdb: " + C.GoString(C.mdb_strerror(status)))
}

func pointer(b []byte) unsafe.Pointer { return unsafe.Pointer(unsafe.SliceData(b)) }

func slice(v C.MDB_val) []byte { return unsafe.Slice((*byte)(v.mv_data), v.mv_size) }

func openLMDB(config Config) (tables, error) {
	s := &lmdbStore{}
	if err := lmdbError(C.mdb_env_create(&s.env)); err != nil {
		return nil, err
	}
	dir := C.CString(config.Dir)
	defer C.free(unsafe.Pointer(dir))
	flags := C.uint(C.MDB_NOTLS | C.MDB_NOMEMINIT)
	if config.Deferred || config.Create {
		flags |= C.MDB_NOSYNC
	}
	err := errors.Join(
		lmdbError(C.mdb_env_set_maxdbs(s.env, C.MDB_dbi(tableCount))),
		lmdbError(C.mdb_env_set_mapsize(s.env, C.size_t(16*config.Data.Bytes()+1<<30))),
		lmdbError(C.mdb_env_open(s.env, dir, flags, 0o600)),
	)
	for t := records; t < tableCount && err == nil; t++ {
		err = s.write(func(tx *lmdbTx) error {
			name := C.CString(t.String())
			defer C.free(unsafe.Pointer(name))
			var dbi C.MDB_dbi
			err := lmdbError(C.mdb_dbi_open(tx.txn, name, C.MDB_CREATE, &dbi))
			s.tables[t] = dbi
			return err
		})
	}
	if err != nil {
		C.mdb_env_close(s.env)
		return nil, err
	}
	return s, nil
}

func (s *lmdbStore) write(fn func(*lmdbTx) error) error {
	runtime.LockOSThread() // LMDB's write lock belongs to a thread
	defer runtime.UnlockOSThread()
	tx := &lmdbTx{store: s}
	if err := tx.begin(0); err != nil {
		return err
	}
	if err := fn(tx); err != nil {
		C.mdb_txn_abort(tx.txn)
		return err
	}
	return lmdbError(C.mdb_txn_commit(tx.txn))
}

// load appends, and commits often so that LMDB reuses its page buffers.
func (s *lmdbStore) load(t table, sorted iter.Seq2[[]byte, []byte]) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	tx, held := &lmdbTx{store: s, flags: C.MDB_APPEND}, 0
	if err := tx.begin(0); err != nil {
		return err
	}
	for key, value := range sorted {
		if err := tx.put(t, key, value); err != nil {
			C.mdb_txn_abort(tx.txn)
			return err
		}
		held += len(key) + len(value)
		if held < lmdbLoadBytes {
			continue
		}
		held = 0
		if err := lmdbError(C.mdb_txn_commit(tx.txn)); err != nil {
			return err
		}
		if err := tx.begin(0); err != nil {
			return err
		}
	}
	return lmdbError(C.mdb_txn_commit(tx.txn))
}

func (s *lmdbStore) view(fn func(tableReader) error) (err error) {
	tx := &lmdbTx{store: s}
	s.mu.Lock()
	if last := len(s.idle) - 1; last >= 0 {
		tx.txn, s.idle = s.idle[last], s.idle[:last]
		err = lmdbError(C.mdb_txn_renew(tx.txn))
	} else {
		err = tx.begin(C.MDB_RDONLY)
	}
	s.mu.Unlock()
	if err != nil {
		return err
	}
	err = fn(tx)
	C.mdb_txn_reset(tx.txn)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.idle = append(s.idle, tx.txn)
	return err
}

func (s *lmdbStore) update(fn func(tableWriter) error) error {
	return s.write(func(tx *lmdbTx) error { return fn(tx) })
}

func (s *lmdbStore) Close() error {
	for _, txn := range s.idle {
		C.mdb_txn_abort(txn)
	}
	defer C.mdb_env_close(s.env)
	return lmdbError(C.mdb_env_sync(s.env, 1))
}

type lmdbTx struct {
	store *lmdbStore
	txn   *C.MDB_txn
	flags C.uint // of each put
}

func (l *lmdbTx) begin(flags C.uint) error {
	var txn *C.MDB_txn
	err := lmdbError(C.mdb_txn_begin(l.store.env, nil, flags, &txn))
	l.txn = txn
	return err
}

func (l *lmdbTx) get(t table, key []byte) ([]byte, error) {
	got := C.get(l.txn, l.store.tables[t], pointer(key), C.size_t(len(key)))
	if got.status == C.MDB_NOTFOUND {
		return nil, nil
	}
	return slice(got.value), lmdbError(got.status)
}

// walk passes on stretches of entries until visit returns false.
func (l *lmdbTx) walk(t table, from []byte, visit func(keys, values []C.MDB_val) bool) error {
	var cursor *C.MDB_cursor
	if err := lmdbError(C.mdb_cursor_open(l.txn, l.store.tables[t], &cursor)); err != nil {
		return err
	}
	defer C.mdb_cursor_close(cursor)
	var op C.MDB_cursor_op = C.MDB_SET_RANGE
	if len(from) == 0 {
		op = C.MDB_FIRST
	}
	for out := new(C.stretch); ; op = C.MDB_NEXT {
		status := C.steps(cursor, op, pointer(from), C.size_t(len(from)), out)
		if !visit(out.keys[:out.count], out.values[:out.count]) || status == C.MDB_NOTFOUND {
			return nil
		}
		if status != 0 {
			return lmdbError(status)
		}
	}
}

func (l *lmdbTx) scan(t table, from []byte, visit func([]byte) bool) error {
	return l.walk(t, from, func(_, values []C.MDB_val) bool {
		for _, value := range values {
			if !visit(slice(value)) {
				return false
			}
		}
		return true
	})
}

func (l *lmdbTx) scanKeys(t table, visit func([]byte) error) error {
	var failure error
	err := l.walk(t, nil, func(keys, _ []C.MDB_val) bool {
		for i := 0; i < len(keys) && failure == nil; i++ {
			failure = visit(slice(keys[i]))
		}
		return failure == nil
	})
	return errors.Join(err, failure)
}

func (l *lmdbTx) put(t table, key, value []byte) error {
	return lmdbError(C.put(l.txn, l.store.tables[t], pointer(key), C.size_t(len(key)), pointer(value), C.size_t(len(value)), l.flags))
}

func (l *lmdbTx) delete(t table, key []byte) error {
	return lmdbError(C.del(l.txn, l.store.tables[t], pointer(key), C.size_t(len(key))))
}
