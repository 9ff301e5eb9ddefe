package extsort

const (
	aheadBlocks   = 4
	maxAheadBlock = 256 << 10
)

// A readAhead is a source whose records a goroutine fetches, a block at a time.
type readAhead struct {
	filled  chan []byte
	emptied chan []byte
	// err ends the source, and is set before filled is closed.
	err           error
	block, unread []byte
}

func startReadAhead(from source, blockSize int) *readAhead {
	r := &readAhead{filled: make(chan []byte, aheadBlocks), emptied: make(chan []byte, aheadBlocks)}
	for range aheadBlocks {
		r.emptied <- make([]byte, 0, blockSize)
	}
	go r.fetch(from, blockSize)
	return r
}

func (r *readAhead) fetch(from source, blockSize int) {
	defer close(r.filled)
	record, err := from.next()
	for block := range r.emptied {
		if cap(block) > blockSize { // it held one long record
			block = make([]byte, 0, blockSize)
		}
		for err == nil && (len(block) == 0 || len(block)+headerSize+len(record) <= blockSize) {
			block = appendRecord(block, record)
			record, err = from.next()
		}
		r.filled <- block
		if err != nil {
			r.err = err
			return
		}
	}
}

func (r *readAhead) next() ([]byte, error) {
	for len(r.unread) == 0 {
		if r.block != nil {
			r.emptied <- r.block[:0]
		}
		var open bool
		if r.block, open = <-r.filled; !open {
			return nil, r.err
		}
		r.unread = r.block
	}
	record := firstRecord(r.unread)
	r.unread = r.unread[headerSize+len(record):]
	return record, nil
}

// stop returns when the goroutine has ended.
func (r *readAhead) stop() {
	close(r.emptied)
	for open := true; open; {
		_, open = <-r.filled
	}
}
