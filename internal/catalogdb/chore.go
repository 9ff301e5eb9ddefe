package catalogdb

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"

	"github.com/zvsam-go/engine/internal/vfs"
)

// A chore is work on the file of a non-VSAM data set. Chores are committed with
// the entries that call for them and done before the catalog lock is released,
// or else by the next operation, so each must bear repeating.
type chore struct {
	Action action `json:"action"`
	Name   string `json:"name"`
	To     string `json:"to,omitempty"`
	Adopt  bool   `json:"adopt,omitempty"`
	Erase  bool   `json:"erase,omitempty"`
}

type action string

const (
	createFile action = "create"
	renameFile action = "rename"
	removeFile action = "remove"
)

func sequentialFile(name string) string { return name + ".seq" }

// finish does committed chores and strikes them off.
func (t *tx) finish(chores []chore) error {
	if len(chores) == 0 {
		return nil
	}
	for _, c := range chores {
		if err := checkStoredNames(stateKey, []string{c.Name, cmp.Or(c.To, c.Name)}); err != nil {
			return err
		}
		if err := t.db.do(c); err != nil {
			return fmt.Errorf("cannot %s the file of %s, which the catalog will try again: %w", c.Action, c.Name, err)
		}
	}
	if err := t.db.fs.SyncDir(t.db.dir); err != nil {
		return err
	}
	if err := set(t, stateKey, state{}); err != nil {
		return err
	}
	return t.commit()
}

func (db *DB) do(c chore) error {
	path := db.path(sequentialFile(c.Name))
	_, err := db.fs.Stat(path)
	if ignoreMissing(err) != nil {
		return err
	}
	switch missing := err != nil; {
	case c.Action == createFile && (missing || !c.Adopt):
		if err := db.setAside(path); err != nil {
			return err
		}
		f, err := db.fs.Create(path)
		if err != nil {
			return err
		}
		return errors.Join(f.Sync(), f.Close())
	case c.Action == renameFile && !missing:
		to := db.path(sequentialFile(c.To))
		if err := db.setAside(to); err != nil {
			return err
		}
		return db.fs.Rename(path, to)
	case c.Action == removeFile && !missing:
		if c.Erase {
			if err := vfs.Overwrite(db.fs, path); err != nil {
				return err
			}
		}
		return db.fs.Remove(path)
	}
	return nil
}

// setAside keeps the records that an uncataloged data set left in the way, as
// NAME.seq.1 or the next free number.
func (db *DB) setAside(path string) error {
	if info, err := db.fs.Stat(path); err != nil || info.Size == 0 {
		return ignoreMissing(err)
	}
	for n := 1; ; n++ {
		kept := fmt.Sprintf("%s.%d", path, n)
		if _, err := db.fs.Stat(kept); err == nil {
			continue
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		if err := db.fs.Rename(path, kept); err != nil {
			return err
		}
		return db.fs.SyncDir(db.dir)
	}
}
