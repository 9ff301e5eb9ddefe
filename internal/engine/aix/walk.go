package aix

import (
	"bytes"
	"cmp"
	"math"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/store"
)

// A Path is one version of an index and its base, with the changes that are pending.
//
// A key's list is then the one in the blocks followed by the key's arrivals, less
// each pointer that was removed after it came.
type Path struct {
	*Index
	ID store.IndexID
	// Base has no Cluster in a load, whose arrivals are pointers already.
	Base cluster.View
	// Pending is what the index's blocks lack. But a merge under way has brought
	// more into the lists up to the key Through, which lack only Recent.
	Pending, Recent pending.View
	Through         []byte
	// Version moves whenever any of this does.
	Version uint64
}

func (p *Path) pendingFor(key []byte) pending.View {
	if p.Through != nil && bytes.Compare(key, p.Through) <= 0 {
		return p.Recent
	}
	return p.Pending
}

// A spot is a place in a key's list.
type spot struct {
	key []byte
	// arrival is the number of a pending arrival, or 0 for the list in the blocks.
	arrival uint64
	// There the place is an ordinal. With erased set its own pointer is gone, and it
	// is just before that ordinal. Both are as of so many erasures.
	ordinal  int
	erased   bool
	erasures uint64
	// pointer is as the blocks have it or, for an arrival, the primary key.
	pointer []byte
}

// A Walk goes through an index's pointers, without their records. The zero Walk is ready.
type Walk struct {
	spot
	// While Path.Version is seen, the list in the blocks has total pointers, and run
	// is a copy of those from ordinal before on.
	seen          uint64
	total, before int
	run           []byte
	// scanning says that the walk goes from key to key, and so through every run.
	scanning bool

	keys, arrivals  pending.Iterator
	work, removedAt []byte
	ordinals        []int
	// A scan goes on from the slot of the last list that it entered, in a copy of
	// its block, and not through the index each time.
	readAhead *buffer.Scanner
	page      block.Block
	slot      int
	pageSeen  uint64
}

// NewScan returns a walk for going once through a whole index.
func NewScan() *Walk { return &Walk{readAhead: &buffer.Scanner{Passing: true}} }

// Key returns the alternate key of the current pointer.
func (w *Walk) Key() []byte { return w.key }

// copyPlace makes w stand where another does.
func (w *Walk) copyPlace(from *Walk) {
	w.spot, w.seen, w.total, w.run, w.scanning = from.spot, from.seen, from.total, w.run[:0], from.scanning
	w.key = append(w.key[:0], from.key...)
	w.pointer = append(w.pointer[:0], from.pointer...)
}

// Primary appends the primary key that the current pointer stands for.
func (w *Walk) Primary(p *Path, buf []byte) ([]byte, error) {
	if w.arrival > 0 || !p.Base.Displaces {
		return append(buf, w.pointer...), nil
	}
	at, found, err := p.Base.AtXLRA(block.XLRA(be.Uint64(w.pointer)))
	if !found {
		return buf, cmp.Or(err, store.Dangles(w.key, w.pointer))
	}
	return append(buf, p.Base.KeyAt(at)...), nil
}

// Pointer appends the current pointer as blocks would hold it. The base's blocks
// must have its record.
func (w *Walk) Pointer(p *Path, buf []byte) ([]byte, error) {
	if w.arrival == 0 {
		return append(buf, w.pointer...), nil
	}
	return PointerTo(p.Base.Cluster, w.key, w.pointer, buf)
}

// PointerTo appends what points at the record with a primary key, under an alternate one.
func PointerTo(base *cluster.Cluster, key, primary, buf []byte) ([]byte, error) {
	if base == nil || !base.Displaces {
		return append(buf, primary...), nil
	}
	at, found, err := base.Locate(primary)
	if !found {
		return buf, cmp.Or(err, store.Dangles(key, primary))
	}
	return Pointer(buf, base, primary, at.XLRA()), nil
}

// Find goes to the first pointer of a key.
func (w *Walk) Find(p *Path, key []byte) (bool, error) {
	at, found, _, err := p.Find(key, 0)
	if err != nil {
		return false, err
	}
	if !found {
		at = cluster.Position{}
	}
	w.scanning = false
	if err := w.enter(p, key, at, +1); err != nil {
		return false, err
	}
	return w.Step(p, +1)
}

