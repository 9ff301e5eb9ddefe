package jcl

import (
	"context"
	"errors"
	"io"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/vfs"
)

// reservationDir, in the catalog, has an empty file to lock for each name.
const reservationDir = "jobs"

// reserve holds the job's data set names against other jobs, as z/OS does:
// shared for DISP=SHR and otherwise alone. Taking all of them first, in order
// of name, rules out deadlock.
func (r *runner) reserve(ctx context.Context) (release func(), err error) {
	var held []io.Closer
	release = func() {
		for _, lock := range held {
			_ = lock.Close() // the lock goes with the process in any case
		}
	}
	exclusive := r.reservations()
	for _, name := range slices.Sorted(maps.Keys(exclusive)) {
		lock, err := r.take(ctx, name, exclusive[name])
		// A job may read a catalog that it cannot write to, or delete from a full one.
		if vfs.IsDenied(err) || vfs.IsFull(err) {
			continue
		} else if err != nil {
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

func (r *runner) take(ctx context.Context, name string, exclusive bool) (io.Closer, error) {
	const retry = 50 * time.Millisecond
	dir := filepath.Join(r.db.Dir(), reservationDir)
	fsys := vfs.For(dir)
	if err := vfs.MakeSubdir(fsys, dir); err != nil {
		return nil, err
	}
	path := vfs.StoredPath(fsys, dir, name+".lock")
	lock, err := fsys.Lock(path, exclusive)
	if !errors.Is(err, vfs.ErrLocked) {
		return lock, err
	}
	r.list.Message("IEF099I", "JOB %s WAITING FOR DATA SETS", r.job.Name)
	r.list.Explain("another job is using %s; this one starts when that one ends", name)
	if err := r.list.Flush(); err != nil {
		return nil, err
	}
	for errors.Is(err, vfs.ErrLocked) {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(retry):
		}
		lock, err = fsys.Lock(path, exclusive)
	}
	return lock, err
}

func parts(dds []*syntax.DD) (all []*syntax.Part) {
	for _, d := range dds {
		all = append(all, d.Parts...)
	}
	return all
}
