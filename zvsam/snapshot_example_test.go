package zvsam_test

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/zvsam-go/engine/zvsam"
)

func printAll(c *zvsam.Cluster) {
	check(c.Scan(nil, func(record []byte) bool {
		fmt.Printf("%s\n", record)
		return true
	}))
}

func ExampleCluster_Snapshot() {
	c, done := parts()
	defer done()

	snap, err := c.Snapshot()
	check(err)
	defer func() { check(snap.Close()) }()

	check(c.Update(func(tx *zvsam.Tx) error {
		return errors.Join(tx.Replace([]byte("0001 blue bolt")), tx.Delete([]byte("0104")))
	}))

	// The records and the index are still as they were.
	byColour, err := snap.Via("SHOP.COLOURS")
	check(err)
	printAll(byColour)
	// Output:
	// 0002 blue cap
	// 0104 blue plug
	// 0001 grey bolt
	// 0003 grey nut
}

func ExampleCluster_Backup() {
	c, done := parts()
	defer done()
	dir, err := os.MkdirTemp("", "backup")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()

	check(c.Backup(context.Background(), dir))
	check(c.Update(func(tx *zvsam.Tx) error { return tx.Delete([]byte("0002")) }))

	// A backup is a cluster like any other.
	backup, err := zvsam.Open(dir, "SHOP.PARTS", &zvsam.Options{ReadOnly: true})
	check(err)
	record, err := backup.Get([]byte("0002"), nil)
	check(err)
	fmt.Printf("%s\n", record)
	check(backup.Close())
	// Output: 0002 blue cap
}

func ExampleUpdateAll() {
	dir, err := os.MkdirTemp("", "zvsam")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	stock, err := zvsam.Create(dir, zvsam.Definition{Name: "SHOP.STOCK", KeyLength: 4, RecordSize: 9}, nil)
	check(err)
	sold, err := zvsam.Create(dir, zvsam.Definition{Name: "SHOP.SOLD", KeyLength: 4, RecordSize: 9}, nil)
	check(err)
	defer func() { check(errors.Join(stock.Close(), sold.Close())) }()
	check(stock.Update(func(tx *zvsam.Tx) error { return tx.Insert([]byte("0001 bolt")) }))

	// After any crash the bolt is in just one of the two.
	check(zvsam.UpdateAll([]*zvsam.Cluster{stock, sold}, func(txs []*zvsam.Tx) error {
		record, err := txs[0].Get([]byte("0001"), nil)
		if err != nil {
			return err
		}
		return errors.Join(txs[0].Delete([]byte("0001")), txs[1].Insert(record))
	}))

	fmt.Println("in stock:")
	printAll(stock)
	fmt.Println("sold:")
	printAll(sold)
	// Output:
	// in stock:
	// sold:
	// 0001 bolt
}

func ExampleCluster_Compact() {
	c, done := temporary(zvsam.Definition{Name: "SHOP.ORDERS", KeyLength: 4, RecordSize: 200})
	defer done()
	check(c.Update(func(tx *zvsam.Tx) (err error) {
		for n := range 5000 {
			err = errors.Join(err, tx.Insert(fmt.Appendf(nil, "%04d%196s", n, "")))
		}
		return err
	}))
	// Deleting nine in ten leaves every block nearly empty.
	check(c.Update(func(tx *zvsam.Tx) (err error) {
		for n := range 5000 {
			if n%10 != 0 {
				err = errors.Join(err, tx.Delete(fmt.Appendf(nil, "%04d", n)))
			}
		}
		return err
	}))

	before, err := c.Stats()
	check(err)
	check(c.Compact(context.Background()))
	after, err := c.Stats()
	check(err)
	fmt.Println(after.Records, "records; under half the space:", after.Data.UsedBytes < before.Data.UsedBytes/2)
	// Output: 500 records; under half the space: true
}

func ExampleTx_Put() {
	c, done := parts()
	defer done()

	check(c.Update(func(tx *zvsam.Tx) error {
		return errors.Join(tx.Put([]byte("0002 pink cap")), tx.Put([]byte("0004 grey pin")))
	}))
	printAll(c)
	// Output:
	// 0001 grey bolt
	// 0002 pink cap
	// 0003 grey nut
	// 0004 grey pin
	// 0104 blue plug
}

func ExampleCursor_Range() {
	c, done := parts()
	defer done()

	// The upper bound is left out, and either may be a prefix.
	cursor := c.Cursor()
	for record := range cursor.Range([]byte("0002"), []byte("01")) {
		fmt.Printf("%s\n", record)
	}
	check(cursor.Err())
	// Output:
	// 0002 blue cap
	// 0003 grey nut
}

func ExampleCursor_Backward() {
	c, done := parts()
	defer done()

	cursor := c.Cursor()
	for record := range cursor.Backward(nil, []byte("0003")) {
		fmt.Printf("%s\n", record)
	}
	check(cursor.Err())
	// Output:
	// 0002 blue cap
	// 0001 grey bolt
}
