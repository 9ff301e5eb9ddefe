package crashtest

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/fbatest"
	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/internal/testing/testenv"
	"github.com/zvsam-go/engine/zvsam"
)

// A medium makes an empty volume in a directory, and returns its location.
type medium struct {
	name      string
	newVolume func(t testing.TB, dir string) string
	system    crashfs.System
}

var (
	files = medium{"files", func(_ testing.TB, dir string) string { return filepath.Join(dir, "volume") }, crashfs.Unix}
	onFBA = medium{"fba", func(t testing.TB, dir string) string { return fbatest.Volume(t, dir, 1<<20) }, crashfs.Unix}
	media = []medium{files, onFBA}
	// everyMedium adds those that can only be simulated.
	everyMedium = []medium{files, onFBA, files.onWindows(), onFBA.onWindows()}
)

func (m medium) onWindows() medium { return medium{m.name + "-windows", m.newVolume, crashfs.Windows} }

// thinned returns how many calls go by for each that is tried. Windows differs
// only in what it refuses, which any state after the same step shows.
func (m medium) thinned(oneIn int) int {
	if m.system == crashfs.Windows {
		return 4*oneIn + 3
	}
	return oneIn
}

// A volume is a location on a crashing file system.
type volume struct {
	*crashfs.FS
	name string // under the root
	// cache is that of the opens that check it.
	cache int
}

func newVolume(t *testing.T, m medium) volume {
	disk := m.system.New()
	t.Cleanup(disk.Mount())
	return volume{disk, filepath.Base(m.newVolume(t, disk.Root())), tinyCache}
}

func (v volume) location() string { return filepath.Join(v.Root(), v.name) }
func (v volume) clone() volume    { return volume{v.Clone(), v.name, v.cache} }

func (v volume) crash(loss crashfs.Loss, seed uint64) volume {
	return volume{v.Crash(loss, seed), v.name, v.cache}
}

// effort picks a size for -short, for a plain run, or for CI.
func effort[T any](short, plain, thorough T) T {
	switch {
	case testing.Short():
		return short
	case testenv.Thorough():
		return thorough
	}
	return plain
}

// shapeNamed returns one of the model's shapes, with extents so small that a
// cluster on an FBA volume keeps needing more.
func shapeNamed(name string) zvsam.Definition {
	shapes := model.Shapes()
	def := shapes[slices.IndexFunc(shapes, func(s model.Shape) bool { return s.Name == name })].Definition
	small := func(l *zvsam.Layout) {
		l.PrimarySpace, l.SecondarySpace = 8*int64(max(l.BlockSize, 2048)), 8*int64(max(l.BlockSize, 2048))
	}
	small(&def.Layout)
	for i := range def.Indexes {
		small(&def.Indexes[i].Layout)
	}
	return def
}

func allShapes() (names []string) {
	for _, shape := range model.Shapes() {
		names = append(names, shape.Name)
	}
	return names
}

var errWrongState = errors.New("the volume is in no state that it may be in")

func (s *state) differsFrom(c *zvsam.Cluster) error {
	describe := func(indexes []zvsam.Index) map[string]bool {
		built := map[string]bool{}
		for _, x := range indexes {
			built[x.Name] = x.Built
		}
		return built
	}
	def := c.Definition()
	if got, want := describe(def.Indexes), describe(s.m.Indexes()); def.Name != s.name || !maps.Equal(def.Attributes, s.attributes) || !maps.Equal(got, want) {
		return fmt.Errorf("the definition has %s %v %v, not %s %v %v", def.Name, def.Attributes, got, s.name, s.attributes, want)
	}
	if err := s.m.CompareStats(c); err != nil {
		return err
	}
	return s.m.Compare(c)
}

// match returns the allowed state that a cluster is in.
func match(c *zvsam.Cluster, allowed []*state) (*state, error) {
	errs := []error{errWrongState}
	for _, s := range allowed {
		if s.name == "" {
			continue
		}
		err := s.differsFrom(c)
		if err == nil {
			return s, nil
		}
		errs = append(errs, err)
	}
	return nil, errors.Join(errs...)
}

