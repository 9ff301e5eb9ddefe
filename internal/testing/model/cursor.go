package model

import (
	"fmt"

	"github.com/zvsam-go/engine/zvsam"
)

// Move is a way to move a cursor.
type Move uint8

// The moves.
const (
	Next Move = iota
	Prev
	First
	Last
	Seek
)

func (m Move) String() string { return [...]string{"Next", "Prev", "First", "Last", "Seek"}[m] }

type stance uint8

const (
	outside stance = iota
	beforeAll
	onEntry
	afterAll
)

// A Cursor is a store's cursor, with the place where it should be standing.
type Cursor struct {
	View   string
	actual *zvsam.Cursor
	stance stance
	at     Entry
}

// NewCursor follows a new cursor on a view.
func NewCursor(view string, actual *zvsam.Cursor) *Cursor { return &Cursor{View: view, actual: actual} }

// Current returns the entry that the cursor last landed on, if it did.
func (c *Cursor) Current() (Entry, bool) { return c.at, c.stance == onEntry }

// Move moves the cursor, and says how the result differs from what m holds now.
// Only Seek uses key.
func (c *Cursor) Move(m *Model, move Move, key string) error {
	entries, from := m.Entries(c.View), c.at
	to := c.target(entries, move, key)
	ok := c.moveActual(move, key)
	reason, err := Reason(c.actual.Err())
	if err != nil {
		return fmt.Errorf("view %q: %v: %w", c.View, move, err)
	}
	got := landing{reason: reason}
	if ok {
		got = landing{true, reason, string(c.actual.Key()), string(c.actual.PrimaryKey()), string(c.actual.Record()), c.actual.MoreDuplicates()}
	}

	var want landing
	switch {
	case to >= 0 && to < len(entries):
		c.stance, c.at = onEntry, entries[to]
		want.reason = DanglingPointer
		if record, exists := m.follow(c.View, c.at); exists {
			want = landing{true, 0, c.at.Key, c.at.Primary, record, to+1 < len(entries) && entries[to+1].Key == c.at.Key}
		}
	case move == Prev || move == Last:
		c.stance = beforeAll
	default:
		c.stance = afterAll
	}
	// If MoreDuplicates could not read, the next move says so.
	if ok && want.moreDuplicates && !got.moreDuplicates && !c.actual.Next() && c.actual.Err() != nil {
		return fmt.Errorf("view %q: after %v: %w", c.View, move, c.actual.Err())
	}
	if got != want {
		return fmt.Errorf("view %q: %v %x from key %x, primary %x\n got %v\nwant %v", c.View, move, key, from.Key, from.Primary, got, want)
	}
	return nil
}

// target returns the position that a move leads to, which may be out of range.
func (c *Cursor) target(entries []Entry, move Move, key string) int {
	at, found := search(entries, c.at)
	switch {
	case move == Seek:
		at, _ = search(entries, Entry{Key: key})
		return at
	case move == First, move == Next && (c.stance == outside || c.stance == beforeAll):
		return 0
	case move == Last, move == Prev && (c.stance == outside || c.stance == afterAll):
		return len(entries) - 1
	case c.stance != onEntry:
		return -1
	case move == Prev:
		return at - 1
	case found:
		return at + 1
	default:
		return at
	}
}

func (c *Cursor) moveActual(move Move, key string) bool {
	switch move {
	case Next:
		return c.actual.Next()
	case Prev:
		return c.actual.Prev()
	case First:
		return c.actual.First()
	case Last:
		return c.actual.Last()
	default:
		return c.actual.Seek([]byte(key))
	}
}

// A landing is all that can be seen of a cursor after a move.
type landing struct {
	ok                   bool
	reason               int
	key, primary, record string
	moreDuplicates       bool
}

func (l landing) String() string {
	if !l.ok {
		return fmt.Sprintf("no record, feedback %d", l.reason)
	}
	return fmt.Sprintf("key %x, primary %x, %s, more duplicates %t", l.key, l.primary, Summary(l.record), l.moreDuplicates)
}
