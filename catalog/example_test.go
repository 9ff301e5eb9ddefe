package catalog_test

import (
	"errors"
	"fmt"
	"log"
	"os"

	"github.com/zvsam-go/engine/catalog"
	"github.com/zvsam-go/engine/zvsam"
)

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

// withAccounts runs fn on a new catalog that has one cluster.
func withAccounts(fn func(*catalog.Catalog)) {
	dir, err := os.MkdirTemp("", "catalog")
	check(err)
	defer os.RemoveAll(dir)
	cat, err := catalog.Open(dir)
	check(err)
	c, err := cat.Create(zvsam.Definition{Name: "BANK.ACCT", KeyLength: 4, RecordSize: 8}, nil)
	check(err)
	check(c.Close())
	fn(cat)
}

// Create a cluster with an alternate index, and read it through a path.
func Example() {
	dir, err := os.MkdirTemp("", "catalog")
	check(err)
	defer os.RemoveAll(dir)

	cat, err := catalog.Open(dir)
	check(err)
	accounts, err := cat.Create(zvsam.Definition{
		Name: "BANK.ACCT", KeyLength: 4, RecordSize: 8,
		Indexes: []zvsam.Index{{
			Name: "BANK.ACCT.AIX", KeyOffset: 5, KeyLength: 3,
			Paths: []zvsam.Path{{Name: "BANK.BYNAME"}},
		}},
	}, nil)
	check(err)
	check(accounts.Update(func(tx *zvsam.Tx) error {
		return errors.Join(tx.Insert([]byte("0001 ZOE")), tx.Insert([]byte("0002 ADA")))
	}))
	check(accounts.Close())

	byName, err := cat.Open("BANK.BYNAME", &zvsam.Options{ReadOnly: true})
	check(err)
	defer byName.Close()
	cursor := byName.Cursor()
	for record := range cursor.From(nil) {
		fmt.Println(string(record))
	}
	check(cursor.Err())
	// Output:
	// 0002 ADA
	// 0001 ZOE
}

func ExampleCatalog_List() {
	withAccounts(func(cat *catalog.Catalog) {
		entries, err := cat.List("BANK.")
		check(err)
		for _, e := range entries {
			fmt.Println(e.Name, e.Type)
		}
	})
	// Output:
	// BANK.ACCT CLUSTER
	// BANK.ACCT.DATA DATA
	// BANK.ACCT.INDEX INDEX
}

func ExampleCatalog_Delete() {
	withAccounts(func(cat *catalog.Catalog) {
		check(cat.Delete("BANK.ACCT"))
		_, err := cat.Open("BANK.ACCT", nil)
		fmt.Println(errors.Is(err, zvsam.ErrNotExist))
	})
	// Output: true
}
