package cluster

import (
	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/block/prefetch"
)

// turnPage is the short way from the end of a page to a whole record at the start of
// the next, with nothing pending. It leaves all else, errors too, to advance.
func (c *Cursor) turnPage(cluster *Cluster) bool {
	if c.limit == 0 || c.slot+1 != c.page.Count() || c.changes.Load() != c.seen {
		return false
	}
	b, _ := cluster.neighbour(c.page, true, &c.readAhead)
	if b == nil {
		return false
	}
	if flags, _ := b.Pointer(0); flags != block.Active {
		return false
	}
	c.takePage(cluster, b)
	c.number, c.slot, c.low, c.limit = b.Self(), 0, 0, b.Count()
	c.uncounted++
	return true
}

// leavePage keeps the position but gives up the copy.
func (c *Cursor) leavePage() {
	c.paged = false
	if c.limit > 0 {
		c.key, c.limit = append(c.key[:0], c.Key()...), 0
	}
}

// takePage makes a block the page: a copy or, while lending, the block itself.
func (c *Cursor) takePage(cluster *Cluster, b block.Block) {
	c.fetchAhead(cluster, b)
	if c.lending {
		file, n := cluster.Data.locate(uint64(b.Self()))
		if c.pin == nil {
			c.pin = file.NewPin()
		}
		if c.pin.Move(file, n, b) {
			c.page = b
			return
		}
	}
	c.copied = append(c.copied[:0], b...)
	c.page = c.copied
}

// fetchAhead starts the blocks after one on their way from memory. They mostly follow
// in file order, and then we can look further than the next.
func (c *Cursor) fetchAhead(cluster *Cluster, b block.Block) {
	from, end := b.Next(), b.Next()+1
	if from == b.Self()+1 {
		end++
		if c.lending { // which is done with a block sooner
			end++
		}
	}
	if from < c.fetched && c.fetched < end {
		from = c.fetched
	}
	for c.fetched = end; from < end; from++ {
		if c.lending {
			cluster.prefetch(from)
		} else if len(b) <= prefetchedSize {
			prefetch.All(cluster.Data.peek(from))
		}
	}
}

// Each is Seek and then Next for as long as visit returns true, but lends it
// records that lie in the cache itself.
func (c *Cursor) Each(key []byte, visit func(record []byte) bool) {
	c.lending = true
	defer func() {
		c.leavePage()
		c.lending, c.page = false, nil
		if c.pin != nil {
			c.pin.Close()
			c.pin = nil
		}
		if c.tally != nil {
			c.count()
		}
	}()
	for record, ok := c.Seek(key); ok && visit(record); record, ok = c.move(forward, nil) {
		if !c.restOfPage(visit) {
			return
		}
	}
}

func (c *Cursor) restOfPage(visit func(record []byte) bool) (more bool) {
	page, slot := c.page, c.slot+1
	for more = true; more && slot < c.limit && c.changes.Load() == c.seen; slot++ {
		flags, offset := page.Pointer(slot)
		if flags != block.Active {
			break
		}
		more = visit(c.format.Record(page, offset))
	}
	c.uncounted += uint64(slot - 1 - c.slot)
	c.slot = slot - 1
	return more
}
