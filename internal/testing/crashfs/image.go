package crashfs

import "maps"

const pageSize = 4096

type page [pageSize]byte

// An image is a file's content. Holes cost nothing, and copies share all pages
// that neither has changed: a page in the map is never written again.
type image struct {
	size   int64
	pages  map[int64]*page
	shared bool // another image has the same map
}

func (m *image) clone() image {
	m.shared = true
	return *m
}

func (m *image) own() {
	if m.shared {
		m.pages, m.shared = maps.Clone(m.pages), false
	}
	if m.pages == nil {
		m.pages = map[int64]*page{}
	}
}

func (m *image) read(p []byte, offset int64) int {
	p = p[:max(0, min(int64(len(p)), m.size-offset))]
	for rest := p; len(rest) > 0; {
		within := offset % pageSize
		n := min(int64(len(rest)), pageSize-within)
		if from := m.pages[offset/pageSize]; from != nil {
			copy(rest[:n], from[within:])
		} else {
			clear(rest[:n])
		}
		rest, offset = rest[n:], offset+n
	}
	return len(p)
}

// edit returns a page that may be changed until the image is next cloned.
func (m *image) edit(number int64) *page {
	fresh := new(page)
	if old := m.pages[number]; old != nil {
		*fresh = *old
	}
	m.pages[number] = fresh
	return fresh
}

func (m *image) write(p []byte, offset int64) {
	m.own()
	for len(p) > 0 {
		n := copy(m.edit(offset / pageSize)[offset%pageSize:], p)
		p, offset = p[n:], offset+int64(n)
	}
	m.size = max(m.size, offset)
}

func (m *image) truncate(size int64) {
	if size < m.size {
		m.own()
		maps.DeleteFunc(m.pages, func(number int64, _ *page) bool { return number*pageSize >= size })
		if last := size / pageSize; m.pages[last] != nil {
			clear(m.edit(last)[size%pageSize:])
		}
	}
	m.size = size
}

// fitting returns how many of the length bytes from offset can be written with
// that many new pages.
func (m *image) fitting(offset int64, length, newPages int) int {
	end := offset
	for ; end < offset+int64(length); end += pageSize - end%pageSize {
		if m.pages[end/pageSize] != nil {
			continue
		}
		if newPages == 0 {
			break
		}
		newPages--
	}
	return min(int(end-offset), length)
}
