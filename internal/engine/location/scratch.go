package location

import (
	"crypto/rand"
	"errors"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// KeptPath returns a new name for a file that only this process's snapshots need.
// Recovery sweeps such files away.
func (l *Location) KeptPath(name string) string {
	return l.Medium.HostStem(name) + "+" + rand.Text() + ".kept"
}

// Scratch makes a device for a snapshot's old blocks, whose Close deletes it.
func (l *Location) Scratch(name string, blockSize int) (device.Device, error) {
	path := l.KeptPath(name)
	file, err := l.FS.Create(path)
	if err != nil {
		return nil, store.WriteFailed(store.WriteData, path, err)
	}
	if !l.HostKeepsRemoved(name) || l.FS.Remove(path) != nil {
		file = removedAtClose{file, l.FS, path}
	}
	return device.OnFile(noWriteback{file}, path, blockSize), nil
}

var litter = regexp.MustCompile(`^\+[0-9A-Z]+\.(kept|joint)$`)

// SweepLitter deletes what snapshots and joint transactions have left beside a sphere
// whose logs hold no vote. A file that stays does no harm.
func (l *Location) SweepLitter(name string, erase bool) {
	stem := l.Medium.HostStem(name)
	names, _ := l.FS.List(filepath.Dir(stem))
	for _, file := range names {
		suffix, ours := strings.CutPrefix(file, filepath.Base(stem))
		if !ours || !litter.MatchString(suffix) {
			continue
		}
		if erase && filepath.Ext(suffix) == ".kept" {
			_ = vfs.Overwrite(l.FS, stem+suffix)
		}
		_ = l.FS.Remove(stem + suffix)
	}
}

type removedAtClose struct {
	vfs.File
	fsys vfs.FS
	path string
}

func (f removedAtClose) Close() error {
	err := f.File.Close()
	return errors.Join(err, f.fsys.Remove(f.path))
}

// noWriteback is a file that need never reach the disk.
type noWriteback struct{ vfs.File }

func (noWriteback) StartWriteback(_, _ int64) {}
