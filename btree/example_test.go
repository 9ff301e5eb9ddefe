package btree_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/zvsam-go/engine/btree"
)

// memory is a Pager whose blocks of 512 bytes are in a map.
type memory struct {
	blocks map[uint64][]byte
	last   uint64
}

func (m *memory) Read(n uint64) ([]byte, error)   { return m.blocks[n], nil }
func (m *memory) Modify(n uint64) ([]byte, error) { return m.blocks[n], nil }
func (m *memory) Free(n uint64) error             { delete(m.blocks, n); return nil }
func (m *memory) Allocate() (uint64, []byte, error) {
	m.last++
	m.blocks[m.last] = make([]byte, 512)
	return m.last, m.blocks[m.last], nil
}

func Example() {
	pager, tree := &memory{blocks: map[uint64][]byte{}}, btree.Tree{KeyLength: 3}
	err := errors.Join(
		tree.Append(pager, nil, 0, 100),            // data block 100 has every key
		tree.Split(pager, []byte("MMM"), 100, 101), // those above MMM move to 101
	)
	if err != nil {
		log.Fatal(err)
	}
	for _, key := range []string{"CAT", "MMM", "RAT"} {
		target, err := tree.Find(pager, []byte(key))
		fmt.Println(key, target, err)
	}
	// Output:
	// CAT 100 <nil>
	// MMM 100 <nil>
	// RAT 101 <nil>
}
