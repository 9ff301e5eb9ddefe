package pending

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"

	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// Gone is the error for a file of a stack that is missing or wiped.
type Gone struct{ Path string }

func (g Gone) Error() string { return g.Path + " is gone or wiped" }

// A foundLog is one of the two logs, as a crash left it.
type foundLog struct {
	*wal.Reader
	file vfs.File
	// table is 0 if its first frame names none.
	table uint64
}

// openLogs returns the logs by their tables' numbers modulo 2. One that is gone has
// no Reader. The caller closes them whatever the error.
func (f Files) openLogs() (logs [2]foundLog, err error) {
	for i := range logs {
		log := &logs[i]
		if log.Reader, log.file, err = wal.Open(f.FS, f.logPath(uint64(i))); err != nil {
			return logs, err
		}
		if gone, err := log.IsGone(f.Epoch(0)); err != nil {
			return logs, err
		} else if gone {
			log.Reader = nil
		} else if log.Epoch.SphereID == f.ID && log.Epoch.Generation%2 == uint64(i) {
			log.table = log.Epoch.Generation
		} else if log.Epoch != (wal.Epoch{}) {
			return logs, log.OtherTime(f.Stem)
		}
	}
	// A live writer may have finished the first log, and begun the second, meanwhile.
	if first := logs[0]; first.table != 0 && first.table < logs[1].table {
		if err := first.Extend(); err != nil {
			return logs, err
		}
	}
	older, newer := logs[0], logs[1]
	if older.table > newer.table {
		older, newer = newer, older
	}
	// A transaction in the newer log shows the older one's last to be committed.
	if newer.Reader == nil || !newer.Changed {
		err = older.Resolve(f.Judge)
	}
	return logs, errors.Join(err, newer.Resolve(f.Judge))
}

func closeLogs(logs [2]foundLog) (err error) {
	for _, log := range logs {
		if log.file != nil {
			err = errors.Join(err, store.OpenFailed(log.file.Close()))
		}
	}
	return err
}

// olderTable returns the first of the two tables that the logs are for, or 0 if
// neither says.
func olderTable(logs [2]foundLog) uint64 {
	if logs[0].table == 0 || logs[1].table == 0 {
		return logs[0].table + logs[1].table
	}
	return min(logs[0].table, logs[1].table)
}

// A Recovery is what a crash left of a stack.
type Recovery struct {
	// Stack has two tables, whose changes all have the number 0.
	Stack *Stack
	// State is that of the last commit, and Before that of the last in a run; they
	// are zero if all such have been merged.
	State, Before State
	// Last is the number of the last layer that was found, and Keep the files that were read.
	Last uint64
	Keep []string

	files     Files
	tableSize int64
	logs      [2]foundLog
}

// Recover reads the layers after those that have been merged. With acceptLoss it
// stops at a file that is Gone, and returns those before.
func (f Files) Recover(merged uint64, tableSize int64, acceptLoss bool) (_ *Recovery, err error) {
	r := &Recovery{Stack: new(Stack), files: f, tableSize: tableSize}
	logs, err := f.openLogs()
	if err == nil {
		err = r.read(logs, merged, acceptLoss)
	}
	if err = errors.Join(err, closeLogs(logs)); err != nil {
		return nil, errors.Join(err, r.Stack.Close())
	}
	return r, nil
}

func (r *Recovery) read(logs [2]foundLog, merged uint64, acceptLoss bool) error {
	older := olderTable(logs)
	for i, log := range logs {
		switch {
		case log.Reader == nil && !acceptLoss:
			return Gone{r.files.logPath(uint64(i))}
		case log.Reader != nil && older == 0 && !acceptLoss:
			return log.Damaged(0, "it is unreadable, and so is the first of the other log")
		case log.table > older+1:
			return log.OtherTime(r.files.logPath(older))
		}
	}
	next := merged + 1
	for ; next < older || older == 0; next++ {
		run, err := r.files.openRun(next)
		// A run that no log vouches for may be one that a crash cut short.
		unvouched := older == 0 || next == older-1 && logs[next%2].Reader == nil
		if err == nil && unvouched {
			if err = run.Verify(); err != nil {
				err = errors.Join(err, run.Close())
			}
		}
		if acceptLoss && (errors.Is(err, fs.ErrNotExist) || unvouched && errors.Is(err, store.Corrupt)) {
			logs = [2]foundLog{}
			break
		} else if errors.Is(err, fs.ErrNotExist) {
			return Gone{r.files.runPath(next)}
		} else if err != nil {
			return store.OpenFailed(err)
		}
		r.Stack.Runs, r.Last, r.Keep = slices.Insert(r.Stack.Runs, 0, run), next, append(r.Keep, run.path)
		r.State, r.Before = run.State, run.State
	}
	// The last run can be merged before its log has started again.
	for number := next; number < next+2; number++ {
		t, log := NewTable(number, r.tableSize), logs[number%2]
		r.Stack.Tables = slices.Insert(r.Stack.Tables, 0, t)
		if err := r.replay(t, log); err != nil {
			return err
		}
		if log.Reader != nil {
			r.logs[number%2] = log
			r.Keep = append(r.Keep, r.files.logPath(number))
		}
		if t.State.Commit > 0 {
			r.Last = number
		}
	}
	// This takes longest, and a live writer would meanwhile have started its logs again.
	for _, run := range r.Stack.Runs {
		if err := run.index(); err != nil {
			return store.OpenFailed(err)
		}
	}
	return nil
}

