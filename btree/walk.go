package btree

import (
	"bytes"

	"github.com/zvsam-go/engine/internal/block"
)

// Walk calls visit with the bound and target of each range, in key order. On
// the way it reads each block once and checks the whole structure, stopping at
// the first fault. The bound is valid only during the call.
func (t *Tree) Walk(p Pager, visit func(bound []byte, target uint64) error) error {
	if t.Height == 0 {
		return nil
	}
	w := walk{Tree: t, pager: p, visit: visit}
	for level := range t.Height {
		w.last[level], w.next[level] = block.None, block.Number(t.Levels[level].First)
	}
	if err := w.subtree(t.root(), t.Height-1, bytes.Repeat([]byte{0xFF}, t.KeyLength)); err != nil {
		return err
	}
	for level := range t.Height {
		if w.next[level] != block.None || w.last[level] != block.Number(t.Levels[level].Last) {
			return block.Faultf(w.last[level], "the chain of index level %d should end here", level)
		}
	}
	if w.entries != t.Entries {
		return block.Faultf(block.None, "it counts %d index entries, but there are %d", t.Entries, w.entries)
	}
	return nil
}

type walk struct {
	*Tree
	pager      Pager
	visit      func([]byte, uint64) error
	last, next [block.MaxLevels]block.Number // on each level's chain
	lastBound  []byte
	entries    uint64
}

func (w *walk) subtree(n uint64, level int, bound []byte) error {
	b, err := w.read(w.pager, n, level)
	if err != nil {
		return err
	}
	f, self := w.format(), block.Number(n)
	switch {
	case b.Kind() != w.kindAt(level):
		return block.Faultf(self, "its flags do not match its place in the index")
	case w.next[level] != self || b.Prev() != w.last[level]:
		return block.Faultf(self, "the chain of index level %d disagrees with the level above", level)
	case !bytes.Equal(f.Key(b, b.Count()-1), bound):
		return block.Faultf(self, "its last key is not that of the entry above it")
	}
	w.last[level], w.next[level] = self, b.Next()
	w.entries += uint64(b.Count())
	for i := range b.Count() {
		key, child := f.Key(b, i), uint64(f.Child(b, i))
		switch {
		case level > 0:
			err = w.subtree(child, level-1, key)
		case w.lastBound != nil && bytes.Compare(key, w.lastBound) <= 0:
			err = block.Faultf(self, "the key of entry %d is out of order", i+1)
		default:
			w.lastBound = key
			err = w.visit(key, child)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
