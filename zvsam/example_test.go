package zvsam_test

import (
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/zvsam-go/engine/zvsam"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// temporary creates a cluster that done closes and removes.
func temporary(def zvsam.Definition) (c *zvsam.Cluster, done func()) {
	dir, err := os.MkdirTemp("", "zvsam")
	check(err)
	c, err = zvsam.Create(dir, def, nil)
	check(err)
	return c, func() { check(errors.Join(c.Close(), os.RemoveAll(dir))) }
}

func Example() {
	dir, err := os.MkdirTemp("", "zvsam")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()

	// Records of 12 bytes, whose first 4 are the key.
	c, err := zvsam.Create(dir, zvsam.Definition{Name: "SHOP.PARTS", KeyLength: 4, RecordSize: 12}, nil)
	check(err)
	check(c.Update(func(tx *zvsam.Tx) error {
		return errors.Join(tx.Insert([]byte("0002 washer ")), tx.Insert([]byte("0001 bolt   ")))
	}))
	check(c.Close())

	c, err = zvsam.Open(dir, "SHOP.PARTS", &zvsam.Options{ReadOnly: true})
	check(err)
	record, err := c.Get([]byte("0001"), nil)
	check(err)
	fmt.Printf("%q\n", record)
	check(c.Close())
	// Output: "0001 bolt   "
}

// parts has a key of 4 bytes, and a colour as its alternate key.
func parts() (*zvsam.Cluster, func()) {
	c, done := temporary(zvsam.Definition{
		Name: "SHOP.PARTS", KeyLength: 4, RecordSize: 40, Variable: true,
		Indexes: []zvsam.Index{{Name: "SHOP.COLOURS", KeyOffset: 5, KeyLength: 4}},
	})
	loader, err := c.Load()
	check(err)
	for _, record := range []string{"0001 grey bolt", "0002 blue cap", "0003 grey nut", "0104 blue plug"} {
		check(loader.Add([]byte(record)))
	}
	check(loader.Commit())
	return c, done
}

func ExampleCluster_Load() {
	c, done := temporary(zvsam.Definition{Name: "SHOP.CODES", KeyLength: 6, RecordSize: 6})
	defer done()

	loader, err := c.Load()
	check(err)
	defer loader.Abort()
	for n := range 100_000 {
		check(loader.Add(fmt.Appendf(nil, "%06d", n)))
	}
	check(loader.Commit())

	stats, err := c.Stats()
	check(err)
	fmt.Println(stats.Records)
	// Output: 100000
}

func ExampleCluster_Update() {
	c, done := parts()
	defer done()

	err := c.Update(func(tx *zvsam.Tx) error {
		if err := tx.Delete([]byte("0001")); err != nil {
			return err
		}
		return tx.Insert([]byte("0002 pink cap")) // fails, so the delete is backed out too
	})
	if failure, ok := errors.AsType[*zvsam.Error](err); ok {
		fmt.Println(errors.Is(err, zvsam.ErrDuplicateKey), failure.ReturnCode, failure.Reason)
	}
	record, err := c.Get([]byte("0001"), nil)
	fmt.Println(string(record), err)
	// Output:
	// true 8 8
	// 0001 grey bolt <nil>
}

func ExampleCursor() {
	c, done := parts()
	defer done()

	cursor := c.Cursor()
	cursor.Seek([]byte("01")) // a prefix will do
	for cursor.Prev() {
		fmt.Println(string(cursor.Record()))
	}
	check(cursor.Err())
	// Output:
	// 0003 grey nut
	// 0002 blue cap
	// 0001 grey bolt
}

func ExampleCluster_Via() {
	c, done := parts()
	defer done()

	byColour, err := c.Via("SHOP.COLOURS")
	check(err)
	cursor := byColour.Cursor()
	for record := range cursor.From([]byte("grey")) {
		fmt.Println(string(record))
	}
	check(cursor.Err())
	// Output:
	// 0001 grey bolt
	// 0003 grey nut
}

func ExampleCluster_Scan() {
	c, done := parts()
	defer done()

	total := 0
	check(c.Scan(nil, func(record []byte) bool {
		total += len(record)
		return true
	}))
	fmt.Println(total)
	// Output: 54
}

func ExampleTx_Append() {
	c, done := temporary(zvsam.Definition{Name: "SHOP.JOURNAL", Organization: zvsam.ESDS, RecordSize: 80, Variable: true})
	defer done()

	var address zvsam.XRBA
	for _, line := range []string{"opened", "closed"} {
		check(c.Update(func(tx *zvsam.Tx) (err error) {
			address, err = tx.Append([]byte(line))
			return err
		}))
	}
	record, err := c.Get(address.Key(), nil)
	fmt.Println(address, string(record), err)
	// Output: 6 closed <nil>
}
