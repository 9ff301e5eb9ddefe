package wal

import (
	"hash/crc32"
	"slices"
)

// AppendLarge is Append and Write for a transaction whose writes are in several
// parts. They get a frame of their own, and are never joined in memory.
func (w *Writer) AppendLarge(key []byte, parts [][]byte) (LSN, error) {
	return w.appendFrame(Changes, nil, key, parts)
}

// appendFrame writes a frame of one transaction, after the start of its payload.
func (w *Writer) appendFrame(kind Kind, start, key []byte, parts [][]byte) (LSN, error) {
	if err := w.Write(); err != nil {
		return 0, err
	}
	parts = append([][]byte{appendBegin(start, w.epoch, key, parts...)}, parts...)
	length, sum := measure(parts)
	err := w.use(func() error {
		if length <= smallFrame {
			_, err := w.writeFrame(kind, slices.Concat(append([][]byte{make([]byte, headerSize)}, parts...)...))
			w.changed = w.end
			return err
		}
		h := header{Epoch: w.epoch, version: Version, kind: kind, offset: w.end, synced: w.synced, length: length, sum: sum}
		buf, at := make([]byte, headerSize, min(h.end()-w.end, 2*writeBehind)), w.end
		h.encode(buf)
		for _, part := range append(parts, make([]byte, h.end()-w.end-headerSize-int64(length))) {
			for len(part) > 0 {
				n := min(len(part), cap(buf)-len(buf))
				buf, part = append(buf, part[:n]...), part[n:]
				if len(buf) < cap(buf) && at+int64(len(buf)) < h.end() {
					continue
				}
				if _, err := w.file.WriteAt(buf, at); err != nil {
					return err
				}
				buf, at = buf[:0], at+int64(len(buf))
			}
		}
		w.end, w.changed, w.allocated, w.vouched = h.end(), h.end(), max(w.allocated, h.end()), h.synced
		return nil
	})
	w.mu.Lock()
	defer w.mu.Unlock()
	w.appended++
	w.position += uint64(length) - uint64(len(start))
	return w.appended, err
}

func measure(parts [][]byte) (length, sum uint32) {
	for _, part := range parts {
		length, sum = length+uint32(len(part)), crc32.Update(sum, castagnoli, part)
	}
	return length, sum
}
