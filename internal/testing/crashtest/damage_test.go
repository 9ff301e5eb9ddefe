package crashtest

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/fbatest"
	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

// The specimens' blocks are as long as a sector, and each starts on one.
const specimenBlockSize = 512

var (
	dataFile  = filepath.Join("volume", device.ID{Sphere: model.ClusterName, Role: device.Data}.FileName())
	indexFile = filepath.Join("volume", device.ID{Sphere: model.ClusterName, Role: device.Index}.FileName())
	logFile   = filepath.Join("volume", model.ClusterName+".log")

	// smallFBA is quick to search for blocks.
	smallFBA = medium{"fba", func(t testing.TB, dir string) string { return fbatest.Volume(t, dir, 8192) }, crashfs.Unix}
)

// A specimen is a closed cluster to damage, with its model.
type specimen struct {
	volume
	t   *testing.T
	def zvsam.Definition
	m   *model.Model
}

func newSpecimen(t *testing.T, m medium, shape string) specimen {
	s := specimen{volume: newVolume(t, m), t: t, def: shapeNamed(shape)}
	s.m = model.New(s.def)
	c, err := zvsam.Create(s.location(), s.def, &zvsam.Options{CacheSize: tinyCache})
	require.NoError(t, err)
	require.NoError(t, errors.Join(c.Update(newBatch(model.NewGenerator(extraSeed()), s.m, 260).do), c.Close()))
	return s
}

// twin returns a copy, which is mounted until the test ends.
func (s specimen) twin() specimen {
	s.volume, s.m = s.clone(), s.m.Clone()
	s.t.Cleanup(s.Mount())
	return s
}

func (s specimen) open(readOnly bool) (*zvsam.Cluster, error) {
	return zvsam.Open(s.location(), s.def.Name, &zvsam.Options{ReadOnly: readOnly, CacheSize: tinyCache})
}

func (s specimen) read(file string) []byte {
	f, err := s.Open(filepath.Join(s.Root(), file), false)
	require.NoError(s.t, err)
	size, err := f.Size()
	require.NoError(s.t, err)
	content := make([]byte, size)
	_, err = f.ReadAt(content, 0)
	require.NoError(s.t, errors.Join(err, f.Close()))
	return content
}

func (s specimen) write(file string, content []byte, offset int) {
	f, err := s.Open(filepath.Join(s.Root(), file), true)
	require.NoError(s.t, err)
	_, err = f.WriteAt(content, int64(offset))
	require.NoError(s.t, errors.Join(err, f.Close()))
}

func (s specimen) cut(file string, size int) {
	f, err := s.Open(filepath.Join(s.Root(), file), true)
	require.NoError(s.t, err)
	require.NoError(s.t, errors.Join(f.Truncate(int64(size)), f.Close()))
}

func flipped(content []byte, bit int) []byte {
	content = slices.Clone(content)
	content[bit/8] ^= 1 << (bit % 8)
	return content
}

// A place is a block as found in a file or a volume image.
type place struct {
	block.Block
	file   string
	offset int
}

func (p place) kind() string {
	for flag, name := range map[block.Kind]string{block.Root: "root", block.Leaf: "leaf"} {
		if p.Kind()&(block.Root|block.Leaf) == flag {
			return name
		}
	}
	return p.Kind().String()
}

// named returns what a message about the block must match.
func (p place) named() *regexp.Regexp {
	file, number := regexp.QuoteMeta(filepath.Base(p.file)), fmt.Sprintf(`block %d\b`, p.Self())
	if filepath.Ext(p.file) == ".fba" {
		file = `MODEL\.BASE\+\S+ on volume TEST01`
	}
	if p.Kind() == block.PrefixKind {
		number = "prefix"
	}
	return regexp.MustCompile(file + ".*" + number)
}