// Seek goes to the first pointer whose key is not below key, which may be of any length.
func (w *Walk) Seek(p *Path, key []byte) (bool, error) {
	if len(key) > p.KeyLength {
		return w.fromKey(p, +1, key[:p.KeyLength], true)
	}
	if len(key) == p.KeyLength && p.Pending.Stack != nil {
		// If the key is there, most runs need not be read.
		if found, err := w.Find(p, key); found || err != nil {
			return found, err
		}
		return w.NextKey(p, +1)
	}
	return w.fromKey(p, +1, key, false)
}

// Last goes to the last pointer of all.
func (w *Walk) Last(p *Path) (bool, error) { return w.fromKey(p, -1, nil, false) }

// NextKey goes to the near end of the next list in a direction.
func (w *Walk) NextKey(p *Path, direction int) (bool, error) {
	return w.fromKey(p, direction, w.key, true)
}

// Next goes to the next pointer in a direction, of whatever key.
func (w *Walk) Next(p *Path, direction int) (bool, error) {
	if !p.unique() && len(w.key) == p.KeyLength {
		if found, err := w.Step(p, direction); found || err != nil {
			return found, err
		}
	}
	return w.NextKey(p, direction)
}

// fromKey finds the nearest list that has a pointer left.
func (w *Walk) fromKey(p *Path, direction int, key []byte, beyond bool) (bool, error) {
	for w.scanning = true; ; key, beyond = w.key, true {
		found, err := w.enterNearest(p, direction, key, beyond)
		if !found || err != nil {
			return false, err
		}
		if found, err = w.Step(p, direction); found || err != nil {
			return found, err
		}
	}
}

func (w *Walk) enterNearest(p *Path, direction int, key []byte, beyond bool) (found bool, err error) {
	var at cluster.Position
	switch {
	case direction > 0 && beyond && len(w.page) > 0 && w.pageSeen == p.Version:
		at, err = w.nextInScan(p, key)
	case direction > 0:
		at, err = p.Seek(key, beyond, &w.work)
	case beyond:
		at, err = p.SeekBefore(key, &w.work)
	default:
		at, err = p.Last()
	}
	if err != nil {
		return false, err
	}
	if at.Block != nil && beyond && len(key) == p.KeyLength && bytes.Compare(p.KeyAt(at), key) != direction {
		return false, p.Data.Faultf(at.Block.Self(), "the key of record %d is out of order", at.Slot+1)
	}
	if w.readAhead != nil && at.Block != nil {
		if len(w.page) == 0 || &at.Block[0] != &w.page[0] {
			w.page = append(w.page[:0], at.Block...)
		}
		at.Block, w.slot, w.pageSeen = w.page, at.Slot, p.Version
	}
	search := pending.Search{Space: pending.Arrivals(p.ID), Key: key, Backward: direction < 0}
	if direction > 0 && beyond {
		w.work = be.AppendUint64(append(w.work[:0], key...), math.MaxUint64)
		search.Key = w.work
	}
	arrival, found, err := w.keys.Find(p.Pending, search)
	switch {
	case err != nil:
		return false, err
	case found && (at.Block == nil || bytes.Compare(p.KeyAt(at), arrival.Name()[:p.KeyLength]) == direction):
		return true, w.enter(p, arrival.Name()[:p.KeyLength], cluster.Position{}, direction)
	case at.Block == nil:
		return false, nil
	default:
		return true, w.enter(p, p.KeyAt(at), at, direction)
	}
}

// nextInScan finds the first list in the blocks that is above a key.
func (w *Walk) nextInScan(p *Path, key []byte) (cluster.Position, error) {
	at := cluster.Position{Block: w.page, Slot: w.slot}
	if bytes.Compare(p.KeyAt(at), key) <= 0 {
		at.Slot++
	}
	return p.Forward(at, w.readAhead)
}

// enter stands just outside the near end of a key's list, which the blocks may lack.
func (w *Walk) enter(p *Path, key []byte, at cluster.Position, direction int) (err error) {
	var l list
	if at.Block != nil {
		if l, err = p.listAt(at); err != nil {
			return err
		}
	}
	w.spot = spot{key: append(w.key[:0], key...), erased: true, erasures: p.history.count, pointer: w.pointer}
	w.seen, w.total, w.run = p.Version, l.total, w.run[:0]
	if direction < 0 {
		w.arrival = math.MaxUint64
	}
	if l.total > 0 && !l.segmented {
		w.before, w.run = 0, append(w.run, l.pointers()...)
	}
	return nil
}

