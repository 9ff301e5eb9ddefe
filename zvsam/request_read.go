package zvsam

import (
	"bytes"
	"errors"

	"github.com/zvsam-go/engine/internal/store"
)

// position is where a Request's sequential requests go on from.
type position struct {
	cursor   store.Cursor
	state    positionState
	backward bool
	// passed is the key last searched for, got or written. Skips and sequential
	// inserts may not go below it.
	passed []byte
	// searched is true while passed is only a search argument, whose own slot
	// a sequential insert can still fill.
	searched bool
}

type positionState uint8

const (
	nowhere positionState = iota
	between               // the cursor's record, if any, has been returned
	before                // the cursor's record is the next to return
)

func (p *position) pass(key []byte) {
	p.state, p.passed, p.searched = between, append(p.passed[:0], key...), false
}

func (r *Request) checkPosition() error {
	switch {
	case r.state == nowhere:
		return r.c.errorf(store.NoPosition, "a sequential request needs a Point, or a direct request with NSP, first")
	case r.backward != r.options.any(BWD):
		return r.c.errorf(store.NoPosition, "the position is for the other direction; Point with the new one first")
	}
	return nil
}

// checkAscending refuses a key, or a prefix, below the position.
func (r *Request) checkAscending(key []byte) error {
	if r.state == nowhere || r.backward {
		return nil
	}
	if bytes.Compare(key, r.passed[:min(len(key), len(r.passed))]) < 0 {
		return r.c.errorf(store.OutOfSequence, "the key is below the position; use DIR, or Point first")
	}
	return nil
}

func (r *Request) point() error {
	if err := r.start(0, 0); err != nil {
		return err
	}
	_, err := r.search()
	return err
}

func (r *Request) get() ([]byte, error) {
	if err := r.start(UPD, 0); err != nil {
		return nil, err
	}
	if r.options.any(SEQ) {
		if err := r.checkPosition(); err != nil {
			return nil, err
		}
		return r.getNext()
	}
	if r.options.all(DIR | NUP) {
		record, err := r.getNamed()
		r.state = nowhere
		return record, err
	}
	return r.getNamed()
}

func (r *Request) getNamed() ([]byte, error) {
	for {
		record, err := r.search()
		if err != nil {
			return nil, err
		}
		if r.options.any(UPD) {
			var present bool
			if record, present, err = r.reread(); err != nil {
				return nil, err
			} else if !present {
				continue
			}
		}
		return r.deliver(record)
	}
}

func (r *Request) getNext() ([]byte, error) {
	for {
		if r.state == between {
			record, ok := r.step()
			if !ok {
				return nil, r.stepFailure()
			}
			r.arrive()
			if !r.options.any(UPD) {
				return r.deliver(record)
			}
		}
		record, present, err := r.reread()
		if err != nil {
			return nil, err
		}
		if present {
			return r.deliver(record)
		}
		r.pass(r.cursor.Key())
	}
}

// arrive notes that the cursor stands on a record not yet returned.
func (r *Request) arrive() {
	r.state, r.primary = before, append(r.primary[:0], r.cursor.PrimaryKey()...)
}

// stepFailure explains a move that found no record.
func (r *Request) stepFailure() error {
	if err := r.cursor.Err(); err != nil {
		return err
	}
	if r.backward {
		r.passed = r.passed[:0] // no key is lower, so the end stays the end
	}
	return store.EndOfData
}

