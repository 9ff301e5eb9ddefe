package catalogdb

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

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
	// Library means that the file is a folder of members.
	Library bool `json:"library,omitempty"`
}

type action string

const (
	createFile action = "create"
	renameFile action = "rename"
	removeFile action = "remove"
)

// checkAllowed refuses chores that this user could not do. Once committed they
// would fail every later operation, on whatever name.
func (db *DB) checkAllowed(chores []chore) error {
	for _, c := range chores {
		var err error
		switch path := db.dataPath(c.Name, c.Library); {
		case c.Action == removeFile:
			err = db.checkRemovable(path, c.Erase)
		case c.Action == renameFile:
			err = cmp.Or(vfs.CheckReplace(db.fs, path), vfs.CheckReplace(db.fs, db.dataPath(c.To, c.Library)))
		case !c.Adopt || db.isMissing(path):
			err = vfs.CheckReplace(db.fs, path)
		}
		if err != nil {
			return fmt.Errorf("cannot %s the file of %s: %w", c.Action, c.Name, db.failure(err))
		}
	}
	return nil
}

func (db *DB) isMissing(path string) bool {
	_, err := db.fs.Stat(path)
	return errors.Is(err, fs.ErrNotExist)
}

// checkRemovable is checkAllowed for a file, or for a folder and all in it.
func (db *DB) checkRemovable(path string, erase bool) error {
	info, err := db.fs.Stat(path)
	if err != nil {
		return ignoreMissing(err)
	}
	if err := vfs.CheckReplace(db.fs, path); err != nil {
		return err
	}
	if !info.IsDir {
		if !erase {
			return nil
		}
		f, err := db.fs.Open(path, true)
		if err != nil {
			return err
		}
		return f.Close()
	}
	if vfs.IsLink(db.fs, path) { // which goes by itself
		return nil
	}
	files, err := db.fs.List(path)
	for _, file := range files {
		err = cmp.Or(err, db.checkRemovable(filepath.Join(path, file), erase))
	}
	return err
}

// finish does committed chores and strikes them off.
func (t *tx) finish(chores []chore) error {
	if len(chores) == 0 {
		return nil
	}
	if err := t.db.doAll(chores); err != nil {
		return err
	}
	if err := set(t, stateKey, state{}); err != nil {
		return err
	}
	return t.commit()
}

func (db *DB) doAll(chores []chore) error {
	for _, c := range chores {
		if err := checkStoredNames(stateKey, []string{c.Name, cmp.Or(c.To, c.Name)}); err != nil {
			return err
		}
		if err := db.do(c); err != nil {
			return fmt.Errorf("cannot %s the file of %s, which the catalog will try again: %w", c.Action, c.Name, db.failure(err))
		}
	}
	return db.failure(db.fs.SyncDir(db.dir))
}

func (db *DB) do(c chore) error {
	path := db.dataPath(c.Name, c.Library)
	_, err := db.fs.Stat(path)
	if ignoreMissing(err) != nil {
		return err
	}
	switch missing := err != nil; {
	case c.Action == createFile && (missing || !c.Adopt):
		if err := db.setAside(path); err != nil {
			return err
		}
		return db.createData(path, c.Library)
	case c.Action == renameFile && !missing:
		to := db.dataPath(c.To, c.Library)
		if err := db.setAside(to); err != nil {
			return err
		}
		return db.fs.Rename(path, to)
	case c.Action == removeFile && !missing && c.Library:
		return db.removeLibrary(path, c.Erase)
	case c.Action == removeFile && !missing:
		return db.removeData(path, c.Erase)
	}
	return nil
}

func (db *DB) removeData(path string, erase bool) error {
	if erase {
		if err := vfs.Overwrite(db.fs, path); err != nil {
			return err
		}
	}
	return db.fs.Remove(path)
}

// setAside keeps the records that an uncataloged data set left in the way, as
// NAME.seq.1 or the next free number.
func (db *DB) setAside(path string) error {
	info, err := db.fs.Stat(path)
	if err != nil || !info.IsDir && info.Size == 0 {
		return ignoreMissing(err)
	}
	if info.IsDir && db.fs.Remove(path) == nil { // a library with no members
		return nil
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
