package buffer

import "github.com/zvsam-go/engine/internal/device"

// readAheadSize bounds one read of a scan.
const readAheadSize = 256 << 10

// A Scanner is one scan's read-ahead. Its blocks enter the cache only while
// that has room to spare, so a scan evicts nothing. The zero value is ready.
type Scanner struct {
	// Passing keeps them out of the cache in any case.
	Passing bool
	// Last says that nobody will read them again, so the system need not cache them
	// either. A copy of a file then takes the memory of its original.
	Last bool

	// inOrder is the block from which the scan has kept to file order.
	inOrder      uint64
	file         *File
	first, count uint64
	flushes      uint64
	blocks       []byte
}

// Scan is Read for a block that is one of many read in turn. The result is
// valid only until the scanner's next use.
func (f *File) Scan(s *Scanner, n uint64) ([]byte, error) {
	if id := f.table.live(n); id != 0 {
		return f.arena.bytes(id), nil
	}
	// What is not cached is as the device had it, unless a flush came between.
	held := s.file == f && s.flushes == f.flushes.Load() && n-s.first < s.count
	if !held {
		s.readAround(f, n)
	}
	b := s.blocks[int(n-s.first)*f.BlockSize:][:f.BlockSize]
	if s.count == 0 || f.verify(n, b) != nil {
		if err := f.fetch(n, b); err != nil { // says exactly what is wrong
			return nil, err
		}
	}
	if s.Passing || !f.wantsScanned(n) {
		return b, nil
	}
	return f.install(n, func(frame []byte) error {
		copy(frame, b)
		return nil
	})
}

// wantsScanned reports whether a scan should cache a block. The commons are large,
// and one pass must not fill them, so there it must have been scanned before.
func (f *File) wantsScanned(n uint64) bool {
	p := f.pool
	if p.policy.Load() != nil {
		return false
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	const small = 4 << 20
	if p.commons != nil && p.total > small && !f.noteScanned(n) {
		return false
	}
	return p.clean+f.cost() <= p.allowance()-p.budget/16
}

// readAround reads a run that holds block n, longer each time that the scan
// carries on in file order. If that fails it leaves the scanner empty.
func (s *Scanner) readAround(f *File, n uint64) {
	const near = 4 // map and free blocks interrupt a run
	first, count := n, uint64(1)
	longer := min(max(s.count, 1)*4, max(readAheadSize/uint64(f.BlockSize), 1))
	if s.file == f && n-(s.first+s.count) < near {
		count = min(longer, f.Blocks-n)
		s.forgetBelow(f, n)
	} else if s.file == f && s.first-n-1 < near {
		count = min(longer, n+1)
		first = n + 1 - count
	}
	if count == 1 && longer > 1 || first < s.inOrder {
		s.inOrder = first
	}
	size := int(count) * f.BlockSize
	if cap(s.blocks) < size {
		s.blocks = make([]byte, size)
	}
	s.file, s.first, s.count, s.flushes, s.blocks = f, first, count, f.flushes.Load(), s.blocks[:size]
	f.Reads.Add(1)
	if f.Device.ReadBlocks(first, s.blocks) != nil {
		s.first, s.count = n, 0
	}
}

func (s *Scanner) forgetBelow(f *File, n uint64) {
	const stretch = 16 << 20
	dev, can := f.Device.(device.Forgetter)
	if s.Last && can && (n-s.inOrder)*uint64(f.BlockSize) >= stretch {
		dev.ForgetBlocks(s.inOrder, n-s.inOrder)
		s.inOrder = n
	}
}

// noteScanned reports whether a block had been noted before. Pool.mu is held.
func (f *File) noteScanned(n uint64) (before bool) {
	word, bit := int(n/64), uint64(1)<<(n%64)
	if word >= len(f.scanned) {
		f.scanned = append(f.scanned, make([]uint64, word+1-len(f.scanned))...)
	}
	before = f.scanned[word]&bit != 0
	f.scanned[word] |= bit
	return before
}
