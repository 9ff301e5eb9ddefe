// This program, in a module of its own, defines and loads a cluster and then
// prints the records whose keys start with P2.
package main

import (
	"bytes"
	"fmt"
	"log"
	"os"

	"github.com/zvsam-go/engine/zvsam"
)

func main() {
	parts, err := os.ReadFile("examples/data/DEMO.PARTS.TXT")
	check(err)
	c, err := zvsam.Create("clusters", zvsam.Definition{Name: "DEMO.PARTS", KeyLength: 6, RecordSize: 58}, nil)
	check(err)
	load, err := c.Load()
	check(err)
	for line := range bytes.Lines(parts) {
		check(load.Add(bytes.TrimRight(line, "\r\n")))
	}
	check(load.Commit())
	check(c.Close())

	c, err = zvsam.Open("clusters", "DEMO.PARTS", &zvsam.Options{ReadOnly: true})
	check(err)
	cursor := c.Cursor()
	for ok := cursor.Seek([]byte("P2")); ok && bytes.HasPrefix(cursor.Key(), []byte("P2")); ok = cursor.Next() {
		fmt.Printf("%s\n", cursor.Record())
	}
	check(cursor.Err())
	check(c.Close())
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
