package listing

import "bytes"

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
		if !whole {
			return len(p), nil
		}
		if err := w.Put(w.partial); err != nil {
			return len(p) - len(rest), err
		}
		w.partial, rest = w.partial[:0], after
	}
}
