package extsort

import (
	"encoding/binary"
	"io"

	"github.com/zvsam-go/engine/internal/block/prefetch"
)

const (
	// headerSize is that of the length before each record, in memory and in runs.
	headerSize = 4
	// entryCost is the memory that sorting takes for a record: two entries.
	entryCost       = 32
	maxChunkSize    = 256 << 10
	fetchedTogether = 16
)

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
	b.work = nil
	if work == nil {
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
			b.radix().sortFrom(b.entries, 0, true)
		} else {
			b.radix().sortFrom(b.entries, depth, false)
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
	b.radix().sortFrom(b.entries, depth, true)
}

func (b *batch) radix() *radix {
	return &radix{b.options.KeyLength, b.scratch, func(e entry) []byte { return b.options.key(b.record(e)) }}
}
