package postgres

import "sync"

// A claim is an open of a cluster or, with a key, a hold on one of its records.
type claim struct {
	cluster int64
	key     string
}

// claims counts this process's own. The server cannot tell a hold from a brief
// transaction, and knows nothing of opens, but within one process they can be
// answered as on files.
type claims struct {
	mu     sync.Mutex
	counts map[claim]int
}

// add makes a claim, and returns the function that ends it.
func (c *claims) add(what claim) (drop func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.counts == nil {
		c.counts = map[claim]int{}
	}
	c.counts[what]++
	return sync.OnceFunc(func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.counts[what]--
		if c.counts[what] == 0 {
			delete(c.counts, what)
		}
	})
}

func (c *claims) has(what claim) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.counts[what] > 0
}
