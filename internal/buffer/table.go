package buffer

import "sync/atomic"

const (
	pageBits    = 10
	pageEntries = 1 << pageBits
	pageCost    = 4 * pageEntries
)

// A page is part of a block table. It exists only while it names a frame, so
// the table of a huge file is no larger than the cache.
type page struct {
	// live is the published frame of each block.
	live [pageEntries]atomic.Uint32
	// drafts is the newest unpublished one. Only the writer and Publish use it.
	drafts *[pageEntries]frameID
	inUse  int
}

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
		return frameID(p.live[n%pageEntries].Load())
	}
	return 0
}

func (t *table) draft(n uint64) frameID {
	if p := t.page(n); p != nil && p.drafts != nil {
		return p.drafts[n%pageEntries]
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
	if p.inUse--; p.inUse == 0 {
		(*f.table.pages.Load())[n>>pageBits].Store(nil)
		f.pool.overhead -= pageCost
	}
}
