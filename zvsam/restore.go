package zvsam

import (
	"context"

	"github.com/zvsam-go/engine/internal/store"
)

// RestoreIndex is BuildIndex from a saved copy, which keeps the order of the
// records that share a key. Next gives one entry for each record in the index,
// by ascending alternate key, and then io.EOF; any other error leaves the index
// as it was. The entries are not checked against the records; Examine does that.
func (c *Cluster) RestoreIndex(ctx context.Context, name string, next func() (alternate, primary []byte, err error)) error {
	if err := c.checkWritable(); err != nil {
		return err
	}
	x, err := c.index(name)
	if err != nil {
		return err
	}
	restorer, ok := c.sphere.(interface {
		RestoreIndex(context.Context, store.IndexID, func() (alternate, primary []byte, err error)) error
	})
	if !ok {
		return c.errorf(store.Unusable, "this store cannot restore an index; use BuildIndex")
	}
	return c.wrap(restorer.RestoreIndex(ctx, x.ID, next))
}
