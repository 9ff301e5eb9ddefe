package ams

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/portable"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// A restoration imports a whole sphere. It builds it under working names, and
// only when that has succeeded deletes any old one and gives the new its names.
// The same command run again clears up after a crash at any point.
type restoration struct {
	s      *Session
	db     *catalogdb.DB
	args   *syntax.Args
	file   *portable.Reader
	source *source
	// def is the sphere to be. Its first indexes are the file's, in order.
	def zvsam.Definition

	old    *catalogdb.Entry // the cluster to replace
	before zvsam.Stats      // its counters
	volume catalogdb.Volume
	// aliases went with the old sphere, and are defined again.
	aliases []catalogdb.Entry
}

// importing is the attribute by which a working cluster is known for one.
const importing = "IMPORTING"

func (r *restoration) run(ctx context.Context) error {
	if err := r.plan(); err != nil {
		return err
	}
	work := r.workingDefinition()
	if err := r.discard(work.Name); err != nil {
		return err
	}
	records, err := r.build(ctx, work)
	if err == nil {
		err = r.deleteOld()
	}
	if err != nil {
		r.s.report(r.discard(work.Name))
		return err
	}
	if err := r.install(work.Name); err != nil {
		return fmt.Errorf("the records are loaded, but the names are not all in place; run IMPORT again: %w", err)
	}
	for _, alias := range r.aliases {
		if err := r.db.DefineAlias(alias.Name, alias.Related); err != nil {
			r.s.listDeleted(alias)
			r.s.list.Explain("%v", err)
			r.s.raise(CodeWarning)
		}
	}
	r.s.list.Message("IDC0005I", "NUMBER OF RECORDS PROCESSED WAS %d", records)
	return nil
}

// plan refuses now all that it can, rather than after a long load.
func (r *restoration) plan() (err error) {
	if r.volume, err = knownVolume(r.db, strings.Fields(r.def.Attributes["VOLUMES"])); err != nil {
		return err
	}
	if old, err := r.db.Lookup(r.def.Name); err == nil && old.Type == catalogdb.Cluster {
		if err := r.planReplacement(&old); err != nil {
			return err
		}
	}
	for _, name := range catalogdb.GivenNames(&r.def) {
		e, err := r.db.Lookup(name)
		if err == nil && r.old != nil && e.Sphere == r.old.Name {
			continue
		}
		if err := r.db.CheckFree(name); err != nil {
			return fmt.Errorf("%w, with OBJECTS((%s NEWNAME(...)))", err, name)
		}
	}
	return nil
}

func (r *restoration) planReplacement(old *catalogdb.Entry) error {
	def, stats, err := old.Describe()
	if err != nil {
		return fmt.Errorf("%s exists and cannot be read; DELETE it first: %w", old.Name, err)
	}
	r.old, r.before = old, stats
	_, replaceable := def.Attributes[exported]
	switch {
	case r.args.Has("INTOEMPTY") && stats.Records == 0:
		r.volume = old.Place()
		return r.adopt(def)
	case replaceable:
		return catalogdb.CheckExpired(old.Name, def.Attributes, r.deleteOptions())
	case r.args.Has("INTOEMPTY"):
		return store.Errorf(store.NotEmpty, "%s has %d records; DELETE it first, or import under another name", old.Name, stats.Records)
	default:
		return fmt.Errorf("%w: %s was not exported with TEMPORARY; DELETE it first or, if it is empty, add INTOEMPTY", catalogdb.ErrDuplicate, old.Name)
	}
}

// adopt keeps the definition of an empty target, and adds the exported indexes
// and paths that it lacks.
func (r *restoration) adopt(target zvsam.Definition) error {
	from := &r.def
	if target.Organization != from.Organization || target.KeyLength != from.KeyLength || target.KeyOffset != from.KeyOffset ||
		target.RecordSize < from.RecordSize || !target.Variable && target.RecordSize != from.RecordSize {
		return store.Errorf(store.InvalidParameter, "the export is a %v with KEYS(%d %d) and records of up to %d bytes, and %s cannot hold that; DELETE it, and IMPORT will define it",
			from.Organization, from.KeyLength, from.KeyOffset, from.RecordSize, target.Name)
	}
	target.Variable, target.CodePage = target.Variable || from.Variable, from.CodePage
	target.Attributes = withFlag(target.Attributes, exported, false)
	taken := catalogdb.GivenNames(&target)
	isTaken := func(p zvsam.Path) bool { return slices.Contains(taken, p.Name) }
	own := target.Indexes
	target.Paths, target.Indexes = append(target.Paths, slices.DeleteFunc(from.Paths, isTaken)...), nil
	for _, x := range from.Indexes {
		if i := slices.IndexFunc(own, func(o zvsam.Index) bool { return o.Name == x.Name }); i >= 0 {
			x, own = own[i], slices.Delete(slices.Clone(own), i, i+1)
		}
		target.Indexes = append(target.Indexes, x)
	}
	target.Indexes = append(target.Indexes, own...)
	r.def = target
	return nil
}

