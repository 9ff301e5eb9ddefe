// Package interrupt carries a signal to the waits that take no context: for a
// lock, a server or a pipe. A signal belongs to the whole process, and so does
// this state. Only the idcams command sets it; in any other program the
// functions here add nothing to a wait.
//
// An interrupted command still has to close its data sets and tidy up, which
// takes locks and round trips of its own. So a wait is not refused after the
// signal, but is cut off once it has lasted a moment longer.
package interrupt

import (
	"context"
	"sync/atomic"
	"time"
)

// Grace is how long one wait may go on after the signal.
const Grace = time.Second

var watched atomic.Pointer[context.Context]

// Watch makes the end of signal interrupt the process's waits, until stop is called.
func Watch(signal context.Context) (stop func()) {
	watched.Store(&signal)
	return func() { watched.CompareAndSwap(&signal, nil) }
}

// Err returns context.Canceled once the signal has come, and nil before.
func Err() error {
	if signal := watched.Load(); signal != nil {
		return (*signal).Err()
	}
	return nil
}

// signalled returns a channel that the signal closes, or nil.
func signalled() <-chan struct{} {
	if signal := watched.Load(); signal != nil {
		return (*signal).Done()
	}
	return nil
}

// Overdue is for a wait that polls. It returns Err if the wait has lasted for Grace.
func Overdue(began time.Time) error {
	if time.Since(began) < Grace {
		return nil
	}
	return Err()
}

// Bound returns the context for one wait. It ends with parent, or when the wait
// has outlasted the signal by Grace. The caller calls done after the wait.
func Bound(parent context.Context) (ctx context.Context, done func()) {
	signal := watched.Load()
	if signal == nil {
		return parent, func() {}
	}
	ctx, cancel := context.WithCancel(parent)
	forget := context.AfterFunc(*signal, func() { time.AfterFunc(Grace, cancel) })
	return ctx, func() {
		forget()
		cancel()
	}
}

// Call makes a call that nothing can cancel, such as opening a named pipe, as one
// wait. If that is cut off, the call goes on unheeded.
func Call[T any](call func() (T, error)) (T, error) {
	if watched.Load() == nil {
		return call()
	}
	ctx, done := Bound(context.Background())
	defer done()
	var value T
	ended := make(chan error, 1)
	go func() {
		var err error
		value, err = call()
		ended <- err
	}()
	select {
	case err := <-ended:
		return value, err
	case <-ctx.Done():
		return *new(T), ctx.Err()
	}
}
