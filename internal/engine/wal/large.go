package wal

import "hash/crc32"

// AppendLarge is Append and Write for a transaction whose writes are in several
// parts. They get a frame of their own, and are never joined in memory.
func (w *Writer) AppendLarge(key []byte, parts [][]byte) (LSN, error) {
	if err := w.Write(); err != nil {
		return 0, err
	}
	begin := appendBegin(nil, w.epoch, key, parts...)
	parts = append([][]byte{begin}, parts...)
	length, sum := measure(parts)
	err := w.use(func() error {
		h := header{Epoch: w.epoch, version: Version, kind: Changes, offset: w.end, synced: w.synced, length: length, sum: sum}
		buf, at := make([]byte, headerSize, 2*writeBehind), w.end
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
	return w.appended, err
}

func measure(parts [][]byte) (length, sum uint32) {
	for _, part := range parts {
		length, sum = length+uint32(len(part)), crc32.Update(sum, castagnoli, part)
	}
	return length, sum
}
