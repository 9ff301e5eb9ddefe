package cluster

import (
	"encoding/binary"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/store"
)

// An LDS is raw blocks with no spacemap or index. Each is a record whose key is
// its offset.

// pageOf returns the block that a key names, if there is one.
func (c *Cluster) pageOf(key []byte) (uint64, bool) {
	if len(key) != store.AddressLength {
		return 0, false
	}
	offset := binary.BigEndian.Uint64(key)
	return offset / store.PageSize, offset%store.PageSize == 0 && offset/store.PageSize < c.Data.Map.Blocks
}

func (c *Cluster) getPage(key, buf []byte, shard buffer.Shard) ([]byte, error) {
	n, ok := c.pageOf(key)
	if !ok {
		return buf, store.NotFound
	}
	c.Tally.lookedUp(shard, c.Data.peek(block.Number(n)) != nil, true)
	page, err := c.Data.Read(n)
	return append(buf, page...), err
}

func (c *Cluster) appendPage(page []byte) error {
	b, err := c.Data.Create(c.Data.Map.Blocks)
	if err != nil {
		return err
	}
	copy(b, page)
	c.Data.Map.Blocks++
	c.count(1, store.PageSize)
	return nil
}

// ReplacePage overwrites a page of an LDS.
func (c *Cluster) ReplacePage(key, page []byte) error {
	n, ok := c.pageOf(key)
	if !ok {
		return store.NotFound
	}
	b, err := c.Data.Modify(n)
	if err != nil {
		return err
	}
	copy(b, page)
	c.Updates++
	return nil
}

// A PageCursor is the store.Cursor of an LDS.
type PageCursor struct {
	Access Access

	place Place
	key   [store.AddressLength]byte
	page  []byte
	err   error
}

const lastPage = 1<<64 - 1

// moveTo goes to a page, or to the last.
func (c *PageCursor) moveTo(n uint64) ([]byte, bool) {
	cluster, shard, err := c.Access.Enter()
	c.err = err
	if err != nil {
		return nil, false
	}
	defer c.Access.Leave(shard)
	pages := cluster.Data.Map.Blocks
	if n == lastPage {
		n = pages - 1
		if pages == 0 {
			c.place = BeforeFirst
			return nil, false
		}
	}
	if n >= pages {
		c.place = AfterLast
		return nil, false
	}
	c.place = OnRecord
	binary.BigEndian.PutUint64(c.key[:], n*store.PageSize)
	c.page, c.err = cluster.getPage(c.key[:], c.page[:0], shard)
	if c.err != nil {
		return nil, false
	}
	return c.page, true
}

func (c *PageCursor) current() uint64 { return binary.BigEndian.Uint64(c.key[:]) / store.PageSize }

// First implements store.Cursor.
func (c *PageCursor) First() ([]byte, bool) { return c.moveTo(0) }

// Last implements store.Cursor.
func (c *PageCursor) Last() ([]byte, bool) { return c.moveTo(lastPage) }

// Seek implements store.Cursor.
func (c *PageCursor) Seek(key []byte) ([]byte, bool) {
	var padded [store.AddressLength]byte
	copy(padded[:], key)
	offset := binary.BigEndian.Uint64(padded[:])
	if offset%store.PageSize != 0 || len(key) > len(padded) {
		return c.moveTo(offset/store.PageSize + 1)
	}
	return c.moveTo(offset / store.PageSize)
}

// Next implements store.Cursor.
func (c *PageCursor) Next() ([]byte, bool) {
	switch c.place {
	case OnRecord:
		return c.moveTo(c.current() + 1)
	case AfterLast:
		return nil, false
	default:
		return c.First()
	}
}

// Prev implements store.Cursor.
func (c *PageCursor) Prev() ([]byte, bool) {
	switch {
	case c.place == Unplaced || c.place == AfterLast:
		return c.Last()
	case c.place == OnRecord && c.current() > 0:
		return c.moveTo(c.current() - 1)
	default:
		c.place = BeforeFirst
		return nil, false
	}
}

// Key implements store.Cursor.
func (c *PageCursor) Key() []byte { return c.key[:] }

// PrimaryKey implements store.Cursor.
func (c *PageCursor) PrimaryKey() []byte { return c.key[:] }

// MoreDuplicates implements store.Cursor.
func (*PageCursor) MoreDuplicates() bool { return false }

// Err implements store.Cursor.
func (c *PageCursor) Err() error { return c.err }
