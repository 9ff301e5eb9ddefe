package suite

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/zvsam-go/engine/bench/internal/stores"
)

// A rewriting writes a whole cluster again, perhaps in a spare directory, and
// returns the directory that has the result.
type rewriting func(t *Trial, spare string) (string, error)

func copyFiles(t *Trial, spare string) (string, error) { return spare, copyDir(t.Dir, spare) }

func backup(t *Trial, spare string) (string, error) {
	return spare, t.with(t.config(), func(store stores.Store) error {
		return store.(*stores.ZVSAM).Cluster.Backup(context.Background(), spare)
	})
}

func compact(t *Trial, _ string) (string, error) {
	return t.Dir, t.with(t.config(), func(store stores.Store) error {
		return store.(*stores.ZVSAM).Cluster.Compact(context.Background())
	})
}

// rewrite times a rewriting of a cluster whose blocks random inserts have split.
func rewrite(work rewriting) func(*Trial) error {
	return func(t *Trial) (err error) {
		written, spare := t.newVersions(), filepath.Join(t.Scratch, "spare")
		defer func() { err = errors.Join(err, os.RemoveAll(spare)) }()
		scatter := func(store stores.Store) error { return t.changeSome(store, 10, insert, written) }
		if err := errors.Join(t.with(t.config(), scatter), emptyDir(spare)); err != nil {
			return err
		}
		result := &Trial{Job: t.Job, set: t.set}
		err = t.measure(func() (err error) {
			t.count(t.Data.Records)
			result.Dir, err = work(t, spare)
			return err
		})
		if err != nil {
			return err
		}
		return result.verify(written)
	}
}
