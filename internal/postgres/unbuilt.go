package postgres

import (
	"context"

	"github.com/zvsam-go/engine/internal/store"
)

var errUnbuilt = store.Errorf(store.Unusable, "this store cannot do that yet")

func (*sphere) Snapshot() (store.Sphere, error) { return nil, errUnbuilt }
func (*sphere) Pointers(context.Context, store.IndexID, func(_, _ []byte) error) error {
	return errUnbuilt
}
func (*sphere) BeginAll([]store.Part) (store.Joint, error)    { return nil, errUnbuilt }
func (*sphere) Compact(context.Context) error                 { return errUnbuilt }
func (*sphere) Survey(context.Context) ([]store.Usage, error) { return nil, errUnbuilt }
