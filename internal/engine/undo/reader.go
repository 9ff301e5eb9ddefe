package undo

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"sync"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/vfs"
)

// A Reader is one registration, and the blocks that have been kept for it.
type Reader struct {
	place Place
	path  string
	lock  io.Closer
	file  vfs.File

	mu sync.RWMutex
	contents
}

// Register has the blocks kept that checkpoints overwrite, from that of a generation on.
func (p Place) Register(generation uint64) (r *Reader, err error) {
	// The directory goes with its last reader, and a writer may take a file that is
	// not yet locked for a dead one's.
	for range 100 {
		if r, err = p.register(generation); !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, vfs.ErrLocked) {
			break
		}
	}
	return r, err
}

func (p Place) register(generation uint64) (_ *Reader, err error) {
	if err := vfs.MakeSubdir(p.FS, p.Dir); err != nil {
		return nil, err
	}
	r := &Reader{place: p, path: filepath.Join(p.Dir, rand.Text()), contents: newContents()}
	if r.lock, err = p.FS.Lock(r.path, true); err != nil {
		return nil, err
	}
	if r.file, err = p.FS.Open(r.path, true); err == nil {
		_, err = r.file.WriteAt(be.AppendUint64([]byte(magic), generation), 0)
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	return r, nil
}

// Close ends the registration. What it cannot remove, a writer will.
func (r *Reader) Close() {
	if r.file != nil {
		_ = r.file.Close()
	}
	vfs.Unlock(r.place.FS, r.path, r.lock)
	_ = r.place.FS.Remove(r.place.Dir) // unless others are there
}

// ErrLost is the error of every read once the writer has given up on the reader.
var ErrLost = errors.New("the snapshot is lost: its cluster has been deleted or renamed, or the writer had no room for what it needs; take another")

// refresh takes in all that has been kept so far.
func (r *Reader) refresh() error {
	size, err := r.file.Size()
	if err != nil {
		return err
	}
	if size < int64(fileHeader) {
		return ErrLost
	}
	r.mu.RLock()
	known := size == r.end
	r.mu.RUnlock()
	if known {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := r.catchUp(r.file, size); err != nil {
		return fmt.Errorf("%s: %w", r.path, err)
	}
	return nil
}

// Medium returns a medium whose components are as they were when the reader came.
// They must be opened before the next checkpoint.
func (r *Reader) Medium(m device.Medium) device.Medium { return medium{m, r} }

type medium struct {
	device.Medium
	reader *Reader
}

// ErrTooLate is the error of an open that a checkpoint has overtaken.
var ErrTooLate = errors.New("the writer has gone on meanwhile")

func (m medium) Open(id device.ID, blockSize int, _ bool) (device.Device, error) {
	dev, err := m.Medium.Open(id, blockSize, false)
	if err != nil {
		return nil, err
	}
	size, err := m.reader.file.Size()
	if err == nil && size != int64(fileHeader) {
		err = ErrTooLate
	}
	if err != nil {
		return nil, errors.Join(err, dev.Close())
	}
	// A read-only recovery reads a successor in its predecessor's place.
	if id.Role >= device.NextData {
		id.Role -= device.NextData
	}
	return &oldDevice{dev, m.reader, componentOf(id), blockSize}, nil
}

// An oldDevice reads first and asks afterwards: if a block has not been kept by then,
// it had not been touched.
type oldDevice struct {
	device.Device
	reader    *Reader
	component component
	blockSize int
}

func (d *oldDevice) ReadPrefix(p []byte) error {
	return d.correct(d.Device.ReadPrefix(p), p, len(p), func(s *saved, _ uint64) int64 { return s.prefix })
}

func (d *oldDevice) ReadBlocks(first uint64, p []byte) error {
	return d.correct(d.Device.ReadBlocks(first, p), p, d.blockSize, func(s *saved, i uint64) int64 { return s.offset(first + i) })
}

// correct puts the kept versions over what was read, whose error counts unless all were kept.
func (d *oldDevice) correct(readErr error, p []byte, size int, offsetOf func(*saved, uint64) int64) error {
	r := d.reader
	if err := r.refresh(); err != nil {
		return err
	}
	r.mu.RLock()
	defer r.mu.RUnlock()
	s := r.components[d.component]
	if s == nil {
		return readErr
	}
	var left error
	for i := range len(p) / size {
		offset := offsetOf(s, uint64(i))
		if offset == 0 {
			left = readErr
		} else if n, err := r.file.ReadAt(p[i*size:][:size], offset); n < size && errors.Is(err, io.EOF) {
			return ErrLost
		} else if n < size {
			return err
		}
	}
	return left
}
