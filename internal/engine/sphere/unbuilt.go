package sphere

import (
	"context"

	"github.com/zvsam-go/engine/internal/store"
)

var errUnbuilt = store.Errorf(store.Unusable, "this store cannot do that yet")

func (*handle) Snapshot() (store.Sphere, error) { return nil, errUnbuilt }
func (*handle) Pointers(context.Context, store.IndexID, func(_, _ []byte) error) error {
	return errUnbuilt
}
func (*handle) BeginAll([]store.Part) (store.Joint, error)    { return nil, errUnbuilt }
func (*handle) Compact(context.Context) error                 { return errUnbuilt }
func (*handle) Survey(context.Context) ([]store.Usage, error) { return nil, errUnbuilt }