// blocks finds the blocks by their frames, whatever the medium puts around them.
func (s specimen) blocks() (places []place) {
	paths := []string{s.name}
	if names, err := s.List(s.location()); err == nil {
		paths = nil
		for _, name := range names {
			paths = append(paths, filepath.Join(s.name, name))
		}
	}
	for _, path := range paths {
		content := s.read(path)
		for offset := 0; offset < len(content); offset += specimenBlockSize {
			b := block.Block(content[offset:][:specimenBlockSize])
			isPrefix := b.Kind() == block.PrefixKind && b.Self() == block.None
			if isPrefix && path != s.name { // on a volume the rest lies in other control intervals
				b = content[offset:][:device.PrefixSize]
			}
			if isPrefix || b.Verify(b.Self()) == nil {
				places = append(places, place{b, path, offset})
			}
		}
	}
	return places
}

// readEverything returns the errors that reads give. No read may be wrong.
func (s specimen) readEverything(c *zvsam.Cluster) (errs []error) {
	errs = append(errs, s.m.Compare(c))
	for _, view := range s.m.Views() {
		via, err := model.Via(c, view)
		require.NoError(s.t, err)
		for _, entry := range s.m.Entries(view) {
			want, _ := s.m.Get(view, entry.Key)
			got, err := via.Get([]byte(entry.Key), nil)
			if errs = append(errs, err); err == nil && string(got) != want {
				require.Failf(s.t, "wrong record", "for key %x of %q", entry.Key, view)
			}
		}
	}
	return slices.DeleteFunc(errs, func(err error) bool { return err == nil })
}

// requireCaught checks that the open or else EXAMINE reports the damage, and
// that reads and writes either work or report it too.
func (s specimen) requireCaught(what string, named *regexp.Regexp) {
	requireNamed := func(err error) {
		require.ErrorIs(s.t, err, zvsam.ErrCorrupt, what)
		require.Regexp(s.t, named, err.Error(), what)
	}
	c, err := s.open(false)
	if err != nil {
		requireNamed(err)
		return
	}
	for _, err := range s.readEverything(c) {
		requireNamed(err)
	}
	findings, err := c.Examine(s.t.Context())
	require.NoError(s.t, err, what)
	require.True(s.t, slices.ContainsFunc(findings, func(f zvsam.Finding) bool { return named.MatchString(f.String()) }),
		"%s: EXAMINE found only %v", what, findings)

	if err := c.Update(newBatch(model.NewGenerator(1), s.m.Clone(), 20).do); err != nil {
		requireNamed(err)
	}
	if err := c.Close(); err != nil {
		requireNamed(err)
	}
}

// salvage returns how many records are lost. No record may be wrong, nor any
// loss unreported.
func (s specimen) salvage(what string) (missing int) {
	last, missing := "", s.m.Len()
	lost, err := zvsam.Salvage(s.t.Context(), s.location(), s.def.Name, func(key, record []byte) error {
		if want, reason := s.m.Get("", string(key)); reason != 0 || want != string(record) || string(key) <= last {
			return fmt.Errorf("a wrong record for key %x, after %x", key, last)
		}
		last, missing = string(key), missing-1
		return nil
	})
	require.NoError(s.t, err, what)
	if missing > 0 {
		require.NotEmpty(s.t, lost, "%s: %d records went missing without a word", what, missing)
	}
	return missing
}

var damagedShapes = []string{"KSDS-VS-512", "ESDS-VS-512", "RRDS-F-512"}

