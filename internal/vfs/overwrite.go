package vfs

import "errors"

// Overwrite durably replaces every byte of a file with zero.
func Overwrite(fsys FS, path string) (err error) {
	f, err := fsys.Open(path, true)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, f.Close()) }()
	size, err := f.Size()
	if err != nil {
		return err
	}
	zeros := make([]byte, min(size, 1<<20))
	for offset := int64(0); offset < size; offset += int64(len(zeros)) {
		part := zeros[:min(size-offset, int64(len(zeros)))]
		_, err := f.WriteAt(part, offset)
		if IsFull(err) { // it has met a hole
			err = Wipe(f, offset, int64(len(part)))
		}
		if err != nil {
			return err
		}
	}
	return f.Sync()
}
