// Command tutorial queries and updates the cluster that docs/tutorial.md builds.
package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"log"
	"os"
	"strconv"

	"github.com/zvsam-go/engine/catalog"
	"github.com/zvsam-go/engine/zvsam"
)

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	cat, err := catalog.Open(cmp.Or(os.Getenv("ZVSAM_CATALOG"), "zvsam.cat"))
	if err != nil {
		return err
	}
	parts, err := cat.Open("SHOP.PARTS", nil)
	if err != nil {
		return err
	}
	return errors.Join(show(parts, "P30010"), list(parts, "FASTENER"), take(parts, "P30010", 2), parts.Close())
}

// show prints the part that has a number.
func show(parts *zvsam.Cluster, number string) error {
	record, err := parts.Get([]byte(number), nil)
	if err != nil {
		return err // errors.Is(err, zvsam.ErrNotFound) if there is no such part
	}
	fmt.Printf("found  %s\n", record)
	return nil
}

// list prints the parts of one class.
func list(parts *zvsam.Cluster, class string) error {
	byClass, err := parts.Via("SHOP.PARTS.BYCLASS")
	if err != nil {
		return err
	}
	key, cursor := fmt.Appendf(nil, "%-8s", class), byClass.Cursor()
	for ok := cursor.Seek(key); ok && bytes.Equal(cursor.Key(), key); ok = cursor.Next() {
		fmt.Printf("listed %s\n", cursor.Record())
	}
	return cursor.Err()
}

// take lowers a part's stock.
func take(parts *zvsam.Cluster, number string, count int) error {
	return parts.Update(func(tx *zvsam.Tx) error {
		record, err := tx.Get([]byte(number), nil)
		if err != nil {
			return err
		}
		field := record[44:50]
		stock, err := strconv.Atoi(string(field))
		if err != nil || stock < count {
			return fmt.Errorf("cannot take %d of %s from a stock of %q", count, number, field)
		}
		copy(field, fmt.Sprintf("%06d", stock-count))
		return tx.Replace(record)
	})
}
