// Package local is the record store on host files and FBA volumes.
package local

import (
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// At returns the volume at a host path.
func At(path string) (store.Volume, error) {
	if _, err := mediumAt(vfs.For(path), path); err != nil {
		return nil, err
	}
	return nil, store.Errorf(store.Unusable, "the local store is not built yet")
}
