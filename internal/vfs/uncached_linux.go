package vfs

import (
	"errors"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Uncached returns a file that is only written and synced, such as a log, set
// to bypass the page cache where it can. Its data then takes no memory from what
// will be read. Writes should be whole sectors.
func Uncached(f File) File {
	host, ok := f.(hostFile)
	if !ok || host.setDirect(true) != nil {
		return f
	}
	return &directFile{hostFile: host}
}

func (f hostFile) setDirect(direct bool) error {
	flags := 0
	if direct {
		flags = unix.O_DIRECT
	}
	_, err := unix.FcntlInt(f.Fd(), unix.F_SETFL, flags)
	return err
}

const (
	directAlignment = 4096
	directChunk     = 2 << 20
)

type directFile struct {
	hostFile
	mu sync.Mutex
	// refused is set once the device has turned out to need larger sectors.
	refused bool
	bounce  []byte
}

func (f *directFile) aligned(p []byte) []byte {
	if uintptr(unsafe.Pointer(&p[0]))%directAlignment == 0 {
		return p
	}
	if len(f.bounce) < len(p)+directAlignment {
		f.bounce = make([]byte, len(p)+directAlignment)
	}
	skip := -uintptr(unsafe.Pointer(&f.bounce[0])) % directAlignment
	return append(f.bounce[skip:skip], p...)
}

func (f *directFile) WriteAt(p []byte, offset int64) (written int, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for written < len(p) && !f.refused {
		n, err := f.hostFile.WriteAt(f.aligned(p[written:min(len(p), written+directChunk)]), offset+int64(written))
		written += n
		if errors.Is(err, unix.EINVAL) {
			f.refused, err = true, f.setDirect(false)
		}
		if err != nil {
			return written, err
		}
	}
	n, err := f.hostFile.WriteAt(p[written:], offset+int64(written))
	return written + n, err
}
