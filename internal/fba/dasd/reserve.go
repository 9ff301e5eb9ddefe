package dasd

import (
	"errors"
	"sync"
	"time"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

const (
	reserveSuffix = ".lock"
	// reserveWait is how long Reserve waits. A change to the VTOC takes milliseconds.
	reserveWait = 30 * time.Second
)

// reservers maps a path to the *Image that a channel program of this process
// has left it reserved to.
var reservers sync.Map

// Reserve waits until nobody else, in any process, has the device reserved, and
// reserves it until release is called. As on a mainframe, this guards the VTOC.
func (im *Image) Reserve() (release func(), err error) {
	im.busy.Lock()
	var lock *Lock
	if im.reserved == nil {
		lock, err = im.LockWithin(reserveWait, reserveSuffix, true)
	}
	if err == nil {
		return func() {
			lock.Release()
			im.busy.Unlock()
		}, nil
	}
	im.busy.Unlock()
	if errors.Is(err, vfs.ErrLocked) {
		err = store.Errorf(store.InUse, "%s has been reserved by another program for %v; release it there, or end that program", im.Name(), reserveWait)
	}
	return nil, err
}

// The methods below need im.busy held.

func (im *Image) takeReservation() (err error) {
	if im.reserved == nil {
		if im.reserved, err = im.Lock(reserveSuffix, true); err == nil {
			reservers.Store(im.Path, im)
		}
	}
	return err
}

func (im *Image) dropReservation() {
	reservers.CompareAndDelete(im.Path, im)
	im.reserved.Release()
	im.reserved = nil
}

// breakReservation ends that of another path in this process. Another process
// may be in the middle of a change, and its reservation ends when it does.
func (im *Image) breakReservation() {
	holder, _ := reservers.Load(im.Path)
	if other, ok := holder.(*Image); ok && other != im {
		other.busy.Lock()
		defer other.busy.Unlock()
		other.dropReservation()
	}
}
