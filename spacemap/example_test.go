package spacemap_test

import (
	"fmt"
	"log"

	"github.com/zvsam-go/engine/spacemap"
)

// memory is a Pager whose blocks of 512 bytes are in a map.
type memory map[uint64][]byte

func (m memory) Read(n uint64) ([]byte, error)   { return m[n], nil }
func (m memory) Modify(n uint64) ([]byte, error) { return m[n], nil }
func (m memory) Create(n uint64) ([]byte, error) {
	m[n] = make([]byte, 512)
	return m[n], nil
}

func Example() {
	blocks, m := memory{}, spacemap.Map{BlockSize: 512}
	allocate := func() {
		n, grew, err := m.Allocate(blocks, 0, spacemap.Roomy)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println("block", n, "new:", grew)
	}
	allocate()
	allocate()
	if err := m.Set(blocks, 1, spacemap.Free); err != nil {
		log.Fatal(err)
	}
	allocate()
	// Output:
	// block 1 new: true
	// block 2 new: true
	// block 1 new: false
}
