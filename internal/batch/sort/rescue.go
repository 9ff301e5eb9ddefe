package sort

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/zvsam-go/engine/internal/dataset/portable"
	"github.com/zvsam-go/engine/zvsam"
)

// saveOriginal exports a cluster that is sorted over itself, since loading the
// result starts by emptying it.
func (o *output) saveOriginal(ctx context.Context) (err error) {
	c, err := o.OpenBase(&zvsam.Options{ReadOnly: true})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.Close()) }()
	if o.original, err = os.CreateTemp("", o.Entry.Sphere+".*.export"); err != nil {
		return sortFailure(err)
	}
	if _, err = portable.Write(ctx, o.original, c, c.Definition().Attributes, func(int64) {}); err != nil {
		return sortFailure(err)
	}
	size, err := o.original.Seek(0, io.SeekCurrent)
	if err != nil {
		return sortFailure(err)
	}
	// IMPORT reads whole records.
	const length = portable.RecordLength
	return sortFailure(errors.Join(o.original.Truncate((size+length-1)/length*length), o.original.Sync()))
}

// settleOriginals gives such clusters their records back if the task failed, and
// removes the exports that are then of no use. It comes after release.
func (t *task) settleOriginals(ctx context.Context, failed bool) {
	for _, o := range t.outputs {
		if o.original == nil {
			continue
		}
		var err error
		if failed && o.writer != nil {
			err = o.restoreOriginal(context.WithoutCancel(ctx))
		}
		_ = o.original.Close() // it was synced, or is not wanted
		if err != nil {
			t.List.Explain("%s could not be given its records back: %v; IMPORT them from %s", o.Name, err, o.original.Name())
		} else if err = os.Remove(o.original.Name()); err != nil {
			t.List.Explain("%v", err)
		}
	}
}

func (o *output) restoreOriginal(ctx context.Context) (err error) {
	if _, err := o.original.Seek(0, io.SeekStart); err != nil {
		return err
	}
	saved, err := portable.NewReader(o.original)
	if err != nil {
		return err
	}
	c, err := o.OpenBase(nil)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, c.Close()) }()
	loader, err := c.Reload()
	if err != nil {
		return err
	}
	loader.Abort()
	was := &saved.Definition
	if err := c.Alter(func(def *zvsam.Definition) { def.Variable, def.CodePage = was.Variable, was.CodePage }); err != nil {
		return err
	}
	if _, err := saved.Load(ctx, c, func(int64) {}); err != nil {
		return fmt.Errorf("loading them: %w", err)
	}
	var indexes []string
	for _, x := range was.Indexes {
		indexes = append(indexes, x.Name)
	}
	_, err = saved.Finish(ctx, c, indexes)
	return err
}
