package recfm

import "errors"

var errSequential = errors.New("a device or a pipe can only be written in order")

// ReadAt reads back what has been written.
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	if f.special != nil {
		return 0, errSequential
	}
	return f.file.ReadAt(p, offset)
}

// WriteAt is for an output that is not made in order, in place of Write.
func (f *File) WriteAt(p []byte, offset int64) (int, error) {
	if f.special != nil {
		return 0, errSequential
	}
	n, err := f.file.WriteAt(p, offset)
	return n, f.asOwn(err)
}
