package jcl

import (
	"context"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/gofrs/flock"

	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
)

// reservationDir, in the catalog, has an empty file to lock for each name.
const reservationDir = "jobs"

// reserve holds the job's data set names against other jobs, as z/OS does:
// shared for DISP=SHR and otherwise alone. Taking all of them first, in order
// of name, rules out deadlock.
func (r *runner) reserve(ctx context.Context) (release func(), err error) {
	var held []*flock.Flock
	release = func() {
		for _, lock := range held {
			_ = lock.Close() // the lock goes with the process in any case
		}
	}
	exclusive := r.reservations()
	dir := filepath.Join(r.db.Dir(), reservationDir)
	for _, name := range slices.Sorted(maps.Keys(exclusive)) {
		lock := flock.New(filepath.Join(dir, name+".lock"), flock.SetPermissions(0o666))
		if err = os.MkdirAll(dir, 0o777); err == nil {
			err = r.take(ctx, lock, name, exclusive[name])
		}
		// A job may read a catalog that it cannot write to.
		if err != nil && !errors.Is(err, fs.ErrPermission) && !errors.Is(err, syscall.EROFS) {
			release()
			return nil, err
		}
		held = append(held, lock)
	}
	return release, nil
}

// reservations maps the job's permanent names to whether it needs them alone.
func (r *runner) reservations() map[string]bool {
	exclusive := map[string]bool{}
	for _, step := range r.job.Steps {
		held := parts(r.ownDDs(step))
		if slices.Contains(r.Skip, step.Program) {
			held = r.products(step)
		}
		for _, part := range held {
			if spec := &part.Spec; spec.Kind == dd.DataSet && spec.DSN != "" && !dataset.IsTemporary(spec.DSN) {
				exclusive[spec.DSN] = exclusive[spec.DSN] || spec.Disp.Status != "SHR" || removes(spec.Disp)
			}
		}
	}
	return exclusive
}

func (r *runner) take(ctx context.Context, lock *flock.Flock, name string, exclusive bool) error {
	const retry = 50 * time.Millisecond
	try, wait := lock.TryRLock, lock.TryRLockContext
	if exclusive {
		try, wait = lock.TryLock, lock.TryLockContext
	}
	if taken, err := try(); taken || err != nil {
		return err
	}
	r.list.Message("IEF099I", "JOB %s WAITING FOR DATA SETS", r.job.Name)
	r.list.Explain("another job is using %s; this one starts when that one ends", name)
	if err := r.list.Flush(); err != nil {
		return err
	}
	_, err := wait(ctx, retry)
	return err
}

func parts(dds []*syntax.DD) (all []*syntax.Part) {
	for _, d := range dds {
		all = append(all, d.Parts...)
	}
	return all
}
