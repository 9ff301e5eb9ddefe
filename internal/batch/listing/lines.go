package listing

import "bytes"

// longestLine bounds the memory that output with no line ends can take.
const longestLine = 16 << 20

// A LineWriter is an io.Writer that passes on each line, without its end. It
// turns a listing into the records of a data set.
type LineWriter struct {
	Put     func(line []byte) error
	partial []byte
}

func (w *LineWriter) Write(p []byte) (int, error) {
	for rest := p; ; {
		line, after, whole := bytes.Cut(rest, []byte{'\n'})
		w.partial = append(w.partial, line...)
		if !whole && len(w.partial) < longestLine {
			return len(p), nil
		}
		if err := w.Put(w.partial); err != nil {
			return len(p) - len(rest), err
		}
		w.partial, rest = w.partial[:0], after
		if len(rest) == 0 {
			return len(p), nil
		}
	}
}

// Close passes on a last line that has no end.
func (w *LineWriter) Close() error {
	if len(w.partial) == 0 {
		return nil
	}
	line := w.partial
	w.partial = nil
	return w.Put(line)
}
