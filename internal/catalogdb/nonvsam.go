package catalogdb

import (
	"strings"

	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store"
)

// A Sequential describes a non-VSAM data set to define. With neither HostFile
// nor Volume it gets an empty file in the catalog directory.
type Sequential struct {
	Name     string
	DCB      recfm.Attributes
	Operands Operands
	// HostFile is a user's own file that holds the data set.
	HostFile string
	// Volume is a defined image that holds it under the same name.
	Volume string
	// Library makes it a folder of members in the catalog directory.
	Library bool
	// Adopt takes over the file that a data set of this name left behind when
	// it was uncataloged. Otherwise such a file is set aside.
	Adopt bool
	// Deferred keeps a generation out of its group until RollIn, so that a step
	// that fails rolls nothing off.
	Deferred bool
}

// DefineNonVSAM catalogs a data set and returns its entry. A name of the form
// GROUP.GnnnnVnn joins the group, if there is one, and the generations that
// this rolls off are returned too.
func (db *DB) DefineNonVSAM(s Sequential) (e Entry, rolledOff []Entry, err error) {
	e = Entry{
		Type: NonVSAM, Volume: strings.ToUpper(s.Volume), DCB: s.DCB, Operands: s.Operands,
		Deferred: s.Deferred, Created: now(),
	}
	if s.HostFile != "" {
		if e.file, err = db.hostPathOf(s.HostFile); err != nil {
			return Entry{}, nil, err
		}
		e.External, e.Volume = true, ""
	}
	err = db.claim(s.Name, func(t *tx, name string) error {
		if v, err := t.place(e.Volume); err != nil {
			return err
		} else if v.Shared() {
			return invalid("shared volume %s holds only clusters; put %s on another", v.Serial, name)
		}
		e.Name = name
		if !e.External && e.Volume == "" {
			e.Library = s.Library || s.Adopt && db.leftLibrary(name)
			t.chores = append(t.chores, chore{Action: createFile, Name: name, Adopt: s.Adopt, Library: e.Library})
		}
		if rolledOff, err = t.enter(e); err != nil {
			return err
		}
		e, err = t.existing(name)
		return err
	})
	if err != nil {
		return Entry{}, nil, err
	}
	return e, rolledOff, nil
}

// Update changes an entry outside any sphere to what edit makes of its DCB, its
// Operands and, for a group, its settings. It returns the generations that a
// lower limit rolls off.
func (db *DB) Update(name string, edit func(*Entry) error) (rolledOff []Entry, err error) {
	err = db.changeEntry(name, func(t *tx, e Entry) (err error) {
		if e.IsVSAM() {
			return wrongType(e, NonVSAM.Phrase())
		}
		edited := e
		if err := edit(&edited); err != nil {
			return err
		}
		e.DCB, e.Operands = edited.DCB, edited.Operands
		if e.Type != GDG {
			return t.put(e)
		}
		edited.Group.Generations = e.Group.Generations
		e.Group = edited.Group
		if err := e.Group.check(); err != nil {
			return err
		}
		rolledOff, err = t.rollOff(e, e.Group.Generations[:max(len(e.Group.Generations)-e.Group.Limit, 0)])
		return err
	})
	return rolledOff, err
}

// changeEntry runs change on an entry that must exist, in one transaction.
func (db *DB) changeEntry(name string, change func(*tx, Entry) error) error {
	name, err := store.NormalizeName(name)
	if err != nil {
		return err
	}
	return db.retry(func() error {
		return db.update(func(t *tx) error {
			e, err := t.existing(name)
			if err != nil {
				return err
			}
			return change(t, e)
		})
	})
}
