package local

import (
	"errors"
	"io/fs"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/fba"
	"github.com/zvsam-go/engine/internal/vfs"
)

// mediumAt returns the medium at a host path: an FBA volume if that is a file,
// and else a directory, which need not exist yet.
func mediumAt(fsys vfs.FS, path string) (device.Medium, error) {
	if info, err := fsys.Stat(path); err == nil && !info.IsDir {
		return fba.At(path)
	} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return device.Directory{FS: fsys, Path: path}, nil
}