func examine(c *zvsam.Cluster) error {
	findings, err := c.Examine(context.Background())
	if err == nil && len(findings) > 0 {
		return fmt.Errorf("EXAMINE found %v", findings)
	}
	return err
}

// inspect opens whatever cluster is at a location, and finds its state. If
// there is a cluster and all is well, it goes on to then.
func inspect(location string, opts zvsam.Options, allowed []*state, then func(*zvsam.Cluster, *state) error) (found *state, err error) {
	names, err := zvsam.List(location)
	if err != nil && !errors.Is(err, zvsam.ErrNotExist) {
		return nil, err
	}
	if i := slices.IndexFunc(allowed, func(s *state) bool { return s.name == "" }); i >= 0 && len(names) == 0 {
		return allowed[i], nil
	}
	if len(names) != 1 {
		return nil, fmt.Errorf("%w: it has the clusters %v", errWrongState, names)
	}
	c, err := zvsam.Open(location, names[0], &opts)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, c.Close()) }()
	if found, err = match(c, allowed); err != nil {
		return nil, err
	}
	return found, then(c, found)
}

func examined(c *zvsam.Cluster, _ *state) error { return examine(c) }

func changesData(call crashfs.Call) bool {
	return call.Op.Changes() && call.Op != crashfs.Lock && filepath.Ext(call.Path) != ".lock"
}

// inspectReadOnly also checks that the reader changes nothing.
func (v volume) inspectReadOnly(allowed []*state) (*state, error) {
	v = v.clone()
	defer v.Mount()()
	var mu sync.Mutex
	var changes []error
	v.Observe(func(call crashfs.Call) {
		mu.Lock()
		defer mu.Unlock()
		if changesData(call) {
			changes = append(changes, fmt.Errorf("a read-only open made %v", call))
		}
	})
	found, err := inspect(v.location(), zvsam.Options{ReadOnly: true, CacheSize: v.cache}, allowed, examined)
	return found, errors.Join(append(changes, err)...)
}

// reopen does what the next job would: it recovers the cluster, which must be
// in an allowed state and pass EXAMINE, or defines it anew if there is none.
func (v volume) reopen(def zvsam.Definition, allowed []*state, then func(*zvsam.Cluster, *state) error) (*state, error) {
	defer v.Mount()()
	found, err := inspect(v.location(), zvsam.Options{CacheSize: v.cache}, allowed, then)
	if err == nil && found.name == "" {
		v.Observe(nil)
		for _, def.Name = range []string{def.Name, otherName} {
			c, err := zvsam.Create(v.location(), def, &zvsam.Options{CacheSize: tinyCache})
			if err != nil {
				return nil, fmt.Errorf("defining the cluster again: %w", err)
			}
			if err := errors.Join((&state{name: def.Name, m: model.New(def)}).differsFrom(c), examine(c), c.Close()); err != nil {
				return nil, fmt.Errorf("the cluster defined again: %w", err)
			}
		}
	}
	if err == nil && v.Handles() != 0 {
		err = fmt.Errorf("%d files or locks were left open", v.Handles())
	}
	return found, err
}

// carryOn commits more on a recovered cluster and cuts the power again. All
// that recovery showed must have been durable, or been made so.
func (v volume) carryOn(def zvsam.Definition, seed uint64) func(*zvsam.Cluster, *state) error {
	return func(c *zvsam.Cluster, found *state) error {
		if err := examine(c); err != nil {
			return err
		}
		next, g := *found, model.NewGenerator(seed)
		next.m = found.m.Clone()
		for changed := false; !changed; {
			b := newBatch(g, next.m, 3)
			if err := c.Update(b.do); err != nil {
				return fmt.Errorf("a transaction after recovery: %w", err)
			}
			changed = slices.ContainsFunc(b.outcomes, func(o model.Outcome) bool { return o.Reason == 0 })
		}
		if _, err := v.crash(crashfs.Tear, seed).reopen(def, []*state{&next}, examined); err != nil {
			return fmt.Errorf("after recovery, a commit and another crash: %w", err)
		}
		return nil
	}
}
