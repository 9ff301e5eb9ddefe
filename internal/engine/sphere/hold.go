package sphere

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/zvsam-go/engine/internal/store"
)

// holds are the records of a sphere that requests hold for update.
type holds struct {
	// count lets writers skip the lock in the usual case.
	count atomic.Int32
	mu    sync.Mutex
	byKey map[string]*hold
}

type hold struct {
	holds    *holds
	key      string
	owner    *handle
	released chan struct{}
}

var errHeld = store.Errorf(store.Held, "try again when that request has updated it or ended")

func (hs *holds) take(key []byte, owner *handle, wait time.Duration) (*hold, error) {
	var timeout <-chan time.Time
	for {
		hs.mu.Lock()
		other := hs.byKey[string(key)]
		if other == nil {
			h := &hold{hs, string(key), owner, make(chan struct{})}
			hs.byKey[h.key] = h
			hs.count.Add(1)
			hs.mu.Unlock()
			return h, nil
		}
		hs.mu.Unlock()
		if timeout == nil {
			timeout = time.After(wait)
		}
		select {
		case <-other.released:
		case <-timeout:
			return nil, errHeld
		}
	}
}

// check refuses a record that is under another hold than own. A transaction
// cannot wait for it, because the holder needs the writer lock to finish.
func (hs *holds) check(key []byte, own store.Hold) error {
	if hs.count.Load() == 0 {
		return nil
	}
	hs.mu.Lock()
	defer hs.mu.Unlock()
	if h := hs.byKey[string(key)]; h != nil && store.Hold(h) != own {
		return errHeld
	}
	return nil
}

func (h *hold) Release() {
	hs := h.holds
	hs.mu.Lock()
	defer hs.mu.Unlock()
	if hs.byKey[h.key] == h {
		delete(hs.byKey, h.key)
		hs.count.Add(-1)
		close(h.released)
	}
}

func (hs *holds) releaseAll(owner *handle) {
	hs.mu.Lock()
	all := maps.Clone(hs.byKey)
	hs.mu.Unlock()
	for _, h := range all {
		if h.owner == owner {
			h.Release()
		}
	}
}

func (h *handle) Hold(key, buf []byte) (store.Hold, []byte, error) {
	held, err := h.holds.take(key, h, h.opts.Wait)
	if err != nil {
		return nil, buf, err
	}
	// A transaction that got to the record first must be seen to its end.
	e, err := h.lockWriter(context.Background())
	if err == nil {
		earlier := e.lastQueued()
		e.writer.Unlock()
		err = e.await(earlier)
	}
	if err == nil {
		buf, err = h.Get(store.View{}, key, buf)
	}
	if err != nil {
		held.Release()
		return nil, buf, err
	}
	return held, buf, nil
}
