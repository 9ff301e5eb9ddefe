package local

import (
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// SalvageDefinition returns the definition by which Salvage reads a sphere. It
// needs only one readable prefix block, where Describe needs them all.
func SalvageDefinition(path, name string) (*store.Definition, error) {
	medium, err := mediumAt(vfs.For(path), path)
	if err != nil {
		return nil, openFailed(err)
	}
	var s salvage
	if _, err := s.readHead(medium, name); err != nil {
		return nil, err
	}
	return s.def, nil
}
