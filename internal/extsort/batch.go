package extsort

import (
	"encoding/binary"
	"io"
	"math/bits"

	"github.com/zvsam-go/engine/internal/block/prefetch"
)

const (
	// headerSize is that of the length before each record, in memory and in runs.
	headerSize = 4
	// entryCost is the memory that sorting takes for a record: two entries.
	entryCost    = 32
	maxChunkSize = 256 << 10
	wordSize     = 8
	// Below radixThreshold entries, insertion beats a pass over 256 buckets.
	radixThreshold  = 48
	fetchedTogether = 16
)

// An entry stands for a record while sorting, so that most steps touch no record.
type entry struct {
	word          uint64 // eight bytes of the key, from the depth reached
	chunk, offset uint32
}

// A batch holds records in chunks, which are reused from one run to the next.
type batch struct {
	options   Options
	chunkSize int
	chunks    [][]byte
	spare     [][]byte
	count     int
	// used is the memory that it takes, and bytes the length of its run.
	used, bytes int64
	spillBuffer []byte
	spilled     bool
	// work gives the outcome of the last goroutine that was started on it.
	work chan error

	entries, scratch []entry
	position         int
}

// newBatch returns one of so many batches, which share the budget.
func newBatch(options Options, batches int) *batch {
	options.Memory /= int64(batches)
	return &batch{options: options, chunkSize: int(min(maxChunkSize, options.Memory/16))}
}

// then does more work on the batch in the background, after what is under way.
func (b *batch) then(do func() error) {
	before, done := b.work, make(chan error, 1)
	b.work = done
	go func() {
		var err error
		if before != nil {
			err = <-before
		}
		if err == nil {
			err = do()
		}
		done <- err
	}()
}

func (b *batch) wait() error {
	work := b.work
	if b.work = nil; work == nil {
		return nil
	}
	return <-work
}

// growth is the size of the chunk that a record needs, or 0 if the last has room.
func (b *batch) growth(length int) int {
	if n := len(b.chunks); n > 0 && cap(b.chunks[n-1])-len(b.chunks[n-1]) >= headerSize+length {
		return 0
	}
	return max(b.chunkSize, headerSize+length)
}

func (b *batch) fits(length int) bool {
	return b.count == 0 || b.used+int64(b.growth(length))+entryCost <= b.options.Memory
}

func (b *batch) add(record []byte) {
	if size := b.growth(len(record)); size > 0 {
		chunk := b.takeChunk(size)
		b.chunks = append(b.chunks, chunk)
		b.used += int64(cap(chunk))
	}
	last := &b.chunks[len(b.chunks)-1]
	// A batch that is filled again has room for entries, which cost least while the key is at hand.
	if b.count < cap(b.entries) {
		b.entries = append(b.entries, entry{keyWord(b.options.key(record)), uint32(len(b.chunks) - 1), uint32(len(*last))})
	}
	*last = appendRecord(*last, record)
	b.used += entryCost
	b.bytes += int64(headerSize + len(record))
	b.count++
}

// takeChunk drops spare chunks that are too small, so that they stop counting.
func (b *batch) takeChunk(size int) []byte {
	for len(b.spare) > 0 {
		last := len(b.spare) - 1
		chunk := b.spare[last]
		b.spare[last], b.spare = nil, b.spare[:last]
		if cap(chunk) >= size && cap(chunk) <= 2*size {
			return chunk[:0]
		}
	}
	return make([]byte, 0, size)
}

func (b *batch) reset() {
	clear(b.spare)
	b.chunks, b.spare = b.spare[:0], b.chunks
	b.count, b.used, b.bytes = 0, 0, 0
	b.entries, b.position, b.spilled = b.entries[:0], 0, false
}

func appendRecord(to, record []byte) []byte {
	return append(binary.LittleEndian.AppendUint32(to, uint32(len(record))), record...)
}

func firstRecord(from []byte) []byte {
	end := headerSize + int(binary.LittleEndian.Uint32(from))
	return from[headerSize:end:end]
}

// keyWord returns the first eight bytes of key, padded with zeros, as a number
// that orders as they do.
func keyWord(key []byte) uint64 {
	if len(key) >= wordSize {
		return binary.BigEndian.Uint64(key)
	}
	var word uint64
	for i, c := range key {
		word |= uint64(c) << (56 - 8*i)
	}
	return word
}

