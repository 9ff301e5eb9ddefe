package recfm

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/zvsam-go/engine/internal/store/interrupt"
	"github.com/zvsam-go/engine/internal/vfs"
)

// A File is an output that takes effect at Commit. Until then a file that it
// replaces is untouched, and one that it extends keeps what it had.
type File struct {
	fsys vfs.FS
	path string
	// temporary is where the bytes go until Commit; "" when extending.
	temporary string
	file      vfs.File
	// special is written instead if the path is a device or a pipe.
	special io.WriteCloser

	start, written, flushed int64
	done                    bool
}

// CreateFile starts to replace the file at path or, if extend, to add to it.
func CreateFile(path string, extend bool) (*File, error) { return createFile(path, extend, false) }

// CreateMember is CreateFile for a member of a library. A new one is shared as
// the library's folder is, whatever the umask.
func CreateMember(path string, extend bool) (*File, error) { return createFile(path, extend, true) }

func createFile(path string, extend, shared bool) (*File, error) {
	f := &File{fsys: vfs.For(path), path: path}
	old, err := os.Stat(path)
	switch {
	case err == nil && old.IsDir():
		return nil, fmt.Errorf("%s is a directory", path)
	case err == nil && !old.Mode().IsRegular():
		f.special, err = interrupt.OpenWriter(path)
		return f, err
	}
	if real, err := f.fsys.Canonical(path); err == nil {
		f.path = real // so that a symbolic link stays one
	}
	// Opening it also refuses to replace a file that we may not write.
	f.file, err = f.fsys.Open(f.path, true)
	switch {
	case err == nil && extend:
		if f.start, err = f.file.Size(); err != nil {
			return nil, errors.Join(err, f.file.Close())
		}
		f.written, f.flushed = f.start, f.start
		return f, nil
	case err == nil:
		err = f.file.Close()
	case errors.Is(err, fs.ErrNotExist):
		err = nil
	}
	if err != nil {
		return nil, err
	}
	return f, f.createTemporary(shared && old == nil)
}

func (f *File) createTemporary(shared bool) (err error) {
	f.temporary = filepath.Join(filepath.Dir(f.path), ".idcams-"+rand.Text()[:10]+".tmp")
	if shared {
		f.file, err = f.fsys.Create(f.temporary)
	} else {
		f.file, err = vfs.CreateOutput(f.fsys, f.temporary, f.path)
	}
	return f.asOwn(err)
}

// asOwn makes an error name the file that the user knows, not the temporary one.
func (f *File) asOwn(err error) error {
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return &fs.PathError{Op: failure.Op, Path: f.path, Err: failure.Err}
	}
	return err
}

// Write implements io.Writer.
func (f *File) Write(p []byte) (int, error) {
	// The device works while we do, so that little is left for Commit.
	const writebackStep = 4 << 20
	if f.special != nil {
		return f.special.Write(p)
	}
	n, err := f.file.WriteAt(p, f.written)
	f.written += int64(n)
	if f.written-f.flushed >= writebackStep {
		f.file.StartWriteback(f.flushed, f.written-f.flushed)
		f.flushed = f.written
	}
	return n, f.asOwn(err)
}

// Commit makes the output durable under its name, or else aborts.
func (f *File) Commit() error {
	if f.special != nil {
		f.done = true
		return f.special.Close()
	}
	if err := f.file.Sync(); err != nil {
		f.Abort()
		return f.asOwn(err)
	}
	f.done = true
	err := f.file.Close()
	if f.temporary == "" {
		return err
	}
	if err == nil {
		err = f.fsys.Rename(f.temporary, f.path)
	}
	if err != nil {
		_ = f.fsys.Remove(f.temporary) // the first error is the one to report
		return f.asOwn(err)
	}
	if err := f.fsys.SyncDir(filepath.Dir(f.path)); err != nil {
		return fmt.Errorf("%s has the new content, but may lose it in a power failure: %w", f.path, err)
	}
	return nil
}

// Abort takes back what was written. It does nothing after Commit, and has no
// error to give because it follows one.
func (f *File) Abort() {
	if f.done {
		return
	}
	f.done = true
	switch {
	case f.special != nil:
		_ = f.special.Close()
	case f.temporary != "":
		_ = f.file.Close()
		_ = f.fsys.Remove(f.temporary)
	default:
		_ = f.file.Truncate(f.start)
		_ = f.file.Sync()
		_ = f.file.Close()
	}
}