// search moves to the record that the options and Key name.
func (r *Request) search() ([]byte, error) {
	if r.options.any(LRD) {
		r.state, r.backward = nowhere, true
		record, ok := r.cursor.Last()
		if ok && r.sharesKeys() {
			record, ok = r.cursor.Seek(bytes.Clone(r.cursor.Key()))
		}
		if !ok {
			return nil, r.stepFailure()
		}
		r.arrive()
		return record, nil
	}

	if err := r.checkArgument(); err != nil {
		return nil, err
	}
	if r.options.any(SKP) {
		if err := r.checkAscending(r.Key); err != nil {
			return nil, err
		}
	}
	record, ok := r.cursor.Seek(r.Key)
	r.pass(r.Key)
	r.backward, r.searched = r.options.any(BWD), true
	orHigher := r.options.all(KEY | KGE)
	found, err := ok, r.cursor.Err()
	atEnd := !ok && err == nil
	if !orHigher {
		found, err = store.Exact(r.cursor, ok, r.Key)
	}
	switch {
	case found:
		r.arrive()
		return record, nil
	case err != nil:
		r.state = nowhere
		return nil, err
	case atEnd && (orHigher || r.options.any(SKP)):
		// The position stays at the end, where sequential inserts can go on.
		return nil, store.EndOfData
	}
	r.state = nowhere
	if r.options.any(ADR) {
		return nil, r.c.errorf(store.BadAddress, "XRBA %d is not where a record starts", numberIn(r.Key))
	}
	return nil, r.c.notFound
}

// sharesKeys reports whether records can have the same key in this view.
func (r *Request) sharesKeys() bool {
	x := r.def.Index(r.c.view.Index)
	return x != nil && !x.Unique && !r.c.view.Raw
}

func (r *Request) step() ([]byte, bool) {
	switch {
	case !r.backward:
		return r.cursor.Next()
	case !r.sharesKeys():
		return r.cursor.Prev()
	}
	// Keys descend, but VSAM returns the records of one key in order of arrival.
	record, ok := r.cursor.Next()
	if ok && bytes.Equal(r.cursor.Key(), r.passed) || r.cursor.Err() != nil {
		return record, ok
	}
	for {
		if _, ok = r.cursor.Seek(r.passed); !ok && r.cursor.Err() != nil {
			return nil, false
		}
		if _, ok = r.cursor.Prev(); !ok {
			return nil, false
		}
		lower := bytes.Clone(r.cursor.Key())
		record, ok = r.cursor.Seek(lower)
		if ok && bytes.Equal(r.cursor.Key(), lower) || r.cursor.Err() != nil {
			return record, ok
		}
	}
}

// reread returns the cursor's record as it is now, under a hold if the request
// is for update. It is not present if it has been erased or has moved to
// another alternate key since the cursor found it.
func (r *Request) reread() (record []byte, present bool, err error) {
	switch {
	case r.options.any(UPD):
		r.hold, record, err = r.c.sphere.Hold(r.primary, r.buf[:0])
	case r.c.view.Raw:
		record, err = r.c.sphere.Get(r.c.view, r.cursor.Key(), r.buf[:0])
	default:
		record, err = r.c.sphere.Get(store.View{}, r.primary, r.buf[:0])
	}
	if err != nil {
		r.hold = nil
		if errors.Is(err, store.NotFound) {
			return nil, false, nil
		}
		return nil, false, err
	}
	r.buf = record
	if x := r.def.Index(r.c.view.Index); x != nil && !r.c.view.Raw && !bytes.Equal(x.Key(record), r.cursor.Key()) {
		r.release()
		return nil, false, nil
	}
	return record, true, nil
}

// deliver hands over the cursor's record and moves the position past it.
func (r *Request) deliver(record []byte) ([]byte, error) {
	switch {
	case r.options.any(LOC):
		if r.def.Spanned && len(record) > r.def.BlockSize-store.BlockOverhead {
			return nil, r.c.errorf(store.LocateSpanned, "the record has %d bytes, more than a block holds; use MVE", len(record))
		}
		r.buf = append(r.buf[:0], record...)
		record = r.buf
	case r.Area == nil:
		record = bytes.Clone(record)
	case len(record) > len(r.Area):
		return nil, r.c.errorf(store.AreaTooSmall, "the record has %d bytes and Area has %d", len(record), len(r.Area))
	default:
		record = r.Area[:copy(r.Area, record)]
	}
	if r.sharesKeys() {
		if r.cursor.MoreDuplicates() {
			r.reason = reasonDuplicate
		} else if err := r.cursor.Err(); err != nil {
			return nil, r.c.wrap(err)
		}
	}
	r.pass(r.cursor.Key())
	return record, nil
}
