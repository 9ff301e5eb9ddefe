package pending

import (
	"bytes"
	"container/heap"
	"slices"
)

// An Iterator finds the entry of a view that is nearest to a key. It has no
// position of its own, but a search near the last one, in the same direction and
// the same stack, costs little. An entry is valid until the next search. The zero
// Iterator is ready.
type Iterator struct {
	stack    *Stack
	backward bool
	// only is the start of the keys that runs were chosen for, if it is not empty.
	only           []byte
	hash           uint64 // of only
	target, former []byte
	placed         bool

	tables []tableCursor
	runs   []runCursor
	// nearest is a heap of the runs that have an entry left.
	nearest []*runCursor
}

// A Search says what to look for.
type Search struct {
	Space Space
	// Key is where to start; nil stands before the whole space, in the search's direction.
	Key []byte
	// Backward finds the last key that is below Key. Otherwise the first is found
	// that is not below it or, with After, that is above it.
	Backward, After bool
	// Arrival says that Key is a whole key of Arrivals, and that only arrivals of
	// the same alternate key matter. Runs that have none are then not read.
	Arrival bool
}

// Find returns the entry that a search leads to, if there is one in its space.
func (it *Iterator) Find(v View, s Search) (nearest Entry, found bool, err error) {
	if v.Stack == nil {
		return Entry{}, false, nil
	}
	if err := it.aim(v.Stack, s); err != nil {
		it.placed = false
		return Entry{}, false, err
	}
	found = len(it.nearest) > 0
	if found {
		nearest = it.nearest[0].entry()
	}
	for i := len(it.tables) - 1; i >= 0; i-- {
		var e Entry
		var ok bool
		if len(it.only) > 0 && !it.tables[i].filter.mayHold(it.hash) {
			it.tables[i].valid = false
		} else if it.backward {
			e, ok = it.tables[i].floor(it.target, v.Seq)
		} else {
			e, ok = it.tables[i].ceiling(it.target, v.Seq)
		}
		if ok && (!found || it.order(e.Key, nearest.Key) <= 0) {
			nearest, found = e, true
		}
	}
	return nearest, found && nearest.Space() == s.Space && bytes.HasPrefix(nearest.Key, it.only), nil
}

// order compares two keys in the iterator's direction.
func (it *Iterator) order(a, b []byte) int {
	if it.backward {
		return bytes.Compare(b, a)
	}
	return bytes.Compare(a, b)
}

// aim brings each run to its entry that is nearest to the search's target.
func (it *Iterator) aim(stack *Stack, s Search) error {
	it.former, it.target = it.target, s.Space.AppendKey(it.former[:0], s.Key)
	if s.Backward && s.Key == nil {
		it.target = (s.Space + 1).AppendKey(it.target[:0])
	}
	var only []byte
	if s.Arrival {
		only, it.hash = it.target[:len(it.target)-SeqLength], hashOf(it.target)
	}
	if s.After {
		it.target = append(it.target, 0)
	}
	if !it.placed || stack != it.stack || s.Backward != it.backward || !bytes.Equal(only, it.only) ||
		it.order(it.target, it.former) < 0 || spaceOf(it.former) != spaceOf(it.target) {
		it.backward, it.only = s.Backward, append(it.only[:0], only...)
		return it.restart(stack, s.Space)
	}
	for len(it.nearest) > 0 {
		c := it.nearest[0]
		if below := bytes.Compare(c.entry().Key, it.target) < 0; below == it.backward {
			break
		}
		ok, err := c.seek(it.target, it.backward)
		if err != nil {
			return err
		}
		if ok {
			heap.Fix((*runHeap)(it), 0)
		} else {
			heap.Pop((*runHeap)(it))
		}
	}
	return nil
}

