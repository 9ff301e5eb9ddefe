// Package btree is the index component of a zVSAM cluster: a sparse B+-tree
// that maps each key to the one data block where it belongs.
//
// The entries divide all possible keys into ranges. An entry's key is the upper
// bound of its range, so the last is all X'FF', and a block's last key is that
// of the entry above it. Keys have one fixed length and sort as bytes. Package
// zvsam builds clusters on it; use it directly only to build tools or other
// structures on zVSAM blocks.
package btree

import (
	"fmt"

	"github.com/zvsam-go/engine/internal/block"
)

// A Pager gives a Tree its blocks, which must have room for four entries of
// the key length plus 12 bytes, after 49 bytes of frame. Slices stay valid until
// the Tree's method returns.
type Pager interface {
	Read(n uint64) ([]byte, error)
	// Modify returns a block whose changes will be kept.
	Modify(n uint64) ([]byte, error)
	// Allocate is Modify for an unused block.
	Allocate() (uint64, []byte, error)
	Free(n uint64) error
}

// A Level is the two ends of the chain of blocks at one height.
type Level struct{ First, Last uint64 }

// A Tree is the state of one index, which its owner stores; a copy is a
// snapshot. With only KeyLength (1 to 255) set it is empty. After an error from
// the Pager, go back to a snapshot of the Tree and the blocks.
type Tree struct {
	KeyLength int
	// Height is the number of levels in use. Level 0 is the leaves, and the top
	// one holds only the root.
	Height int
	Levels [16]Level
	// Entries counts the entries of all levels, and Splits the blocks split.
	Entries, Splits uint64
}

// A step is the entry taken in one block on the way down.
type step struct {
	block uint64
	entry int
}

// A path has a step for each level.
type path [block.MaxLevels]step

func (t *Tree) format() block.IndexFormat { return block.IndexFormat(t.KeyLength) }

func (t *Tree) root() uint64 { return t.Levels[t.Height-1].First }

func (t *Tree) read(p Pager, n uint64, level int) (block.Block, error) {
	bytes, err := p.Read(n)
	if err != nil {
		return nil, err
	}
	b := block.Block(bytes)
	if level == 0 { // the levels above are few enough to stay in the processor's cache
		t.format().Prefetch(b)
	}
	if b.Kind()&block.Index == 0 || b.Level() != level {
		return nil, block.Faultf(block.Number(n), "it is not the index block of level %d that belongs here", level)
	}
	return b, nil
}

func (t *Tree) checkKey(key []byte) error {
	if len(key) != t.KeyLength || t.Height == 0 {
		return fmt.Errorf("btree: a key of %d bytes in a tree of height %d with keys of %d", len(key), t.Height, t.KeyLength)
	}
	return nil
}

// Find returns the target whose range holds the key. The tree must not be empty.
func (t *Tree) Find(p Pager, key []byte) (uint64, error) { return t.descend(p, key, nil) }

func (t *Tree) descend(p Pager, key []byte, taken *path) (uint64, error) {
	if err := t.checkKey(key); err != nil {
		return 0, err
	}
	n, f := t.root(), t.format()
	for level := t.Height - 1; level >= 0; level-- {
		b, err := t.read(p, n, level)
		if err != nil {
			return 0, err
		}
		entry := f.Search(b, key)
		if entry == b.Count() {
			return 0, block.Faultf(block.Number(n), "its keys end below those that the level above sends to it")
		}
		if taken != nil {
			taken[level] = step{n, entry}
		}
		n = uint64(f.Child(b, entry))
	}
	return n, nil
}

// setKind gives a block the flags of its place in the tree.
func (t *Tree) setKind(b block.Block, level int) {
	b.SetKind(t.kindAt(level))
	b.SetLevel(level)
}

func (t *Tree) kindAt(level int) block.Kind {
	kind := block.Index
	if level == 0 {
		kind |= block.Leaf
	}
	if level == t.Height-1 {
		kind |= block.Root
	} else if level > 0 {
		kind |= block.Intermediate
	}
	return kind
}

// onChain runs a change to the chain of one level.
func (t *Tree) onChain(level int, change func(*block.Chain) error) error {
	ends := &t.Levels[level]
	chain := block.Chain{First: block.Number(ends.First), Last: block.Number(ends.Last)}
	err := change(&chain)
	*ends = Level{uint64(chain.First), uint64(chain.Last)}
	return err
}
