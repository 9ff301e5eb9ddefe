package crashfs

import (
	"io"
	"io/fs"
	"syscall"

	"github.com/zvsam-go/engine/internal/vfs"
)

// A node is a file, whatever its name.
type node struct {
	live, durable image
	unsynced      []change // what leads from durable to live, oldest first
	opened        int      // handles, other than those of Lock

	readers int // of its lock
	writer  bool
	// lockedBytes counts the holders of each byte that LockByte has locked.
	lockedBytes map[int64]int
}

// A change is a write of data at offset, or a truncation to offset.
type change struct {
	offset   int64
	data     []byte
	truncate bool
}

func (c change) apply(to *image) {
	if c.truncate {
		to.truncate(c.offset)
	} else {
		to.write(c.data, c.offset)
	}
}

func (n *node) change(c change) {
	c.apply(&n.live)
	n.unsynced = append(n.unsynced, c)
}

type file struct {
	fs       *FS
	node     *node
	path     string
	writable bool
	closed   bool
}

func (f *FS) open(n *node, path string, writable bool) vfs.File {
	f.handles++
	n.opened++
	return &file{fs: f, node: n, path: path, writable: writable}
}

func (h *file) call(call Call, do func(Fault) error) error {
	call.Path = h.path
	return h.fs.call(call, func(fault Fault) error {
		switch {
		case h.closed:
			return fs.ErrClosed
		case call.Offset < 0:
			return syscall.EINVAL
		case !h.writable && (call.Op == Write || call.Op == Truncate):
			return syscall.EBADF
		}
		if err := h.fs.system.checkUnlocked(h.node, call); err != nil {
			return err
		}
		if err := do(fault); err != nil || fault != IOError {
			return err
		}
		return syscall.EIO
	})
}

func (h *file) ReadAt(p []byte, offset int64) (n int, err error) {
	err = h.call(Call{Op: Read, Offset: offset, Length: len(p)}, func(fault Fault) error {
		if fault != IOError {
			n = h.node.live.read(p, offset)
		}
		return nil
	})
	if err == nil && n < len(p) {
		return n, io.EOF
	}
	return n, err
}

func (h *file) WriteAt(p []byte, offset int64) (n int, err error) {
	err = h.call(Call{Op: Write, Offset: offset, Length: len(p)}, func(fault Fault) (err error) {
		switch {
		case fault == IOError:
		case fault == ShortWrite:
			n, err = len(p)/2, io.ErrShortWrite
		default:
			n = h.node.live.fitting(offset, len(p), h.fs.pagesFree())
			if n < len(p) {
				err = h.fs.system.errFull()
			}
		}
		if n > 0 {
			h.node.change(change{offset: offset, data: append([]byte(nil), p[:n]...)})
		}
		return err
	})
	return n, err
}

func (h *file) Size() (size int64, err error) {
	err = h.call(Call{Op: Stat}, func(Fault) error {
		size = h.node.live.size
		return nil
	})
	return size, err
}

func (h *file) Truncate(size int64) error {
	return h.call(Call{Op: Truncate, Offset: size}, func(fault Fault) error {
		if fault != IOError {
			h.node.change(change{offset: size, truncate: true})
		}
		return nil
	})
}

// Sync that fails forgets the writes, as Linux does: reads go on seeing them,
// but no later sync puts them on the disk.
func (h *file) Sync() error {
	return h.call(Call{Op: Sync}, func(fault Fault) error {
		if h.fs.faults.ignoresSync(h.path) {
			return nil
		}
		for _, c := range h.node.unsynced {
			if fault != IOError || c.truncate {
				c.apply(&h.node.durable)
			}
		}
		h.node.unsynced = nil
		return nil
	})
}

func (*file) StartWriteback(_, _ int64) {}

func (*file) Forget(_, _ int64) {}

func (h *file) Close() error {
	return h.call(Call{Op: Close}, func(Fault) error {
		h.closed = true
		h.fs.handles--
		h.node.opened--
		return nil
	})
}

type lock struct {
	fs        *FS
	node      *node // nil once released
	exclusive bool
}

// Lock implements vfs.FS. Two locks conflict even in one process, as the
// host's do.
func (f *FS) Lock(path string, exclusive bool) (held io.Closer, err error) {
	err = f.onPath(Lock, path, func(name string) error {
		n, err := f.findOrMake(name)
		switch {
		case err != nil:
			return err
		case n.writer || exclusive && n.readers > 0:
			return vfs.ErrLocked
		case exclusive:
			n.writer = true
		default:
			n.readers++
		}
		f.handles++
		held = &lock{f, n, exclusive}
		return nil
	})
	return held, err
}

func (l *lock) Close() error {
	l.fs.mu.Lock()
	defer l.fs.mu.Unlock()
	switch {
	case l.node == nil:
		return nil
	case l.exclusive:
		l.node.writer = false
	default:
		l.node.readers--
	}
	l.node = nil
	l.fs.handles--
	return nil
}