func (b *batch) record(e entry) []byte { return firstRecord(b.chunks[e.chunk][e.offset:]) }

func (b *batch) next() ([]byte, error) {
	if b.position == len(b.entries) {
		return nil, io.EOF
	}
	if b.position%fetchedTogether == 0 {
		b.fetchAhead()
	}
	b.position++
	return b.record(b.entries[b.position-1]), nil
}

// fetchAhead starts the next group of records on their way from memory, where
// they lie in no order. Without it, waiting for them is a quarter of a large sort.
func (b *batch) fetchAhead() {
	const most = 4 * prefetch.LineSize
	length := min(int(b.bytes)/b.count+prefetch.LineSize-1, most)
	from := min(b.position+fetchedTogether, len(b.entries))
	for _, e := range b.entries[from:min(from+fetchedTogether, len(b.entries))] {
		rest := b.chunks[e.chunk][e.offset:]
		prefetch.All(rest[:min(length, len(rest))])
	}
}

// sort orders the batch, whose keys agree in their first depth bytes.
func (b *batch) sort(depth int) {
	if room := cap(b.entries); room >= b.count && room <= 2*b.count {
		if depth < wordSize/2 {
			b.sortFrom(b.entries, 0, true)
		} else {
			b.sortFrom(b.entries, depth, false)
		}
		return
	}
	room := b.count + b.count/64 // the next batch may hold a few more
	b.entries, b.scratch = make([]entry, 0, room), make([]entry, room)
	for i, chunk := range b.chunks {
		for offset := 0; offset < len(chunk); {
			record := firstRecord(chunk[offset:])
			b.entries = append(b.entries, entry{keyWord(b.options.key(record)[depth:]), uint32(i), uint32(offset)})
			offset += headerSize + len(record)
		}
	}
	b.sortFrom(b.entries, depth, true)
}

// sortFrom sorts by one word of the key, then each group of ties by the next.
// The largest group is left to the loop, which bounds the recursion. loaded
// means that the entries have the first word already.
func (b *batch) sortFrom(entries []entry, depth int, loaded bool) {
	for ; depth < b.options.KeyLength && len(entries) > 1; depth += wordSize {
		for i := 0; i < len(entries) && !loaded; i++ {
			entries[i].word = keyWord(b.options.key(b.record(entries[i]))[depth:])
		}
		loaded = false
		sortWords(entries, b.scratch)
		if depth+wordSize >= b.options.KeyLength {
			return
		}
		var largest []entry
		for len(entries) > 0 {
			n := 1
			for n < len(entries) && entries[n].word == entries[0].word {
				n++
			}
			ties := entries[:n]
			if entries = entries[n:]; n > len(largest) {
				ties, largest = largest, ties
			}
			if len(ties) > 1 {
				b.sortFrom(ties, depth+wordSize, false)
			}
		}
		entries = largest
	}
}

// sortWords is a stable radix sort, most significant digit first. Each digit
// starts at the highest bit in which the words differ.
func sortWords(entries, scratch []entry) {
	if len(entries) < radixThreshold {
		insertionSort(entries)
		return
	}
	var differing uint64
	ordered, previous := true, entries[0].word
	for _, e := range entries {
		differing |= e.word ^ previous
		ordered = ordered && previous <= e.word
		previous = e.word
	}
	if ordered {
		return
	}
	shift := max(0, bits.Len64(differing)-8) & 63
	var next [256]int
	for _, e := range entries {
		next[byte(e.word>>shift)]++
	}
	total := 0
	for digit, count := range &next {
		next[digit], total = total, total+count
	}
	for _, e := range entries {
		digit := byte(e.word >> shift)
		scratch[next[digit]] = e
		next[digit]++
	}
	copy(entries, scratch)
	start := 0
	for _, end := range &next {
		if shift > 0 && end-start > 1 {
			sortWords(entries[start:end], scratch)
		}
		start = end
	}
}

func insertionSort(entries []entry) {
	for i := 1; i < len(entries); i++ {
		e, j := entries[i], i
		for ; j > 0 && entries[j-1].word > e.word; j-- {
			entries[j] = entries[j-1]
		}
		entries[j] = e
	}
}
