package cluster

import (
	"encoding/binary"

	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/store"
)

// A View is a base cluster's blocks, seen through the changes that are pending.
// It makes no difference if the blocks have some of those already.
type View struct {
	*Cluster
	Pending pending.View
}

// Get appends the record with a key to buf and counts the retrieval.
func (v View) Get(key, buf []byte, shard buffer.Shard) ([]byte, error) {
	if v.Pending.Stack == nil {
		return v.get(key, buf, shard)
	}
	record, outcome, err := v.Pending.Get(pending.Records, key, nil, buf)
	switch {
	case err != nil:
		return buf, err
	case outcome == pending.Unknown:
		return v.get(key, buf, shard)
	case outcome == pending.Erased:
		return buf, store.NotFound
	}
	v.Tally.Retrieved(shard, 1)
	return record, nil
}

// Peek is Get for the engine's own purposes, and counts nothing.
func (v View) Peek(key, buf []byte, shard buffer.Shard) (record []byte, found bool, err error) {
	record, outcome, err := v.Pending.Get(pending.Records, key, nil, buf)
	if outcome != pending.Unknown || err != nil {
		return record, outcome == pending.Present, err
	}
	p, found, _, err := v.Find(key, shard)
	if found {
		record, err = v.AppendRecord(buf, p, nil)
	}
	return record, found, err
}

// Apply makes a pending change in the blocks, unless they have it already. An
// ESDS's come in order of address.
func (c *Cluster) Apply(change pending.Entry) error {
	key := change.Name()
	p, found, err := c.Locate(key)
	switch {
	case err != nil, change.Erased && !found:
		return err
	case change.Erased:
		return c.Delete(p, key)
	case found:
		return c.Replace(p, key, change.Value)
	case c.Displaces:
		// The next address may follow from a length that the record has lost since.
		c.NextXRBA = binary.BigEndian.Uint64(key)
		_, err = c.Append(key, change.Value)
		c.NextXRBA = binary.BigEndian.Uint64(key) + 1
	default:
		_, err = c.Insert(p, key, change.Value)
	}
	return err
}
