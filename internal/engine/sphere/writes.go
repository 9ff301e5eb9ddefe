package sphere

import "github.com/zvsam-go/engine/internal/engine/wal"

// writes are the running transaction's, as the log will have them. They are kept in
// parts, since growing one slice would take several times their size.
type writes struct {
	full [][]byte
	// last is appended to, after room has been made.
	last  []byte
	bytes int64 // in full
}

const partSize = 1 << 20

func (w *writes) size() int64 { return w.bytes + int64(len(w.last)) }

// room returns last, or a new part if about so many more bytes would make it too long.
func (w *writes) room(more int) []byte {
	const overhead = 1 << 10
	if len(w.last)+more > partSize && len(w.last) > 0 {
		w.full, w.bytes = append(w.full, w.last), w.size()
		w.last = make([]byte, 0, max(more, partSize)+overhead)
	}
	return w.last
}

func (w *writes) reset() {
	if cap(w.last) > 2*partSize {
		w.last = nil
	}
	*w = writes{last: w.last[:0]}
}

func (w *writes) parts() [][]byte { return append(w.full, w.last) }

func (w *writes) appendTo(log *wal.Writer, key []byte) (wal.LSN, error) {
	if len(w.full) > 0 {
		return log.AppendLarge(key, w.parts())
	}
	lsn, full := log.Append(key, w.last)
	if full {
		return lsn, log.Write()
	}
	return lsn, nil
}
