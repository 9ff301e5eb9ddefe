package crashfs

import (
	"io"
	"sync"

	"github.com/zvsam-go/engine/internal/vfs"
)

// exclusiveHold is the count of a byte's holders when one has it alone.
const exclusiveHold = -1

// A byteLock keeps its file open, as the host's does.
type byteLock struct {
	*file
	offset int64
	once   sync.Once
}

// LockByte implements vfs.FS.
func (f *FS) LockByte(path string, offset int64, exclusive bool) (held io.Closer, err error) {
	err = f.onPath(Lock, path, func(name string) error {
		n, err := f.find(name)
		if err != nil {
			return err
		}
		holders := n.lockedBytes[offset]
		if holders == exclusiveHold || exclusive && holders > 0 {
			return vfs.ErrLocked
		}
		if n.lockedBytes == nil {
			n.lockedBytes = map[int64]int{}
		}
		n.lockedBytes[offset] = holders + 1
		if exclusive {
			n.lockedBytes[offset] = exclusiveHold
		}
		held = &byteLock{file: f.open(n, path, false).(*file), offset: offset}
		return nil
	})
	return held, err
}

func (l *byteLock) Close() (err error) {
	l.once.Do(func() {
		l.fs.mu.Lock()
		l.node.lockedBytes[l.offset] = max(l.node.lockedBytes[l.offset]-1, 0)
		l.fs.mu.Unlock()
		err = l.file.Close()
	})
	return err
}
