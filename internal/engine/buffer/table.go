package buffer

import "sync/atomic"

const (
	pageBits    = 9
	pageEntries = 1 << pageBits
	pageCost    = 8 * pageEntries
)

// A page is part of a block table. It exists only while it names a frame, so
// the table of a huge file is no larger than the cache.
type page struct {
	entries [pageEntries]entry
	inUse   int
}

// An entry names one block's frames.
type entry struct {
	// live is the published one.
	live atomic.Uint32
	// draft is the newest unpublished one. Only the writer and Publish use it.
	draft frameID
}

func (p *page) entry(n uint64) *entry { return &p.entries[n%pageEntries] }

// A table finds a block's frames by its number. Looking needs only the latch;
// changes need Pool.mu as well.
type table struct {
	pages atomic.Pointer[[]atomic.Pointer[page]]
}

func (t *table) page(n uint64) *page {
	if pages := *t.pages.Load(); n>>pageBits < uint64(len(pages)) {
		return pages[n>>pageBits].Load()
	}
	return nil
}

func (t *table) live(n uint64) frameID {
	if p := t.page(n); p != nil {
		return frameID(p.entry(n).live.Load())
	}
	return 0
}

func (t *table) draft(n uint64) frameID {
	if p := t.page(n); p != nil {
		return p.entry(n).draft
	}
	return 0
}

// claim counts one more frame for a block, and returns its page.
func (f *File) claim(n uint64) *page {
	p := f.table.page(n)
	if p == nil {
		pages := *f.table.pages.Load()
		if i := int(n >> pageBits); i >= len(pages) {
			grown := make([]atomic.Pointer[page], i+i/2+1)
			for j := range pages {
				grown[j].Store(pages[j].Load())
			}
			pages = grown
			f.table.pages.Store(&grown)
		}
		p = new(page)
		pages[n>>pageBits].Store(p)
		f.pool.overhead += pageCost
	}
	p.inUse++
	return p
}

// unclaim undoes claim.
func (f *File) unclaim(n uint64) {
	p := f.table.page(n)
	p.inUse--
	if p.inUse == 0 {
		(*f.table.pages.Load())[n>>pageBits].Store(nil)
		f.pool.overhead -= pageCost
	}
}
