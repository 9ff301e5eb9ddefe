package zvsam_test

import (
	"fmt"
	"os"

	"github.com/zvsam-go/engine/zvsam"
)

func ExampleCluster_Request() {
	dir, err := os.MkdirTemp("", "zvsam")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	c, err := zvsam.Create(dir, zvsam.Definition{Name: "SHOP.PARTS", KeyLength: 4, RecordSize: 10}, nil)
	if err != nil {
		panic(err)
	}
	defer c.Close()

	r := c.Request()
	r.LERAD = func(e *zvsam.Error) { fmt.Println("logical error", e.Reason) }
	for _, part := range []string{"A100 bolt ", "B200 nut  ", "B300 screw"} {
		_ = r.Put([]byte(part))
	}

	// Read a record for update, and write it back.
	r.Options, r.Key = zvsam.DIR|zvsam.UPD, []byte("B200")
	if record, err := r.Get(); err == nil {
		copy(record[5:], "rivet")
		_ = r.Put(record)
	}
	_ = r.Erase() // no record is held any more

	// Browse from the first key that starts with B.
	r.Options, r.Key = zvsam.SEQ|zvsam.GEN, []byte("B")
	r.EODAD = func(*zvsam.Error) { fmt.Println("end of data") }
	_ = r.Point()
	for record, err := r.Get(); err == nil; record, err = r.Get() {
		fmt.Println(string(record))
	}
	// Output:
	// logical error 92
	// B200 rivet
	// B300 screw
	// end of data
}
