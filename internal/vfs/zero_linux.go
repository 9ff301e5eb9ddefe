package vfs

import (
	"errors"
	"math"

	"golang.org/x/sys/unix"
)

func (f hostFile) nextData(offset int64) int64 {
	next, err := unix.Seek(int(f.Fd()), offset, unix.SEEK_DATA)
	if errors.Is(err, unix.ENXIO) {
		return math.MaxInt64
	}
	return max(next, offset)
}

func (f hostFile) punch(offset, length int64) bool {
	return unix.Fallocate(int(f.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, offset, length) == nil
}
