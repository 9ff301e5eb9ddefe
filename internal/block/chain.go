package block

// A Chain is the two ends of a doubly linked list of blocks.
type Chain struct{ First, Last Number }

// NoChain is the empty chain.
var NoChain = Chain{None, None}

// A Modifier gives blocks to change.
type Modifier interface {
	Modify(n uint64) ([]byte, error)
}

// join makes right follow left; None stands for an end of the chain.
func (c *Chain) join(m Modifier, kind Kind, left, right Number) error {
	if left == None {
		c.First = right
	} else if b, err := modify(m, kind, left); err != nil {
		return err
	} else {
		b.SetNext(right)
	}
	if right == None {
		c.Last = left
		return nil
	}
	b, err := modify(m, kind, right)
	if err == nil {
		b.SetPrev(left)
	}
	return err
}

func modify(m Modifier, kind Kind, n Number) (Block, error) {
	b, err := m.Modify(uint64(n))
	if err != nil {
		return nil, err
	}
	return b, Block(b).Expect(kind)
}

// Link puts b after another block, or first if that is None.
func (c *Chain) Link(m Modifier, b Block, after Number) error {
	kind, next := b.Kind().Basic(), c.First
	if after != None {
		left, err := modify(m, kind, after)
		if err != nil {
			return err
		}
		next = left.Next()
	}
	if err := c.join(m, kind, after, b.Self()); err != nil {
		return err
	}
	return c.join(m, kind, b.Self(), next)
}

// Unlink takes b off the chain.
func (c *Chain) Unlink(m Modifier, b Block) error {
	return c.join(m, b.Kind().Basic(), b.Prev(), b.Next())
}
