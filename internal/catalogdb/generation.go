package catalogdb

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
)

// A Group is the part of an entry that describes a generation data group.
type Group struct {
	// Limit is from 1 to 255 or, if Extended, to 999.
	Limit    int  `json:"limit"`
	Extended bool `json:"extended,omitempty"`
	// Scratch deletes a generation that rolls off; otherwise its file is kept.
	Scratch bool `json:"scratch,omitempty"`
	// Purge lets Scratch delete a generation that has not expired.
	Purge bool `json:"purge,omitempty"`
	// Empty rolls off all the older generations, not one, when the limit is passed.
	Empty bool `json:"empty,omitempty"`
	// FIFO reads the whole group oldest first.
	FIFO bool `json:"fifo,omitempty"`
	// Generations are the names of the active generations, oldest first.
	Generations []string `json:"generations,omitempty"`
}

const (
	lastGeneration = 9999 // the next is 1 again
	maxGroupName   = 44 - len(".G0000V00")
)

func (g *Group) check() error {
	if g.Limit < 1 || g.Limit > 999 || g.Limit > 255 && !g.Extended {
		return invalid("a limit of %d generations is outside 1 to 255, or 999 with EXTENDED", g.Limit)
	}
	return nil
}

var generationName = regexp.MustCompile(`^(.+)\.G(\d{4})V\d\d$`)

// parseGeneration returns a number of 0 for a name that is no generation's.
func parseGeneration(name string) (group string, number int) {
	match := generationName.FindStringSubmatch(name)
	if match == nil {
		return "", 0
	}
	number, _ = strconv.Atoi(match[2]) // four digits
	return match[1], number
}

// GroupName returns GROUP for a name of the form GROUP.GnnnnVnn, and otherwise "".
func GroupName(generation string) string {
	group, _ := parseGeneration(generation)
	return group
}

// Generation returns the name of a relative generation of a group: 0 is the
// newest, -1 the one before and +1 the next to be made. It goes by the entry as
// it was looked up, so a job that keeps the entry keeps its numbering.
func (e *Entry) Generation(relative int) (string, error) {
	if e.Type != GDG {
		return "", wrongType(*e, GDG.Phrase())
	}
	active := e.Group.Generations
	switch {
	case relative > 255:
		return "", invalid("%s(%+d) is more than 255 generations ahead", e.Name, relative)
	case relative <= -len(active):
		return "", fmt.Errorf("%s(%d): %w: the group has %d generations; those made in this run keep their (+n) until it ends", e.Name, relative, ErrNotFound, len(active))
	case relative <= 0:
		return active[len(active)-1+relative], nil
	}
	newest := 0
	if len(active) > 0 {
		_, newest = parseGeneration(active[len(active)-1])
	}
	return fmt.Sprintf("%s.G%04dV00", e.Name, (newest+relative-1)%lastGeneration+1), nil
}

// DefineGroup defines a generation data group with no generations.
func (db *DB) DefineGroup(name string, g Group, operands Operands) error {
	if err := g.check(); err != nil {
		return err
	}
	if len(name) > maxGroupName {
		return invalid("the name of a generation data group has at most %d characters, to leave room for .GnnnnVnn", maxGroupName)
	}
	g.Generations = nil
	group := Entry{Type: GDG, Group: g, Operands: operands, Created: now()}
	if e, err := db.Lookup(name); err == nil && db.isLabel(e) {
		return db.changeEntry(name, func(t *tx, label Entry) error { return t.replaceLabel(label, group) })
	}
	return db.claim(name, func(t *tx, name string) error {
		group.Name = name
		return t.put(group)
	})
}

// RollIn makes a generation active in its group, and returns the generations
// that this rolls off. It does nothing to one that is active already.
func (db *DB) RollIn(name string) (rolledOff []Entry, err error) {
	err = db.changeEntry(name, func(t *tx, e Entry) (err error) {
		if _, found, err := t.groupOf(e.Name); err != nil {
			return err
		} else if !found || e.Type != NonVSAM {
			return wrongType(e, "a generation of a group")
		}
		e.Deferred = false
		rolledOff, err = t.enter(e)
		return err
	})
	return rolledOff, err
}

func (t *tx) groupOf(name string) (Entry, bool, error) {
	group, number := parseGeneration(name)
	if number == 0 {
		return Entry{}, false, nil
	}
	e, _, err := t.entry(group)
	return e, e.Type == GDG, err
}

// enter stores a non-VSAM entry and, if it is a generation, joins it to its group.
func (t *tx) enter(e Entry) (rolledOff []Entry, err error) {
	base, found, err := t.groupOf(e.Name)
	if err != nil {
		return nil, err
	}
	if !found {
		e.Deferred = false
		return nil, t.put(e)
	}
	e.Related = base.Name
	if err := t.put(e); err != nil || e.Deferred || slices.Contains(base.Group.Generations, e.Name) {
		return nil, err
	}
	return t.rollOff(base, base.Group.admit(e.Name))
}

// admit adds a generation in order of age, and returns those that must leave:
// another version of the same generation, or what exceeds the limit.
func (g *Group) admit(name string) (leaving []string) {
	_, number := parseGeneration(name)
	older := slices.Clone(g.Generations)
	at := len(older)
	for ; at > 0; at-- {
		_, other := parseGeneration(older[at-1])
		if other == number {
			g.Generations = slices.Insert(g.Generations, at, name)
			return older[at-1 : at]
		}
		// Numbers wrap round, so one far below the other is the newer.
		if number > other && number-other < 9000 || other-number >= 9000 {
			break
		}
	}
	g.Generations = slices.Insert(g.Generations, at, name)
	switch {
	case len(older) < g.Limit:
		return nil
	case g.Empty:
		return older
	default:
		return older[:len(older)-g.Limit+1]
	}
}

// rollOff stores a group, less the generations that are leaving it.
func (t *tx) rollOff(base Entry, leaving []string) (rolledOff []Entry, err error) {
	if err := t.put(base); err != nil {
		return nil, err
	}
	for _, name := range leaving {
		e, err := t.existing(name)
		if err != nil {
			return nil, err
		}
		keep := !base.Group.Scratch || e.Operands.retained() && !base.Group.Purge
		if _, err := t.drop(e, DeleteOptions{Keep: keep}); err != nil {
			return nil, err
		}
		rolledOff = append(rolledOff, e)
	}
	return rolledOff, nil
}

func (t *tx) leaveGroup(e Entry) error {
	base, found, err := t.groupOf(e.Name)
	if err != nil || !found {
		return err
	}
	base.Group.Generations = slices.DeleteFunc(base.Group.Generations, func(name string) bool { return name == e.Name })
	return t.put(base)
}