func (it *Iterator) restart(stack *Stack, space Space) error {
	if stack != it.stack {
		it.runs = slices.Grow(it.runs[:0], len(stack.Runs))[:len(stack.Runs)]
		for i, r := range stack.Runs {
			it.runs[i].start(r)
		}
	}
	it.stack, it.placed, it.tables, it.nearest = stack, true, it.tables[:0], it.nearest[:0]
	for _, t := range stack.Tables {
		it.tables = append(it.tables, tableCursor{Table: t})
	}
	for i := range it.runs {
		c := &it.runs[i]
		if !c.spaces.mayHave(space) || len(it.only) > 0 && !c.filter.mayHold(it.hash) {
			continue
		}
		ok, err := c.seek(it.target, it.backward)
		if err != nil {
			return err
		}
		if ok {
			it.nearest = append(it.nearest, c)
		}
	}
	heap.Init((*runHeap)(it))
	return nil
}

// A runHeap orders runs by their entries and, for one key, newest first.
type runHeap Iterator

func (h *runHeap) Len() int      { return len(h.nearest) }
func (h *runHeap) Swap(i, j int) { h.nearest[i], h.nearest[j] = h.nearest[j], h.nearest[i] }
func (h *runHeap) Push(c any)    { h.nearest = append(h.nearest, c.(*runCursor)) }

func (h *runHeap) Pop() any {
	h.nearest = h.nearest[:len(h.nearest)-1]
	return nil
}

func (h *runHeap) Less(i, j int) bool {
	a, b := h.nearest[i], h.nearest[j]
	order := (*Iterator)(h).order(a.entry().Key, b.entry().Key)
	return order < 0 || order == 0 && a.Number > b.Number
}

// A runCursor stands on an entry of one page of a run.
type runCursor struct {
	*Run
	// entries are those of a page, which is one of those from first up to end in buf.
	page, first, end int
	buf              []byte
	entries          []Entry
	at               int
}

func (c *runCursor) start(r *Run) { *c = runCursor{Run: r, buf: c.buf, entries: c.entries[:0]} }

func (c *runCursor) entry() Entry { return c.entries[c.at] }

// seek finds the first entry that is not below target, or the last that is.
func (c *runCursor) seek(target []byte, backward bool) (bool, error) {
	if !backward && c.at+1 < len(c.entries) && bytes.Compare(c.entries[c.at+1].Key, target) >= 0 && bytes.Compare(c.entry().Key, target) < 0 {
		c.at++
		return true, nil
	}
	page := c.pagesBelow(target, !backward) - 1
	if backward && page < 0 || len(c.pages) == 1 {
		return false, nil
	}
	if err := c.turnTo(max(page, 0)); err != nil {
		return false, err
	}
	at, _ := slices.BinarySearchFunc(c.entries, target, func(e Entry, key []byte) int { return bytes.Compare(e.Key, key) })
	switch {
	case backward:
		c.at = at - 1
	case at < len(c.entries):
		c.at = at
	case c.page+2 == len(c.pages):
		return false, nil
	default:
		c.at = 0
		return true, c.turnTo(c.page + 1)
	}
	return true, nil
}

// readAhead bounds the bytes of one read. A merge has a cursor on each run.
const readAhead = 32 << 10

func (c *runCursor) turnTo(page int) (err error) {
	if page == c.page && len(c.entries) > 0 {
		return nil
	}
	c.entries, c.at = c.entries[:0], 0
	if page < c.first || page >= c.end {
		end := page + 1
		for longer := 2 * (c.end - c.first); page == c.end && end < min(page+longer, len(c.pages)-1) && c.pages[end].offset-c.pages[page].offset < readAhead; {
			end++
		}
		c.first, c.end = 0, 0
		if c.buf, err = c.read(page, end, c.buf); err != nil {
			return err
		}
		c.first, c.end = page, end
	}
	start := c.pages[c.first].offset
	body, err := c.body(c.pages[page].offset, c.buf[c.pages[page].offset-start:c.pages[page+1].offset-start])
	for c.page = page; len(body) > 0; {
		var e Entry
		e, body = cutEntry(body)
		c.entries = append(c.entries, e)
	}
	return err
}
