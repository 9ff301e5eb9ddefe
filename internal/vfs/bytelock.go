package vfs

import (
	"errors"
	"io"
	"os"
)

// FirstLockByte is where the bytes that LockByte locks begin: past the end of
// any file, since Windows keeps others from reading a locked byte.
const FirstLockByte = 1 << 62

type byteLock struct {
	file   *os.File
	offset int64
}

// LockByte implements FS.
func (Host) LockByte(path string, offset int64, exclusive bool) (io.Closer, error) {
	flag := os.O_RDONLY
	if exclusive {
		flag = os.O_RDWR
	}
	file, err := os.OpenFile(path, flag, 0)
	if err != nil {
		return nil, err
	}
	lock := byteLock{file, offset}
	if err := lock.take(exclusive); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return lock, nil
}

func (l byteLock) Close() error {
	// A child between fork and exec shares the file, so closing may not unlock it.
	l.release()
	return l.file.Close()
}
