package pending

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/engine/joint"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// Files are the runs and the two logs of one stack.
//
// The tables take turns at the logs, and a log's frames carry its table's number.
// Only when a table's run is durable does its log start again, with an empty frame,
// for the table after next. So the logs always name two tables in a row, unless a
// crash has torn that frame, and every earlier table is a run or has been merged.
type Files struct {
	FS   vfs.FS
	Stem string // the start of each path
	// ID tells these files from those of any other stack.
	ID uint64
	// Judge resolves a joint transaction that ends a log.
	Judge joint.Judge
}

func (f Files) runPath(number uint64) string { return fmt.Sprintf("%s+%d.run", f.Stem, number) }

func (f Files) logPath(table uint64) string { return fmt.Sprintf("%s+%c.log", f.Stem, "BA"[table%2]) }

// Epoch returns that of a table's frames.
func (f Files) Epoch(table uint64) wal.Epoch { return wal.Epoch{SphereID: f.ID, Generation: table} }

// NewLog returns the writer of a table's log, and of every second table's after it.
func (f Files) NewLog(table uint64) *wal.Writer { return wal.NewWriter(f.FS, f.logPath(table)) }

// AppendWrite adds an entry to the writes of a transaction, as a log has them.
func AppendWrite(writes []byte, e Entry) []byte {
	if e.Erased {
		return wal.Entry{Op: wal.Delete, Key: e.Key}.AppendTo(writes)
	}
	return wal.Entry{Op: wal.Insert, Key: e.Key, Record: e.Value}.AppendTo(writes)
}

// AppendState ends them.
func AppendState(writes []byte, s State) []byte {
	var commit [8]byte
	be.PutUint64(commit[:], s.Commit)
	return wal.Entry{Op: wal.Append, Key: commit[:], Record: s.Totals}.AppendTo(writes)
}

// decodeWrite passes on what AppendWrite or AppendState made.
func decodeWrite(w wal.Entry, entry func(Entry) error, state func(State) error) error {
	switch {
	case w.Op == wal.Begin:
		return nil
	case w.Op == wal.Append && len(w.Key) == 8:
		return state(State{be.Uint64(w.Key), w.Record})
	case (w.Op == wal.Insert || w.Op == wal.Delete) && isKey(w.Key):
		return entry(Entry{Key: w.Key, Value: w.Record, Erased: w.Op == wal.Delete})
	default:
		return wal.Malformed(errors.New("it is not a pending change"))
	}
}

// Remove closes and deletes a run that has been merged. That need not be durable.
func (f Files) Remove(r *Run) error {
	r.merged.Store(true)
	if err := r.Close(); err != nil {
		return err
	}
	if err := f.FS.Remove(r.path); err != nil {
		return store.WriteFailed(store.WriteData, r.path, err)
	}
	return nil
}

// IsHeld reports whether a snapshot has the run.
func (r *Run) IsHeld() bool { return r.holds.Load() > 0 }

// SetAside is Remove for a held run on a system that removes no open file: it gets
// another name until its last Close. Nobody may be reading it.
func (f Files) SetAside(r *Run, path string) error {
	r.merged.Store(true)
	err := r.file.Close()
	if err == nil {
		err = f.FS.Rename(r.path, path)
	}
	if err == nil {
		r.afterClose = func() error { return f.FS.Remove(path) }
		var moved vfs.File
		if moved, err = f.FS.Open(path, false); err == nil {
			r.file = moved
		}
	}
	return errors.Join(store.OpenFailed(err), r.Close())
}

// MayHaveLog reports false only if the first file that a stack makes is not there.
func (f Files) MayHaveLog() bool {
	_, err := f.FS.Stat(f.logPath(1))
	return !errors.Is(err, fs.ErrNotExist)
}

var ownSuffix = regexp.MustCompile(`^\+(\d+\.run|[AB]\.log)$`)

// Sweep durably deletes all the files with the stem, of whatever stack. Those whose
// paths are in keep stay.
func (f Files) Sweep(keep []string, erase bool) error {
	dir := filepath.Dir(f.Stem)
	names, err := f.FS.List(dir)
	if err != nil && !vfs.IsDenied(err) { // what is left in a drop box does no harm
		return store.OpenFailed(err)
	}
	removed := false
	for _, name := range names {
		path := filepath.Join(dir, name)
		suffix, ours := strings.CutPrefix(name, filepath.Base(f.Stem))
		if !ours || !ownSuffix.MatchString(suffix) {
			continue
		}
		if slices.Contains(keep, path) {
			continue
		}
		if erase {
			err = vfs.Overwrite(f.FS, path)
		}
		if err == nil {
			err = f.FS.Remove(path)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return store.WriteFailed(store.WriteData, path, err)
		}
		removed = true
	}
	if !removed {
		return nil
	}
	if err := f.FS.SyncDir(dir); err != nil {
		return store.WriteFailed(store.WriteData, dir, err)
	}
	return nil
}