// Step goes to the next pointer of the same key in a direction, if there is one.
func (w *Walk) Step(p *Path, direction int) (bool, error) {
	for {
		if moved, err := w.advance(p, direction); !moved || err != nil {
			return false, err
		}
		if removed, err := w.removed(p); !removed || err != nil {
			return err == nil, err
		}
	}
}

// removed reports whether a pending change has taken the current pointer out.
func (w *Walk) removed(p *Path) (_ bool, err error) {
	changes := p.pendingFor(w.key)
	if changes.Stack == nil || !changes.MayHave(pending.Removals(p.ID)) {
		return false, nil
	}
	if w.work, err = w.Primary(p, w.work[:0]); err != nil {
		return false, err
	}
	var outcome pending.Outcome
	w.removedAt, outcome, err = changes.Get(pending.Removals(p.ID), w.key, w.work, w.removedAt[:0])
	return outcome == pending.Present && be.Uint64(w.removedAt) > w.arrival, err
}

// advance is Step, but stops at removed pointers too.
func (w *Walk) advance(p *Path, direction int) (bool, error) {
	if w.arrival == 0 {
		if moved, err := w.stepInBlocks(p, direction); moved || err != nil || direction < 0 {
			return moved, err
		}
	}
	if changes := p.pendingFor(w.key); changes.Stack != nil {
		w.work = be.AppendUint64(append(w.work[:0], w.key...), w.arrival)
		e, found, err := w.arrivals.Find(changes, pending.Search{
			Space: pending.Arrivals(p.ID), Key: w.work, Backward: direction < 0, After: direction > 0, Arrival: !w.scanning,
		})
		if err != nil {
			return false, err
		}
		if found && bytes.HasPrefix(e.Name(), w.key) {
			w.arrival, w.pointer = be.Uint64(e.Name()[p.KeyLength:]), append(w.pointer[:0], e.Value...)
			return true, nil
		}
	}
	if direction > 0 {
		return false, nil
	}
	if err := w.refresh(p); err != nil {
		return false, err
	}
	w.arrival, w.ordinal, w.erased = 0, w.total, true
	return w.stepInBlocks(p, direction)
}

func (w *Walk) stepInBlocks(p *Path, direction int) (bool, error) {
	if err := w.refresh(p); err != nil {
		return false, err
	}
	to := w.ordinal + direction
	if w.erased && direction > 0 {
		to = w.ordinal
	}
	if to < 0 || to >= w.total {
		return false, nil
	}
	if to < w.before || to >= w.before+len(w.run)/p.PointerLength {
		l, found, err := w.list(p)
		if err != nil || !found {
			return false, err
		}
		run, before, err := p.runAt(l, to)
		if err != nil {
			return false, err
		}
		w.before, w.run = before, append(w.run[:0], run...)
	}
	w.ordinal, w.erased = to, false
	w.pointer = append(w.pointer[:0], w.run[(to-w.before)*p.PointerLength:][:p.PointerLength]...)
	return true, nil
}

func (w *Walk) list(p *Path) (l list, found bool, err error) {
	at, found, err := p.Locate(w.key)
	if err == nil && found {
		l, err = p.listAt(at)
	}
	return l, found, err
}

// refresh brings the place up to date with changes to the blocks.
func (w *Walk) refresh(p *Path) error {
	if p.Version == w.seen {
		return nil
	}
	l, _, err := w.list(p)
	if err == nil && w.arrival == 0 {
		err = w.followErasures(p, l)
	}
	if err == nil {
		w.seen, w.erasures, w.total, w.run = p.Version, p.history.count, l.total, w.run[:0]
	}
	return err
}

func (w *Walk) followErasures(p *Path, l list) error {
	var known bool
	if w.ordinals, known = p.history.since(w.erasures, w.key, w.ordinals[:0]); !known {
		return w.findPointer(p, l)
	}
	for _, erased := range w.ordinals {
		if erased < w.ordinal {
			w.ordinal--
		} else if erased == w.ordinal {
			w.erased = true
		}
	}
	return nil
}

// findPointer is for a walk that has slept through more erasures than are
// remembered. If its pointer is gone too, it goes back to the start of the list,
// so as to miss nothing.
func (w *Walk) findPointer(p *Path, l list) error {
	at := -1
	if l.segmented {
		r, i, err := p.search(l, w.pointer)
		if err != nil {
			return err
		} else if i >= 0 {
			at = r.before + i
		}
	} else if l.total > 0 {
		at = indexOf(l.pointers(), w.pointer)
	}
	w.ordinal, w.erased = max(at, 0), at < 0
	return nil
}
