package crashfs

import (
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/zvsam-go/engine/internal/vfs"
)

// A System is a set of rules for what a program may do to files.
type System uint8

// The systems.
const (
	Unix System = iota
	// Windows has the rules that a Go program meets on Windows 10:
	//
	//   - A file that is open or locked cannot be removed, renamed or replaced.
	//   - Lock is mandatory, and covers byte 0. Under a shared lock no handle can
	//     write that byte, and under an exclusive one none can read it either.
	//   - A full disk is ERROR_DISK_FULL.
	//   - No file or directory can have a device's name, such as AUX.data.
	Windows
)

func (s System) String() string { return [...]string{"unix", "windows"}[s] }

// EachSystem runs a test under the rules of each system.
func EachSystem(t *testing.T, test func(*testing.T, System)) {
	for _, s := range []System{Unix, Windows} {
		t.Run(s.String(), func(t *testing.T) { test(t, s) })
	}
}

// New returns an empty file system with these rules, which its clones keep.
func (s System) New() *FS {
	f := New()
	f.system = s
	return f
}

// LockStandsApart implements vfs.FS.
func (f *FS) LockStandsApart(string) bool { return f.system == Unix }

// KeepsRemoved implements vfs.FS.
func (f *FS) KeepsRemoved(string) bool { return f.system == Unix }

func (s System) errFull() error {
	if s == Windows {
		return vfs.ErrorDiskFull
	}
	return syscall.ENOSPC
}

func (s System) checkName(name string) error {
	if s == Windows && slices.ContainsFunc(strings.Split(name, string(filepath.Separator)), vfs.IsDeviceName) {
		return vfs.ErrorInvalidName
	}
	return nil
}

// checkClosed comes before a file, which may be nil, loses its name.
func (s System) checkClosed(n *node, refusal vfs.WindowsError) error {
	if s == Windows && n != nil && (n.opened > 0 || n.readers > 0 || n.writer) {
		return refusal
	}
	return nil
}

// checkUnlocked comes before a call on an open file.
func (s System) checkUnlocked(n *node, call Call) error {
	if s != Windows || call.Offset != 0 || call.Length == 0 {
		return nil
	}
	if n.writer || n.readers > 0 && call.Op == Write {
		return vfs.ErrorLockViolation
	}
	return nil
}
