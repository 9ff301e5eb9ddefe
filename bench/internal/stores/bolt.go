package stores

import (
	"bytes"
	"errors"
	"iter"
	"math"
	"path/filepath"
	"time"

	bolt "go.etcd.io/bbolt"
)

// boltLoadBytes bounds a transaction of a load. bbolt splits nodes only at
// commit, so its documentation advises against very large ones.
const boltLoadBytes = 2 << 20

type boltStore struct {
	db      *bolt.DB
	batches bool
}

var bucketNames = [tableCount][]byte{[]byte(records.String()), []byte(stamps.String()), []byte(groups.String())}

func openBolt(config Config) (tables, error) {
	db, err := bolt.Open(filepath.Join(config.Dir, "bolt.db"), 0o600, &bolt.Options{
		NoSync:          config.Deferred,
		NoFreelistSync:  true,
		NoStatistics:    true,
		FreelistType:    bolt.FreelistMapType,
		InitialMmapSize: int(min(4*config.Data.Bytes(), math.MaxInt)), // never remap
	})
	if err != nil {
		return nil, err
	}
	// A batch starts as soon as every committer has joined it.
	db.MaxBatchSize, db.MaxBatchDelay = config.Committers, time.Millisecond
	return &boltStore{db, config.Committers > 1}, nil
}

// load fills pages completely, and syncs only at Close.
func (s *boltStore) load(t table, sorted iter.Seq2[[]byte, []byte]) (err error) {
	s.db.NoSync = true
	var tx *bolt.Tx
	var bucket *bolt.Bucket
	held := make([]byte, 0, boltLoadBytes)
	for key, value := range sorted {
		if tx == nil {
			if tx, err = s.db.Begin(true); err != nil {
				return err
			}
			if bucket, err = tx.CreateBucketIfNotExists(bucketNames[t]); err != nil {
				return errors.Join(err, tx.Rollback())
			}
			bucket.FillPercent = 1
		}
		held = append(held, value...)
		if err := bucket.Put(key, held[len(held)-len(value):]); err != nil {
			return errors.Join(err, tx.Rollback())
		}
		if held = append(held, key...); len(held) >= boltLoadBytes*9/10 {
			if err := tx.Commit(); err != nil {
				return err
			}
			tx, held = nil, held[:0]
		}
	}
	if tx == nil {
		return nil
	}
	return tx.Commit()
}

func (s *boltStore) view(fn func(tableReader) error) error {
	return s.db.View(func(tx *bolt.Tx) error { return fn(&boltTx{tx: tx}) })
}

func (s *boltStore) update(fn func(tableWriter) error) error {
	run := func(tx *bolt.Tx) error { return fn(&boltTx{tx: tx}) }
	if s.batches {
		return s.db.Batch(run)
	}
	return s.db.Update(run)
}

func (s *boltStore) Close() (err error) {
	if s.db.NoSync {
		err = s.db.Sync()
	}
	return errors.Join(err, s.db.Close())
}

// A boltTx keeps a cursor for each table, because Bucket.Get allocates one.
type boltTx struct {
	tx      *bolt.Tx
	cursors [tableCount]*bolt.Cursor
}

func (b *boltTx) cursor(t table) *bolt.Cursor {
	if b.cursors[t] == nil {
		b.cursors[t] = b.tx.Bucket(bucketNames[t]).Cursor()
	}
	return b.cursors[t]
}

func (b *boltTx) get(t table, key []byte) ([]byte, error) {
	if at, value := b.cursor(t).Seek(key); bytes.Equal(at, key) {
		return value, nil
	}
	return nil, nil
}

func (b *boltTx) scan(t table, from []byte, visit func([]byte) bool) error {
	c := b.cursor(t)
	for key, value := c.Seek(from); key != nil && visit(value); {
		key, value = c.Next()
	}
	return nil
}

func (b *boltTx) scanKeys(t table, visit func([]byte) error) error {
	return b.cursor(t).Bucket().ForEach(func(key, _ []byte) error { return visit(key) })
}

// put copies the value, which bbolt needs until the commit.
func (b *boltTx) put(t table, key, value []byte) error {
	return b.cursor(t).Bucket().Put(key, bytes.Clone(value))
}

func (b *boltTx) delete(t table, key []byte) error { return b.cursor(t).Bucket().Delete(key) }
