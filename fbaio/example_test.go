package fbaio_test

import (
	"errors"
	"fmt"
	"io"
	"log"
	"os"
	"path/filepath"

	"github.com/zvsam-go/engine/fbaio"
	"github.com/zvsam-go/engine/zvsam"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// scratchImage makes a small volume.
func scratchImage() (path string, remove func()) {
	dir, err := os.MkdirTemp("", "fbaio")
	check(err)
	path = filepath.Join(dir, "work.fba")
	check(fbaio.Init(path, fbaio.Layout{Serial: "WORK01", Model: "3310", Sectors: 2000}))
	return path, func() { check(os.RemoveAll(dir)) }
}

// A volume is a location for clusters, as a directory is.
func Example() {
	path, remove := scratchImage()
	defer remove()

	c, err := zvsam.Create(path, zvsam.Definition{Name: "BANK.ACCOUNTS", KeyLength: 11, RecordSize: 300}, nil)
	check(err)
	check(c.Close())

	v, err := fbaio.Open(path, false)
	check(err)
	defer v.Close()
	contents, err := v.Contents()
	check(err)
	for _, ds := range contents.DataSets {
		fmt.Println(ds.Name, ds.Organization, ds.Cluster)
	}
	// Output:
	// BANK.ACCOUNTS+DATA VS BANK.ACCOUNTS
	// BANK.ACCOUNTS+INDEX VS BANK.ACCOUNTS
}

func ExampleVolume_Create() {
	path, remove := scratchImage()
	defer remove()
	v, err := fbaio.Open(path, true)
	check(err)
	defer v.Close()

	w, err := v.Create(fbaio.DataSet{Name: "MY.LIB(NOTES)", Format: "VB", RecordLength: 84}, fbaio.Replace)
	check(err)
	defer w.Abort()
	check(w.Write([]byte("first")))
	check(w.Write([]byte("second")))
	check(w.Close())

	r, err := v.OpenDataSet("MY.LIB(NOTES)")
	check(err)
	defer r.Close()
	for {
		record, err := r.Read()
		if errors.Is(err, io.EOF) {
			break
		}
		check(err)
		fmt.Printf("%s\n", record)
	}
	// Output:
	// first
	// second
}

// This channel program reads the start of the volume label.
func ExampleVolume_Execute() {
	path, remove := scratchImage()
	defer remove()
	v, err := fbaio.Open(path, false)
	check(err)
	defer v.Close()

	label := make([]byte, 10)
	status, err := v.Execute(
		// No writes; 512-byte sectors; physical sector 1 is logical sectors 0 to 0.
		fbaio.CCW{Command: fbaio.CmdDefineExtent, Data: []byte{0x40, 0, 2, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0}},
		// Read one sector, from logical sector 0.
		fbaio.CCW{Command: fbaio.CmdLocate, Data: []byte{0x06, 0, 0, 1, 0, 0, 0, 0}},
		fbaio.CCW{Command: fbaio.CmdRead, Data: label},
	)
	check(err)
	fmt.Printf("status %02X: %X\n", status.Unit, label)
	// Output: status 0C: E5D6D3F1E6D6D9D2F0F1
}
