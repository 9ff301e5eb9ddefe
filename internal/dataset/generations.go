package dataset

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
)

// Generations keeps a relative generation meaning one data set for a whole job
// or deck, however many are added meanwhile. It holds each group as first seen.
type Generations map[string]*catalogdb.Entry

// Name returns the full name of a relative generation of a group.
func (g Generations) Name(group catalogdb.Entry, relative int) (string, error) {
	g[group.Name] = cmp.Or(g[group.Name], &group)
	return g[group.Name].Generation(relative)
}

// locateGeneration resolves NAME(n) or, for NAME alone, all the generations.
func (s *Scope) locateGeneration(db *catalogdb.DB, d *DataSet, group catalogdb.Entry, use Use) error {
	if d.Spec.Member == "" {
		return s.locateWholeGroup(db, d, group, use)
	}
	relative, err := strconv.Atoi(d.Spec.Member)
	if err != nil {
		return openError(d.Name, fmt.Errorf("%s is a generation data group; choose a generation with (0), (-1) or (+1)", group.Name))
	}
	name, err := s.Generations.Name(group, relative)
	if err != nil {
		return openError(d.Name, err)
	}
	d.Name, d.Spec.DSN, d.Spec.Member = name, name, ""
	// A run that was killed may have left this generation outside its group.
	if e, err := db.Lookup(name); err == nil && e.Deferred && use == Writing {
		if _, err := db.Delete(name, catalogdb.DeleteOptions{Keep: e.Volume != ""}); err != nil {
			return openError(name, err)
		}
	}
	return s.locate(d, use)
}

func (s *Scope) locateWholeGroup(db *catalogdb.DB, d *DataSet, group catalogdb.Entry, use Use) error {
	names := slices.Clone(group.Group.Generations)
	if use == Writing || len(names) == 0 {
		return openError(d.Name, fmt.Errorf("%[1]s is a generation data group with %[2]d generations; write a new one as %[1]s(+1)", group.Name, len(names)))
	}
	if !group.Group.FIFO {
		slices.Reverse(names)
	}
	specs := make([]dd.Spec, len(names))
	for i, name := range names {
		e, err := db.Lookup(name)
		if err != nil {
			return openError(name, err)
		}
		specs[i] = d.Spec
		bind(&specs[i], &e)
	}
	d.Spec = specs[0]
	d.Spec.Concatenated = specs[1:]
	return nil
}