// Resume gives the writers their logs, and makes each name its table.
func (r *Recovery) Resume(writers [2]*wal.Writer) error {
	for _, t := range r.Stack.Tables {
		log, w := r.logs[t.Number%2], writers[t.Number%2]
		// The older log was synced before the newer started; and torn, it would pass for the newer.
		if t == r.Stack.Tables[0] && log.table == t.Number && log.JustRestarted() {
			if err := w.Restart(r.files.Epoch(t.Number), r.tableSize); err != nil {
				return err
			}
		}
		if log.table != 0 {
			w.SetEpoch(r.files.Epoch(log.table))
			if err := w.Resume(log.Length); err != nil {
				return err
			}
		}
		if log.table != t.Number {
			if err := w.Restart(r.files.Epoch(t.Number), r.tableSize); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *Recovery) replay(t *Table, log foundLog) error {
	if log.Reader == nil || log.table != t.Number && log.table != 0 {
		return nil
	}
	if err := log.CheckTail(r.files.Epoch(t.Number)); err != nil {
		return err
	}
	return log.Entries(func(w wal.Entry) error {
		return decodeWrite(w, func(e Entry) error { return t.Put(e, 0) }, func(s State) error {
			if last := r.State.Commit; last > 0 && s.Commit != last+1 {
				return wal.Malformed(fmt.Errorf("commit %d follows commit %d, so the file before this one is damaged", s.Commit, last))
			}
			t.Commit(s)
			r.State = t.State
			return nil
		})
	})
}

// Salvage visits every readable entry of the layers after those that have been
// merged, oldest first, and reports each loss.
func (f Files) Salvage(merged uint64, report func(error), visit func(Entry) error) (err error) {
	gone := func(path string) {
		report(store.Damaged(store.Finding{Component: path, Block: -1, Problem: "it is gone or wiped, and with it the commits that it held"}))
	}
	logs, err := f.openLogs()
	defer func() { err = errors.Join(err, closeLogs(logs)) }()
	if err != nil {
		report(err)
	}
	older, next := olderTable(logs), merged+1
	for limit := min(next+maxSalvaged, cmp.Or(older, math.MaxUint64)); next < limit; next++ {
		err := f.salvageRun(next, report, visit)
		if errors.Is(err, fs.ErrNotExist) && older == 0 {
			break
		} else if errors.Is(err, fs.ErrNotExist) {
			gone(f.runPath(next))
			err = salvageLog(logs[next%2], f.Epoch(next), report, visit) // a damaged first frame hides its table
		}
		if err != nil {
			return err
		}
	}
	for number := next; number < next+2; number++ {
		if logs[number%2].Reader == nil {
			gone(f.logPath(number))
		}
		if err := salvageLog(logs[number%2], f.Epoch(number), report, visit); err != nil {
			return err
		}
	}
	return nil
}

// maxSalvaged is far more runs than a stack ever has.
const maxSalvaged = 10_000

func salvageLog(log foundLog, epoch wal.Epoch, report func(error), visit func(Entry) error) error {
	if log.Reader == nil {
		return nil
	}
	return log.Salvage(epoch, report, func(w wal.Entry) error { return decodeWrite(w, visit, func(State) error { return nil }) })
}

func (f Files) salvageRun(number uint64, report func(error), visit func(Entry) error) (err error) {
	r := f.newRun(number)
	if r.file, err = f.FS.Open(r.path, false); err != nil {
		return err
	}
	_, _, err = r.scan(report, func(_ int64, e Entry) error { return visit(e) })
	if errors.Is(err, store.Corrupt) {
		report(err)
		err = nil
	}
	return errors.Join(err, r.Close())
}
