package aix

import (
	"context"
	"slices"
)

// EachPointer visits the entries of an index in order, without reading their records.
// The pool is not entered during a visit.
func EachPointer(ctx context.Context, index Access, visit func(alternate, primary []byte) error) error {
	const batchSize = 16 << 10
	var path Path
	var batch []byte
	walk := NewScan()
	for first, more := true, true; more; first = false {
		if err := ctx.Err(); err != nil {
			return err
		}
		shard, err := index.EnterPath(&path)
		if err != nil {
			return err
		}
		if first {
			more, err = walk.Seek(&path, nil)
		} else {
			more, err = walk.Next(&path, +1)
		}
		for batch = batch[:0]; more && err == nil; more, err = walk.Next(&path, +1) {
			if batch, err = walk.Primary(&path, append(batch, walk.Key()...)); err != nil || len(batch) >= batchSize {
				break
			}
		}
		index.Leave(shard)
		if err != nil {
			return err
		}
		for entry := range slices.Chunk(batch, path.KeyLength+path.PointerLength) {
			if err := visit(entry[:path.KeyLength], entry[path.KeyLength:]); err != nil {
				return err
			}
		}
	}
	return nil
}