func (r *restoration) deleteOptions() catalogdb.DeleteOptions {
	return catalogdb.DeleteOptions{
		Erase: r.args.Has("ERASE"), NoErase: r.args.Has("NOERASE"),
		Purge: r.args.Has("PURGE") || r.args.Has("INTOEMPTY") && r.before.Records == 0,
	}
}

// workingDefinition is the sphere under names that follow from the target's.
// Until it is installed it may be replaced, like the source of an export.
func (r *restoration) workingDefinition() zvsam.Definition {
	work := r.def
	work.Name = fmt.Sprintf("IMPORT.T%07X", crc32.ChecksumIEEE([]byte(r.def.Name))>>4)
	work.Attributes, work.Paths = map[string]string{importing: r.def.Name, exported: ""}, nil
	work.Indexes = slices.Clone(work.Indexes)
	for i := range work.Indexes {
		x := &work.Indexes[i]
		x.Name, x.Attributes, x.Paths = fmt.Sprintf("%s.X%d", work.Name, i), nil, nil
	}
	return work
}

// discard deletes the working cluster, if this IMPORT or an earlier one made it.
func (r *restoration) discard(name string) error {
	e, err := r.db.Lookup(name)
	if errors.Is(err, catalogdb.ErrNotFound) {
		return nil
	} else if err != nil {
		return err
	}
	if def, _, err := e.Describe(); err != nil || def.Attributes[importing] != r.def.Name {
		return errors.Join(fmt.Errorf("%w: IMPORT needs the name %s for its work; delete or rename that entry", catalogdb.ErrDuplicate, name), err)
	}
	_, err = r.db.Delete(name, catalogdb.DeleteOptions{Erase: r.args.Has("ERASE")})
	return err
}

func (r *restoration) build(ctx context.Context, work zvsam.Definition) (records int64, err error) {
	if err := applySpace(&work.Layout, r.def.Attributes, work.RecordSize, r.volume); err != nil {
		return 0, err
	}
	indexes, names := work.Indexes, make([]string, len(work.Indexes))
	for i := range indexes {
		if err := applyIndexSpace(&indexes[i].Layout, r.def.Indexes[i].Attributes, r.volume); err != nil {
			return 0, err
		}
		names[i] = indexes[i].Name
	}
	work.Indexes = nil
	c, err := r.db.Create(work, r.volume.Serial, nil)
	if err != nil {
		return 0, err
	}
	defer func() { err = cmp.Or(err, c.Close()) }()

	_, total := r.source.Progress(0)
	meter := r.s.progress("IMPORT "+r.def.Name, total)
	defer meter.Close()
	records, err = r.file.Load(ctx, c, func(records int64) {
		done, _ := r.source.Progress(records)
		meter.Set(done)
	})
	if err == nil && len(indexes) > 0 {
		// The catalog need not know these names, which go with their cluster.
		err = c.Alter(func(def *zvsam.Definition) { def.Indexes = indexes })
	}
	var rebuilt []string
	if err == nil {
		rebuilt, err = r.file.Finish(ctx, c, names)
	}
	if err != nil {
		return 0, importFailure(r.source.Name, err)
	}
	for _, name := range rebuilt {
		r.s.list.Explain("%s did not match its base when it was exported, so it was built afresh", r.def.Indexes[slices.Index(names, name)].Name)
	}
	for _, x := range c.Definition().Indexes {
		if i := slices.Index(names, x.Name); i >= 0 && x.Stale {
			r.s.raise(CodeWarning)
			r.s.list.Explain("%s lacks the records that repeat its unique key; BLDINDEX lists them", r.def.Indexes[i].Name)
		}
	}
	return records, nil
}

func (r *restoration) deleteOld() error {
	if r.old == nil {
		return nil
	}
	if err := checkUnchanged(r.old, r.before); err != nil {
		return err
	}
	gone, err := r.db.Delete(r.old.Name, r.deleteOptions())
	for _, e := range gone {
		if e.Type == catalogdb.Alias {
			r.aliases = append(r.aliases, e)
		} else {
			r.s.listDeleted(e)
		}
	}
	return err
}

func (r *restoration) install(workName string) error {
	if err := r.db.Rename(workName, r.def.Name, nil); err != nil {
		return err
	}
	e, err := r.db.Lookup(r.def.Name)
	if err != nil {
		return err
	}
	return r.db.Alter(e, nil, func(def *zvsam.Definition) error {
		if len(def.Indexes) != len(r.def.Indexes) {
			return store.Errorf(store.InUse, "another process has changed the indexes of %s", def.Name)
		}
		def.Attributes, def.Paths = r.def.Attributes, r.def.Paths
		for i, x := range r.def.Indexes {
			def.Indexes[i].Name, def.Indexes[i].Attributes, def.Indexes[i].Paths = x.Name, x.Attributes, x.Paths
		}
		return nil
	})
}
