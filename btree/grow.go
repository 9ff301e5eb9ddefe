package btree

import (
	"bytes"
	"errors"

	"github.com/zvsam-go/engine/internal/block"
)

// Split divides the range that holds bound: keys up to bound go to left, and
// the others, of which there must be some, to right.
func (t *Tree) Split(p Pager, bound []byte, left, right uint64) error {
	var taken path
	if _, err := t.descend(p, bound, &taken); err != nil {
		return err
	}
	return t.split(p, &taken, bound, left, right)
}

// Append is Split for the last range, and builds a tree from the bottom up: it
// searches nothing and leaves full blocks behind. In an empty tree it gives
// right every key, and ignores bound and left.
func (t *Tree) Append(p Pager, bound []byte, left, right uint64) error {
	if t.Height == 0 {
		return t.addRoot(p, right)
	}
	if err := t.checkKey(bound); err != nil {
		return err
	}
	var edge path
	for level := range t.Height {
		b, err := t.read(p, t.Levels[level].Last, level)
		if err != nil {
			return err
		}
		edge[level] = step{t.Levels[level].Last, b.Count() - 1}
	}
	return t.split(p, &edge, bound, left, right)
}

// addRoot adds a level, whose one entry gives every key to child.
func (t *Tree) addRoot(p Pager, child uint64) error {
	if t.Height == len(t.Levels) {
		return errors.New("btree: the index needs more than 16 levels; use larger index blocks")
	}
	t.Height++
	root, err := t.allocate(p, t.Height-1)
	if err != nil {
		return err
	}
	t.Levels[t.Height-1] = Level{uint64(root.Self()), uint64(root.Self())}
	t.format().Insert(root, 0, bytes.Repeat([]byte{0xFF}, t.KeyLength), block.Number(child))
	t.Entries++
	return nil
}

func (t *Tree) allocate(p Pager, level int) (block.Block, error) {
	n, bytes, err := p.Allocate()
	if err != nil {
		return nil, err
	}
	b := block.Block(bytes)
	b.Init(block.Index, block.Number(n))
	t.setKind(b, level)
	return b, nil
}

// split divides the entry that a path ends at, and then, for each block that
// this overfills, the entry above it.
func (t *Tree) split(p Pager, taken *path, bound []byte, left, right uint64) error {
	f := t.format()
	for level := 0; ; level++ {
		at := taken[level]
		bytes, err := p.Modify(at.block)
		if err != nil {
			return err
		}
		b := block.Block(bytes)
		if string(bound) >= string(f.Key(b, at.entry)) || at.entry > 0 && string(bound) <= string(f.Key(b, at.entry-1)) {
			return block.Faultf(b.Self(), "the range of entry %d cannot be divided at key X'%X'", at.entry+1, bound)
		}
		f.SetChild(b, at.entry, block.Number(right))
		t.Entries++
		if f.Fits(b) {
			f.Insert(b, at.entry, bound, block.Number(left))
			return nil
		}
		if level == t.Height-1 {
			if err := t.addRoot(p, at.block); err != nil {
				return err
			}
			t.setKind(b, level)
			taken[level+1] = step{t.root(), 0}
		}
		sibling, err := t.halve(p, b, at.entry)
		if err != nil {
			return err
		}
		if kept := b.Count(); at.entry <= kept {
			f.Insert(b, at.entry, bound, block.Number(left))
		} else {
			f.Insert(sibling, at.entry-kept, bound, block.Number(left))
		}
		bound, left, right = f.Key(b, b.Count()-1), at.block, uint64(sibling.Self())
	}
}

// halve moves the upper entries of a full block to a new one after it. When
// the tree is growing at its right edge only the last entry moves.
func (t *Tree) halve(p Pager, b block.Block, entry int) (block.Block, error) {
	sibling, err := t.allocate(p, b.Level())
	if err != nil {
		return nil, err
	}
	f, keep := t.format(), b.Count()/2
	if entry == b.Count()-1 && b.Next() == block.None {
		keep = entry
	}
	for i := keep; i < b.Count(); i++ {
		f.Insert(sibling, i-keep, f.Key(b, i), f.Child(b, i))
	}
	f.Truncate(b, keep)
	t.Splits++
	return sibling, t.onChain(b.Level(), func(c *block.Chain) error { return c.Link(p, sibling, b.Self()) })
}
