package btree

import "github.com/zvsam-go/engine/internal/block"

// Remove drops the entry whose range holds the key, and gives the range to a
// neighbour. Emptied blocks are freed, and so is a root left with one child.
func (t *Tree) Remove(p Pager, key []byte) error {
	var taken path
	if _, err := t.descend(p, key, &taken); err != nil {
		return err
	}
	for level := range t.Height {
		at := taken[level]
		bytes, err := p.Modify(at.block)
		if err != nil {
			return err
		}
		t.Entries--
		b := block.Block(bytes)
		if b.Count() > 1 {
			if err := t.removeEntry(p, b, at.entry); err != nil {
				return err
			}
			return t.lowerRoot(p)
		}
		if err := t.onChain(level, func(c *block.Chain) error { return c.Unlink(p, b) }); err != nil {
			return err
		}
		if err := p.Free(at.block); err != nil {
			return err
		}
	}
	t.Height, t.Levels = 0, [block.MaxLevels]Level{}
	return nil
}

// removeEntry takes an entry from a block that has others. The next entry
// inherits its range for nothing; the last one's passes to the entry before, and
// so to the last entry of each block below that.
func (t *Tree) removeEntry(p Pager, b block.Block, entry int) error {
	f := t.format()
	if entry == b.Count()-1 {
		bound := f.Key(b, entry)
		for heir, i := b, entry-1; ; i = heir.Count() - 1 {
			copy(f.Key(heir, i), bound)
			if heir.Level() == 0 {
				break
			}
			child := uint64(f.Child(heir, i))
			_, err := t.read(p, child, heir.Level()-1)
			if err == nil {
				heir, err = p.Modify(child)
			}
			if err != nil {
				return err
			}
		}
	}
	f.Remove(b, entry)
	return nil
}

func (t *Tree) lowerRoot(p Pager) error {
	for t.Height > 1 {
		root, err := t.read(p, t.root(), t.Height-1)
		if err != nil || root.Count() > 1 {
			return err
		}
		if err := p.Free(t.root()); err != nil {
			return err
		}
		t.Entries--
		t.Height--
		t.Levels[t.Height] = Level{}
		if _, err := t.read(p, t.root(), t.Height-1); err != nil {
			return err
		}
		child, err := p.Modify(t.root())
		if err != nil {
			return err
		}
		t.setKind(child, t.Height-1)
	}
	return nil
}
