package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/bench/internal/data"
	"github.com/zvsam-go/engine/bench/internal/stores"
	"github.com/zvsam-go/engine/zvsam"
)

// These time single calls on a cluster small enough for the processor's
// caches, so that they show the cost of the code and not of memory.
var small = data.New(data.Spec{Records: 5000, RecordSize: 200, KeyLength: 16, Keys: data.Decimal})

func create(b *testing.B) *stores.ZVSAM {
	store, err := stores.Open(stores.Files, stores.Config{Dir: b.TempDir(), Data: small.Spec, Create: true, Deferred: true})
	require.NoError(b, err)
	b.Cleanup(func() { require.NoError(b, store.Close()) })
	b.ReportAllocs()
	return store.(*stores.ZVSAM)
}

func loaded(b *testing.B) *zvsam.Cluster {
	store := create(b)
	require.NoError(b, store.Load(small.Sorted()))
	require.NoError(b, store.Warm())
	return store.Cluster
}

// loop calls step with a random record number.
func loop(b *testing.B, step func(n int) error) {
	for i := uint64(0); b.Loop(); i++ {
		if err := step(2 * data.Pick(i, small.Records)); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkGet(b *testing.B) {
	c, key, buf := loaded(b), make([]byte, 0, small.KeyLength), make([]byte, 0, small.RecordSize)
	loop(b, func(n int) error {
		_, err := c.Get(small.AppendKey(key, n), buf)
		return err
	})
}

func BenchmarkSeek(b *testing.B) {
	cursor, key := loaded(b).Cursor(), make([]byte, 0, small.KeyLength)
	loop(b, func(n int) error {
		cursor.Seek(small.AppendKey(key, n))
		return cursor.Err()
	})
}

func BenchmarkNext(b *testing.B) {
	cursor := loaded(b).Cursor()
	for b.Loop() {
		if !cursor.Next() && !cursor.First() {
			b.Fatal(cursor.Err())
		}
	}
}

func BenchmarkDeferredReplace(b *testing.B) {
	c, buf := loaded(b), make([]byte, 0, small.RecordSize)
	loop(b, func(n int) error {
		return c.Update(func(tx *zvsam.Tx) error { return tx.Replace(small.AppendRecord(buf, n, 1)) })
	})
}

func BenchmarkDeferredInsertAndDelete(b *testing.B) {
	c, buf := loaded(b), make([]byte, 0, small.RecordSize)
	loop(b, func(n int) error {
		record := small.AppendRecord(buf, n+1, 1)
		if err := c.Update(func(tx *zvsam.Tx) error { return tx.Insert(record) }); err != nil {
			return err
		}
		return c.Update(func(tx *zvsam.Tx) error { return tx.Delete(record[:small.KeyLength]) })
	})
}