func TestFlippedBitInEachKindOfBlock(t *testing.T) {
	perKind := effort(1, 3, 40)
	for _, m := range []medium{files, smallFBA} {
		flips := map[string]int{}
		for _, shape := range damagedShapes {
			sound, g, ofShape := newSpecimen(t, m, shape), model.NewGenerator(extraSeed()), map[string]int{}
			places := sound.blocks()
			g.Shuffle(len(places), func(i, j int) { places[i], places[j] = places[j], places[i] })
			for _, p := range places {
				// Nothing reads a free block.
				if ofShape[p.kind()]++; ofShape[p.kind()] > perKind || p.Kind() == block.Free {
					continue
				}
				flips[p.kind()]++
				s, bit := sound.twin(), g.IntN(8*len(p.Block))
				if g.OneIn(3) {
					bit %= 8 * block.HeaderSize
				}
				s.write(p.file, flipped(p.Block, bit), p.offset)
				what := fmt.Sprintf("%s: bit %d of %s block %d in %s", shape, bit, p.kind(), int64(p.Self()), p.file)
				switch p.Kind() {
				case block.PrefixKind: // without the data prefix there is no definition
				case block.Data, block.Segment: // a segment is of one record
					require.LessOrEqual(t, s.salvage(what), max(p.Count(), 1), what)
				default:
					require.Zero(t, s.salvage(what), what)
				}
				s.requireCaught(what, p.named())
			}
		}
		t.Logf("%s: %v", m.name, flips)
		assert.Subset(t, slices.Collect(maps.Keys(flips)), []string{"prefix", "spacemap", "data", "segment", "root", "leaf", "ELIX"})
	}
}

func TestMisplacedBlock(t *testing.T) {
	for _, m := range []medium{files, smallFBA} {
		sound, g := newSpecimen(t, m, "KSDS-VS-512"), model.NewGenerator(extraSeed())
		places := slices.DeleteFunc(sound.blocks(), func(p place) bool { return p.Kind() == block.PrefixKind || p.Kind() == block.Free })
		for range effort(3, 10, 100) {
			from, to := places[g.IntN(len(places))], places[g.IntN(len(places))]
			if from.Self() == to.Self() {
				continue
			}
			s := sound.twin()
			s.write(to.file, from.Block, to.offset)
			what := fmt.Sprintf("block %d of %s over block %d of %s", from.Self(), from.file, to.Self(), to.file)
			s.salvage(what)
			s.requireCaught(what, to.named())
		}
	}
}

func fileNamed(file string) *regexp.Regexp {
	return regexp.MustCompile(regexp.QuoteMeta(filepath.Base(file)))
}

func TestCutFile(t *testing.T) {
	sound := newSpecimen(t, files, "KSDS-VS-512")
	ends := map[string]int{} // of the last block in use
	for _, p := range sound.blocks() {
		if p.Kind() != block.Free {
			ends[p.file] = p.offset + len(p.Block)
		}
	}
	require.Len(t, ends, 2*(1+len(sound.def.Indexes)))
	for file, end := range ends {
		for _, size := range []int{0, 100, device.PrefixSize, (device.PrefixSize + end) / 2, end - specimenBlockSize, end - 1} {
			s, what := sound.twin(), fmt.Sprintf("%s cut from %d to %d bytes", file, end, size)
			s.cut(file, size)
			if file != dataFile {
				require.Zero(t, s.salvage(what), what)
			} else if size > device.PrefixSize {
				require.Less(t, s.salvage(what), s.m.Len(), what)
			}
			s.requireCaught(what, fileNamed(file))
			require.NoError(t, zvsam.Remove(s.location(), s.def.Name, nil), what)
		}
	}
}

func TestFileFromAnotherTimeOrCluster(t *testing.T) {
	earlier, stranger := newSpecimen(t, files, "KSDS-VS-512"), newSpecimen(t, files, "KSDS-VS-512")
	later := earlier.twin()
	c, err := later.open(false)
	require.NoError(t, err)
	require.NoError(t, errors.Join(c.Update(newBatch(model.NewGenerator(2), later.m, 100).do), c.Close()))

	for _, p := range later.blocks() {
		if p.Kind() != block.PrefixKind {
			continue
		}
		for what, pair := range map[string][2]specimen{"older": {later, earlier}, "newer": {earlier, later}, "foreign": {earlier, stranger}} {
			s, named := pair[0].twin(), fileNamed(p.file)
			s.cut(p.file, 0)
			s.write(p.file, pair[1].read(p.file), 0)
			for _, readOnly := range []bool{true, false} {
				_, err := s.open(readOnly)
				require.Error(t, err, "%s %s", what, p.file)
				require.Regexp(t, named, err.Error(), what)
			}
			if p.file != dataFile {
				require.Zero(t, s.salvage(what+" "+p.file))
			}
		}
	}
}

