package engine

import (
	"context"

	"github.com/zvsam-go/engine/internal/store"
)

// Copy makes a sphere at a host path that has all that a snapshot has.
func Copy(context.Context, store.Sphere, string) error {
	return store.Errorf(store.Unusable, "this store cannot do that yet")
}
