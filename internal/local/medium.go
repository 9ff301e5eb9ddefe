package local

import (
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/vfs"
)

// mediumAt returns the medium at a host path, which need not exist yet.
func mediumAt(fsys vfs.FS, path string) (device.Medium, error) {
	return device.Directory{FS: fsys, Path: path}, nil
}