func TestSalvageWithoutTheIndexFile(t *testing.T) {
	for _, shape := range damagedShapes {
		s := newSpecimen(t, files, shape)
		require.NoError(t, s.Remove(filepath.Join(s.Root(), indexFile)))
		_, err := s.open(false)
		require.ErrorContains(t, err, filepath.Base(indexFile))
		s.Observe(func(call crashfs.Call) {
			assert.False(t, changesData(call), "salvage made %v", call)
		})
		require.Zero(t, s.salvage(shape))
	}
}

// A logged is a cluster whose writer died with its last commits only in the log.
type logged struct {
	specimen
	states []*state // before the first commit, and after each
	ends   []int    // of each state in the log
}

func newLogged(t *testing.T, commits int) logged {
	live := newSpecimen(t, files, "KSDS-V-512")
	c, err := zvsam.Open(live.location(), live.def.Name, nil)
	require.NoError(t, err)
	defer func() { require.NoError(t, c.Close()) }()
	var l logged
	g, start := model.NewGenerator(3), 4096 // after the empty frame that starts a log
	for range commits + 1 {
		require.NoError(t, c.Update(newBatch(g, live.m, 12).do))
		l.states = append(l.states, &state{name: live.def.Name, m: live.m.Clone()})
		const lengthAt, headerSize = 40, 52
		end := start + headerSize + int(binary.BigEndian.Uint32(live.read(logFile)[start+lengthAt:]))
		l.ends, start = append(l.ends, end), (end+4095)&^4095
	}
	l.specimen = live.twin()
	return l
}

func TestDamageInTheLogIsToldFromATornTail(t *testing.T) {
	const commits = 6
	l, g := newLogged(t, commits), model.NewGenerator(extraSeed())
	log := l.read(logFile)
	start := func(commit int) int { return (l.ends[commit-1] + 4095) &^ 4095 } // frames are aligned
	within := func(commit int) int { return (start(commit) + l.ends[commit]) / 2 }

	for range effort(2, 10, 100) {
		// In the header too, and in any commit that another follows.
		s, bit := l.twin(), g.IntN(8*l.ends[commits-1])
		if g.OneIn(4) {
			bit = 8*start(1+g.IntN(commits-1)) + g.IntN(8*32)
		}
		s.write(logFile, flipped(log, bit), 0)
		for _, readOnly := range []bool{true, false} {
			found, err := inspect(s.location(), zvsam.Options{ReadOnly: readOnly, CacheSize: tinyCache}, l.states[commits:], examined)
			if err == nil { // the bit was in padding
				require.Same(t, l.states[commits], found)
				continue
			}
			require.ErrorIs(t, err, zvsam.ErrCorrupt, "bit %d", bit)
			require.ErrorContains(t, err, filepath.Base(logFile))
			require.Equal(t, flipped(log, bit), s.read(logFile), "a refused open must leave the log alone")
		}
	}

	s := l.twin()
	s.write(logFile, flipped(log, 8*within(2)), 0)
	_, err := s.open(false)
	require.ErrorIs(t, err, zvsam.ErrCorrupt)

	for what, tear := range map[string]func(specimen){
		"cut":     func(s specimen) { s.cut(logFile, within(commits)) },
		"garbled": func(s specimen) { s.write(logFile, flipped(log, 8*within(commits)), 0) },
	} {
		s := l.twin()
		tear(s)
		_, err := inspect(s.location(), zvsam.Options{CacheSize: tinyCache}, l.states[commits-1:commits], func(c *zvsam.Cluster, _ *state) error {
			stats, err := c.Stats()
			assert.True(t, stats.Recovered)
			return errors.Join(err, examine(c))
		})
		require.NoError(t, err, "the last commit %s", what)
	}
}

func TestSalvageIncludesCommitsThatAreOnlyInTheLog(t *testing.T) {
	require.Zero(t, newLogged(t, 3).salvage("after a crash"))
}
