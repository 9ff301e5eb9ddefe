package pending

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"
	"sort"
	"sync"
	"sync/atomic"
	"unsafe"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// A Run is a file of entries in key order, in pages of about pageSize:
//
//	page:  CRC-32C of the rest (4) | length of the body (4) | body
//	entry: key length (varint) | value length + 1, or 0 if erased (varint) | key | value
//
// The first page's body is "zRUN", the version (2), the stack's ID (8), the run's
// number (8) and its State: the commit (8) and the totals. The last page's is empty.
// Every CRC goes on from one of the ID, the number and the page's offset, so a page
// is good in no other place.
//
// In memory are a filter and the first key of each page, both made by reading it.
type Run struct {
	Number uint64
	State  State

	holds atomic.Int32
	// merged is set once only holders need the run. afterClose may be nil.
	merged     atomic.Bool
	afterClose func() error

	file   vfs.File
	path   string
	id     uint64
	bytes  int64
	sizes  map[Space]Size
	spaces spaceSet
	// memory holds the rest, once the run is complete.
	memory region
	filter filter
	fences []byte
	// pages ends with the empty one.
	pages []page
}

type page struct {
	offset int64
	// fence is where the page's first key ends in fences.
	fence int
}

const (
	runMagic   = "zRUN"
	runVersion = 1
	runHeader  = len(runMagic) + 2 + 3*8
	pageHeader = 8
	pageSize   = 4 << 10
	pageCost   = int(unsafe.Sizeof(page{}))
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func (r *Run) checksum(offset int64, page []byte) uint32 {
	place := (r.id + r.Number<<40 + uint64(offset)) * 0x9E3779B97F4A7C15
	return crc32.Update(uint32(place>>32), castagnoli, page[4:])
}

func (r *Run) damaged(offset int64, problem string) error {
	return store.Damaged(store.Finding{Component: r.path, Block: -1, Problem: fmt.Sprintf("the page at offset %d: %s", offset, problem)})
}

// Close frees the run and closes its file, unless the run is held.
func (r *Run) Close() error {
	if r.holds.Add(-1) >= 0 {
		return nil
	}
	r.memory.free()
	err := r.file.Close()
	if r.afterClose != nil {
		err = errors.Join(err, r.afterClose())
	}
	return store.OpenFailed(err)
}

// KeptBytes returns the size of a run that has been merged, and else 0.
func (r *Run) KeptBytes() int64 {
	if r.merged.Load() {
		return r.bytes
	}
	return 0
}

func appendEntry(p []byte, e Entry) []byte {
	length := uint64(len(e.Value)) + 1
	if e.Erased {
		length = 0
	}
	p = binary.AppendUvarint(binary.AppendUvarint(p, uint64(len(e.Key))), length)
	return append(append(p, e.Key...), e.Value...)
}

// cutEntry returns an entry with no key if p does not start with one.
func cutEntry(p []byte) (e Entry, rest []byte) {
	keyLength, n := binary.Uvarint(p)
	valueLength, m := binary.Uvarint(p[max(n, 0):])
	if n <= 0 || m <= 0 || keyLength > maxKey || valueLength > uint64(len(p)) {
		return Entry{}, nil
	}
	key := n + m + int(keyLength)
	end := key + max(int(valueLength)-1, 0)
	if end > len(p) {
		return Entry{}, nil
	}
	return Entry{Key: p[n+m : key : key], Value: p[key:end:end], Erased: valueLength == 0}, p[end:]
}

// pagesBelow returns how many pages start with a key below key or, with orAt, at it.
func (r *Run) pagesBelow(key []byte, orAt bool) int {
	return sort.Search(len(r.pages)-1, func(i int) bool {
		order := bytes.Compare(r.fence(i), key)
		return order > 0 || order == 0 && !orAt
	})
}

func (r *Run) fence(i int) []byte {
	if i == 0 {
		return r.fences[:r.pages[0].fence]
	}
	return r.fences[r.pages[i-1].fence:r.pages[i].fence]
}

// read fills buf with the pages from one up to another.
func (r *Run) read(from, to int, buf []byte) ([]byte, error) {
	offset, size := r.pages[from].offset, int(r.pages[to].offset-r.pages[from].offset)
	buf = slices.Grow(buf[:0], size)[:size]
	n, err := r.file.ReadAt(buf, offset)
	switch {
	case n == size:
		return buf, nil
	case errors.Is(err, io.EOF):
		return buf, r.damaged(offset, "the file is cut short before it ends")
	default:
		return buf, store.Errorf(store.ReadData, "%s: offset %d: %w", r.path, offset, err)
	}
}

// body verifies a whole page.
func (r *Run) body(offset int64, page []byte) ([]byte, error) {
	if be.Uint32(page) != r.checksum(offset, page) {
		return nil, r.damaged(offset, "its checksum is wrong")
	}
	return page[pageHeader:], nil
}

var pageBuffers = sync.Pool{New: func() any { return new([]byte) }}

func (r *Run) get(key, buf []byte) (_ []byte, _ Outcome, err error) {
	i := r.pagesBelow(key, true) - 1
	if i < 0 {
		return buf, Unknown, nil
	}
	page := pageBuffers.Get().(*[]byte)
	defer pageBuffers.Put(page)
	if *page, err = r.read(i, i+1, *page); err != nil {
		return buf, Unknown, err
	}
	rest, err := r.body(r.pages[i].offset, *page)
	for len(rest) > 0 {
		var e Entry
		e, rest = cutEntry(rest)
		if order := bytes.Compare(e.Key, key); order == 0 {
			return append(buf, e.Value...), e.outcome(), nil
		} else if order > 0 {
			break
		}
	}
	return buf, Unknown, err
}

// Sample returns up to n keys of a space, spread evenly over the run.
func (r *Run) Sample(space Space, n int) (keys [][]byte) {
	from := r.pagesBelow(space.AppendKey(nil), false)
	count := r.pagesBelow((space+1).AppendKey(nil), false) - from
	n = min(n, count)
	for i := range n {
		keys = append(keys, r.fence(from + i*count/n)[spaceLength:])
	}
	return keys
}

// A runIndexer makes what a run keeps in memory, as its entries go by.
type runIndexer struct {
	*Run
	hashes []uint64
	space  Space
	size   Size
}

func (x *runIndexer) add(offset int64, e Entry) {
	if len(x.pages) == 0 || x.pages[len(x.pages)-1].offset != offset {
		x.fences = append(x.fences, e.Key...)
		x.pages = append(x.pages, page{offset, len(x.fences)})
	}
	if e.Space() != x.space {
		x.sizes[x.space], x.space, x.size = x.size, e.Space(), Size{}
	}
	x.spaces.add(x.space)
	x.size.Entries++
	x.size.Bytes += int64(len(e.Key) + len(e.Value))
	if hash := hashOf(e.Key); len(x.hashes) == 0 || hash != x.hashes[len(x.hashes)-1] {
		x.hashes = append(x.hashes, hash)
	}
}

// finish takes the offset of the last page.
func (x *runIndexer) finish(offset int64) {
	x.sizes[x.space], x.bytes = x.size, offset+pageHeader
	x.pages = append(x.pages, page{offset: offset})
	x.memory = newRegion(filterBytes(len(x.hashes)) + pageCost*len(x.pages) + len(x.fences))
	x.filter = newFilter(&x.memory, len(x.hashes))
	x.pages = copyInto(&x.memory, x.pages)
	x.fences = copyInto(&x.memory, x.fences)
	for _, hash := range x.hashes {
		x.filter.add(hash)
	}
}
