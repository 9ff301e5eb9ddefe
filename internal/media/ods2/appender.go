package ods2

// An appender puts bytes at the end of a file of unknown length. It starts in
// the longest free run, so the file is one piece if it can be.
type appender struct {
	*update
	extents extents
	length  int64
}

func (a *appender) Write(p []byte) (written int, err error) {
	for written < len(p) {
		if a.length == a.extents.blocks()*BlockSize {
			if err := a.grow(); err != nil {
				return written, err
			}
		}
		last := a.extents[len(a.extents)-1]
		within := a.length - (last.vbn-1)*BlockSize
		piece := p[written:][:min(int64(len(p)-written), last.count*BlockSize-within)]
		if _, err := a.disk.WriteAt(piece, last.lbn*BlockSize+within); err != nil {
			return written, err
		}
		written += len(piece)
		a.length += int64(len(piece))
	}
	return written, nil
}

func (a *appender) grow() (err error) {
	var e extent
	if n := len(a.extents); n == 0 {
		e, err = a.take(1, longestExtent)
	} else {
		e, err = a.takeNext(a.extents[n-1].lbn + a.extents[n-1].count)
	}
	if err == nil {
		a.extents = a.extents.with(e)
	}
	return err
}

// finish fills the last cluster with zeros, and gives back those after it.
func (a *appender) finish() error {
	if _, err := a.Write(make([]byte, roundUp(a.length, a.cluster*BlockSize)-a.length)); err != nil {
		return err
	}
	if spare := a.extents.blocks() - a.length/BlockSize; spare > 0 {
		last := &a.extents[len(a.extents)-1]
		last.count -= spare
		a.mark(extent{lbn: last.lbn + last.count, count: spare}, true)
	}
	return nil
}
