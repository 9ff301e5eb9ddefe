package ods2

import (
	"errors"
	"fmt"
	"iter"
)

// ErrFull means that a volume lacks the blocks or the file header for a change.
var ErrFull = errors.New("the volume is full")

// A bitmap's bits count from the lowest of its first byte.
type bitmap []byte

func (m bitmap) has(bit int64) bool { return m[bit/8]>>(bit%8)&1 != 0 }

func (m bitmap) set(bit int64, on bool) {
	m[bit/8] &^= 1 << (bit % 8)
	if on {
		m[bit/8] |= 1 << (bit % 8)
	}
}

// space is the storage bitmap, in which a set bit is a free cluster. Its
// methods count in blocks, and round up to clusters.
type space struct {
	free              bitmap
	cluster, clusters int64
}

func roundUp(n, unit int64) int64 { return (n + unit - 1) / unit * unit }

// bits yields those of an extent that lie in the volume.
func (s *space) bits(e extent) iter.Seq[int64] {
	return func(yield func(int64) bool) {
		end := min(roundUp(e.lbn+e.count, s.cluster)/s.cluster, s.clusters)
		for bit := e.lbn / s.cluster; e.lbn != unallocated && bit < end && yield(bit); bit++ {
		}
	}
}

func (s *space) mark(e extent, free bool) {
	for bit := range s.bits(e) {
		s.free.set(bit, free)
	}
}

// runs yields the free extents from a block on, none too long for one retrieval pointer.
func (s *space) runs(from int64) iter.Seq[extent] {
	return func(yield func(extent) bool) {
		for bit := from / s.cluster; bit < s.clusters; {
			start, limit := bit, min(s.clusters, bit+longestExtent/s.cluster)
			for bit < limit && s.free.has(bit) {
				bit++
			}
			if bit == start {
				bit++
			} else if !yield(extent{lbn: start * s.cluster, count: (bit - start) * s.cluster}) {
				return
			}
		}
	}
}

// take allocates the first run of want blocks or, failing that, the longest, if it has need.
func (s *space) take(need, want int64) (extent, error) {
	var best extent
	want = roundUp(want, s.cluster)
	for run := range s.runs(0) {
		if run.count > best.count {
			best = run
		}
		if best.count >= want {
			best.count = want
			break
		}
	}
	if best.count < need {
		return extent{}, s.full()
	}
	s.mark(best, false)
	return best, nil
}

// takeNext allocates the first run after a block, going round at the volume's end.
func (s *space) takeNext(after int64) (extent, error) {
	for _, from := range []int64{after, 0} {
		for run := range s.runs(from) {
			s.mark(run, false)
			return run, nil
		}
	}
	return extent{}, s.full()
}

func (s *space) full() error {
	return fmt.Errorf("%w, with its %d blocks; make a larger one with INIT and SECTORS", ErrFull, s.clusters*s.cluster)
}
