package crashfs

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"syscall"

	"github.com/zvsam-go/engine/internal/vfs"
)

// Op is a kind of call.
type Op string

// The calls.
const (
	Create   Op = "create"
	Open     Op = "open"
	Remove   Op = "remove"
	Rename   Op = "rename"
	Link     Op = "link"
	Mkdir    Op = "mkdir"
	List     Op = "list"
	Stat     Op = "stat"
	SyncDir  Op = "syncdir"
	Lock     Op = "lock"
	Read     Op = "read"
	Write    Op = "write"
	Truncate Op = "truncate"
	Sync     Op = "sync"
	Close    Op = "close"
)

// Changes reports whether the call can change what a crash leaves.
func (op Op) Changes() bool {
	return op != Open && op != List && op != Stat && op != Read && op != Close
}

// A Call is one call on the file system or on one of its files.
type Call struct {
	Number int // from 1
	Op     Op
	Path   string
	Offset int64 // of a read or write; the new size of a truncation
	Length int
}

func (c Call) String() string {
	text := fmt.Sprintf("call %d: %s %s", c.Number, c.Op, c.Path)
	if c.Op == Read || c.Op == Write {
		text += fmt.Sprintf(", %d bytes at %d", c.Length, c.Offset)
	}
	return text
}

// A Fault is a way for a call to fail.
type Fault uint8

// The faults.
const (
	NoFault Fault = iota
	// IOError fails one call with EIO.
	IOError
	// ShortWrite makes one write store its first half and fail.
	ShortWrite
	// DiskFull fails, until Heal, whatever needs a new page or file. A
	// write stores as much as fits.
	DiskFull
)

func (f Fault) String() string {
	return [...]string{"no fault", "I/O error", "short write", "full disk"}[f]
}

type faults struct {
	calls      int
	observe    func(Call)
	ignoreSync func(path string) bool
	armed      Fault
	from       int // the number of the first call that armed may strike
	picked     func(Call) bool
	pickedWith Fault
	full       bool
	cramped    bool // full for the running call alone
	limited    bool // by Fill
	capacity   int  // in pages
	failed     []Call
}

func (f *faults) ignoresSync(path string) bool { return f.ignoreSync != nil && f.ignoreSync(path) }

func (f *faults) strike(call Call) Fault {
	if f.picked != nil && f.picked(call) {
		f.cramped = f.pickedWith == DiskFull
		return f.pickedWith
	}
	f.cramped = false
	fault := f.armed
	if fault == NoFault || call.Number < f.from || fault == ShortWrite && call.Op != Write {
		return NoFault
	}
	f.armed, f.full = NoFault, f.full || fault == DiskFull
	return fault
}

// Observe has fn called before each call, on the caller's goroutine. It may
// block, and may use Clone, Crash and FailAt. A nil fn stops the observing.
func (f *FS) Observe(fn func(Call)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.faults.observe = fn
}

// Calls returns how many calls there have been.
func (f *FS) Calls() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.faults.calls
}

// FailAt makes the fault strike the call with that number or, for ShortWrite,
// the first write from there on.
func (f *FS) FailAt(number int, fault Fault) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.faults.armed, f.faults.from = fault, number
}

// FailIf makes the fault strike each call that is picked, and no other. picked must
// not use f.
func (f *FS) FailIf(picked func(Call) bool, fault Fault) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.faults.picked, f.faults.pickedWith = picked, fault
}

// Heal makes room on a full disk, and cancels a fault that has yet to strike.
func (f *FS) Heal() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.faults.armed, f.faults.full, f.faults.limited = NoFault, false, false
	f.faults.picked = nil
}

// Failed returns the calls that a fault has made fail.
func (f *FS) Failed() []Call {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.faults.failed)
}

// IgnoreSyncs makes syncs of the chosen files and directories succeed and do
// nothing, so that a test can show that it would notice a missing sync.
func (f *FS) IgnoreSyncs(chosen func(path string) bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.faults.ignoreSync = chosen
}

// call counts a call and announces it, then runs do under the lock.
func (f *FS) call(call Call, do func(Fault) error) error {
	f.mu.Lock()
	f.faults.calls++
	call.Number = f.faults.calls
	observe := f.faults.observe
	f.mu.Unlock()
	if observe != nil {
		observe(call)
	}

	f.mu.Lock()
	defer f.mu.Unlock()
	err := do(f.faults.strike(call))
	if err == nil {
		return nil
	}
	if errors.Is(err, syscall.EIO) || vfs.IsFull(err) || errors.Is(err, io.ErrShortWrite) {
		f.faults.failed = append(f.faults.failed, call)
	}
	return &fs.PathError{Op: string(call.Op), Path: call.Path, Err: err}
}
