package stores

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"path/filepath"
	"runtime"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	pebbleTableBytes = 64 << 20
	pebbleBatchBytes = 1 << 20
)

type pebbleStore struct {
	db      *pebble.DB
	options *pebble.Options
	commit  *pebble.WriteOptions
	dir     string
	ingests bool
	shared  bool // the tables share the key space, each under a one-byte prefix
}

type quietLogger struct{ pebble.Logger }

func (quietLogger) Infof(string, ...any) {}

// openPebble takes its settings from Pebble's own benchmark tool, but keeps the
// default 4 KiB blocks, which suit gets, and does not try to compress.
func openPebble(config Config, ingests bool) (tables, error) {
	options := &pebble.Options{
		CacheSize:                   config.Cache,
		FormatMajorVersion:          pebble.FormatNewest,
		L0CompactionThreshold:       2,
		L0StopWritesThreshold:       1000,
		LBaseMaxBytes:               64 << 20,
		MemTableSize:                uint64(min(max(config.Cache/4, 1<<20), 64<<20)), // comes out of the cache
		MemTableStopWritesThreshold: 4,
		CompactionConcurrencyRange:  func() (int, int) { return 1, min(runtime.GOMAXPROCS(0), 3) },
		Logger:                      quietLogger{pebble.DefaultLogger},
	}
	for i := range options.Levels {
		options.Levels[i].FilterPolicy = bloom.FilterPolicy(10)
	}
	options.Levels[len(options.Levels)-1].FilterPolicy = pebble.NoFilterPolicy
	options.ApplyCompressionSettings(func() pebble.DBCompressionSettings { return pebble.DBCompressionNone })
	options.EnsureDefaults()
	db, err := pebble.Open(config.Dir, options)
	if err != nil {
		return nil, err
	}
	return &pebbleStore{db, options, &pebble.WriteOptions{Sync: !config.Deferred}, config.Dir, ingests, config.Data.Indexed}, nil
}

func (s *pebbleStore) load(t table, sorted iter.Seq2[[]byte, []byte]) error {
	if s.ingests {
		return s.ingest(t, sorted)
	}
	tx := pebbleTx{store: s, batch: s.db.NewBatch()}
	for key, value := range sorted {
		if err := tx.put(t, key, value); err != nil {
			return err
		}
		if tx.batch.Len() >= pebbleBatchBytes {
			if err := tx.batch.Commit(pebble.NoSync); err != nil {
				return err
			}
			tx.batch.Reset()
		}
	}
	return errors.Join(tx.batch.Commit(pebble.NoSync), tx.batch.Close())
}

// ingest writes sorted tables and links them in, Pebble's way to load in bulk.
// They land in the lowest level, as after a full compaction.
func (s *pebbleStore) ingest(t table, sorted iter.Seq2[[]byte, []byte]) error {
	var paths []string
	var w *sstable.Writer
	tx, written := pebbleTx{store: s}, 0
	for key, value := range sorted {
		if w == nil {
			paths = append(paths, filepath.Join(s.dir, fmt.Sprintf("ingest-%d", len(paths))))
			f, err := vfs.Default.Create(paths[len(paths)-1], vfs.WriteCategoryUnspecified)
			if err != nil {
				return err
			}
			f = vfs.NewSyncingFile(f, vfs.SyncingFileOptions{BytesPerSync: s.options.BytesPerSync})
			w = sstable.NewWriter(objstorageprovider.NewFileWritable(f), s.options.MakeWriterOptions(len(s.options.Levels)-1, s.db.TableFormat()))
		}
		if err := w.Set(tx.key(t, key), value); err != nil {
			return errors.Join(err, w.Close())
		}
		written += len(key) + len(value)
		if written >= pebbleTableBytes {
			if err := w.Close(); err != nil {
				return err
			}
			w, written = nil, 0
		}
	}
	if w != nil {
		if err := w.Close(); err != nil {
			return err
		}
	}
	return s.db.Ingest(context.Background(), paths)
}

func (s *pebbleStore) view(fn func(tableReader) error) error {
	tx := &pebbleTx{store: s}
	return errors.Join(fn(tx), tx.release())
}

// update reads past its batch, which is faster than an indexed batch.
func (s *pebbleStore) update(fn func(tableWriter) error) error {
	tx := &pebbleTx{store: s, batch: s.db.NewBatch()}
	err := errors.Join(fn(tx), tx.release())
	if err == nil {
		err = tx.batch.Commit(s.commit)
	}
	return errors.Join(err, tx.batch.Close())
}

// Close syncs Pebble's log, and leaves its memtables unflushed.
func (s *pebbleStore) Close() error { return s.db.Close() }

type pebbleTx struct {
	store    *pebbleStore
	batch    *pebble.Batch
	held     io.Closer // of the last value read
	prefixed []byte
}

func (p *pebbleTx) key(t table, key []byte) []byte {
	if !p.store.shared {
		return key
	}
	p.prefixed = append(append(p.prefixed[:0], byte(t)), key...)
	return p.prefixed
}

func (p *pebbleTx) release() (err error) {
	if p.held != nil {
		err, p.held = p.held.Close(), nil
	}
	return err
}

func (p *pebbleTx) get(t table, key []byte) (value []byte, err error) {
	if err := p.release(); err != nil {
		return nil, err
	}
	if value, p.held, err = p.store.db.Get(p.key(t, key)); errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	}
	return value, err
}

func (p *pebbleTx) iterator(t table) (*pebble.Iterator, error) {
	if !p.store.shared {
		return p.store.db.NewIter(nil)
	}
	return p.store.db.NewIter(&pebble.IterOptions{LowerBound: []byte{byte(t)}, UpperBound: []byte{byte(t + 1)}})
}

func (p *pebbleTx) scan(t table, from []byte, visit func([]byte) bool) error {
	it, err := p.iterator(t)
	if err != nil {
		return err
	}
	for ok := it.SeekGE(p.key(t, from)); ok; ok = it.Next() {
		if value, err := it.ValueAndErr(); err != nil || !visit(value) {
			return errors.Join(err, it.Close())
		}
	}
	return it.Close()
}

func (p *pebbleTx) scanKeys(t table, visit func([]byte) error) error {
	it, err := p.iterator(t)
	if err != nil {
		return err
	}
	for ok := it.First(); ok && err == nil; ok = it.Next() {
		err = visit(it.Key()[len(p.key(t, nil)):])
	}
	return errors.Join(err, it.Close())
}

func (p *pebbleTx) put(t table, key, value []byte) error {
	return p.batch.Set(p.key(t, key), value, nil)
}

func (p *pebbleTx) delete(t table, key []byte) error { return p.batch.Delete(p.key(t, key), nil) }
