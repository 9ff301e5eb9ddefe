package crashfs

import "math"

// Fill leaves room for only that many more bytes, until Heal. A file takes a
// page besides those of its content. Unlike DiskFull, this gives back the room
// of what is removed or truncated.
func (f *FS) Fill(room int64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.faults.limited, f.faults.capacity = true, f.pagesUsed()+int(room/pageSize)
}

func (f *FS) pagesUsed() int {
	pages := len(f.dirs)
	for _, n := range f.files {
		pages += 1 + len(n.live.pages)
	}
	return pages
}

// pagesFree returns how many more pages the disk can give.
func (f *FS) pagesFree() int {
	switch {
	case f.faults.full, f.faults.cramped:
		return 0
	case f.faults.limited:
		return max(f.faults.capacity-f.pagesUsed(), 0)
	}
	return math.MaxInt
}
