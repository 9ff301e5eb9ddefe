package vfs

import "bytes"

const (
	scanSize   = 256 << 10
	sectorSize = 512
)

// A sparseFile can find and make holes.
type sparseFile interface {
	// nextData returns an offset that the first byte outside a hole, from
	// offset on, does not come before.
	nextData(offset int64) int64
	// punch makes a range a hole, or reports that it cannot.
	punch(offset, length int64) bool
}

// EachNonZero passes to visit each chunk of a range that is not all zeros,
// until visit returns false.
func EachNonZero(f File, offset, length int64, visit func(offset int64, chunk []byte) (bool, error)) error {
	sparse, _ := f.(sparseFile)
	var buf []byte
	for end := offset + length; ; {
		if sparse != nil {
			offset = sparse.nextData(offset)
		}
		if offset >= end {
			return nil
		}
		if buf == nil {
			buf = make([]byte, min(end-offset, scanSize))
		}
		chunk := buf[:min(end-offset, int64(len(buf)))]
		if n, err := f.ReadAt(chunk, offset); n < len(chunk) {
			return err
		}
		if !allZero(chunk) {
			if more, err := visit(offset, chunk); !more || err != nil {
				return err
			}
		}
		offset += int64(len(chunk))
	}
}

// IsZero reports whether a range of a file holds only zeros.
func IsZero(f File, offset, length int64) (bool, error) {
	zero := true
	err := EachNonZero(f, offset, length, func(int64, []byte) (bool, error) {
		zero = false
		return false, nil
	})
	return zero, err
}

// Wipe writes zeros over whatever else a range holds. It leaves holes as they are,
// so from the start of a sector it needs no new space.
func Wipe(f File, offset, length int64) error {
	return EachNonZero(f, offset, length, func(offset int64, chunk []byte) (bool, error) {
		for start := 0; start < len(chunk); start += sectorSize {
			end := start
			for end < len(chunk) && !allZero(chunk[end:min(end+sectorSize, len(chunk))]) {
				end = min(end+sectorSize, len(chunk))
			}
			if end == start {
				continue
			}
			clear(chunk[start:end])
			if _, err := f.WriteAt(chunk[start:end], offset+int64(start)); err != nil {
				return false, err
			}
			start = end
		}
		return true, nil
	})
}

func allZero(p []byte) bool { return bytes.Count(p, []byte{0}) == len(p) }

// Punch makes a range a hole, or reports that the host cannot.
func Punch(f File, offset, length int64) bool {
	sparse, ok := f.(sparseFile)
	return ok && sparse.punch(offset, length)
}

// Discard makes a range read as zeros, as a hole where the host allows. It
// reports whether there was anything to change, and so to sync.
func Discard(f File, offset, length int64) (changed bool, err error) {
	if zero, err := IsZero(f, offset, length); zero || err != nil {
		return false, err
	}
	if Punch(f, offset, length) {
		return true, nil
	}
	return true, Wipe(f, offset, length)
}
