package portable

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

var writeFixture = flag.String("write-fixture", "", "export a sphere to this file, as the fixture of a new format version")

func quiet(int64) {}

// create makes a cluster in memory. Done closes it.
func create(def zvsam.Definition) (c *zvsam.Cluster, done func(), err error) {
	disk := crashfs.New()
	unmount := disk.Mount()
	if c, err = zvsam.Create(disk.Root(), def, &zvsam.Options{CacheSize: 1}); err != nil {
		unmount()
		return nil, nil, err
	}
	return c, func() { c.Close(); unmount() }, nil
}

func mustCreate(t testing.TB, def zvsam.Definition) *zvsam.Cluster {
	c, done, err := create(def)
	require.NoError(t, err)
	t.Cleanup(done)
	return c
}

func export(t testing.TB, c *zvsam.Cluster) []byte {
	var file bytes.Buffer
	_, err := Write(t.Context(), &file, c, c.Definition().Attributes, quiet)
	require.NoError(t, err)
	return file.Bytes()
}

// restore imports a file and, if that works, passes the cluster to check.
func restore(ctx context.Context, file []byte, check func(c *zvsam.Cluster, rebuilt []string)) error {
	r, err := NewReader(bytes.NewReader(file))
	if err != nil || r.IndexOnly {
		return err
	}
	def := r.Definition
	var names []string
	for _, x := range def.Indexes {
		names = append(names, x.Name)
	}
	def.Indexes = nil
	c, done, err := create(def)
	if err != nil {
		return err
	}
	defer done()
	if _, err := r.Load(ctx, c, quiet); err != nil {
		return err
	}
	if err := c.Alter(func(def *zvsam.Definition) { def.Indexes = r.Definition.Indexes }); err != nil {
		return err
	}
	rebuilt, err := r.Finish(ctx, c, names)
	if err == nil {
		check(c, rebuilt)
	}
	return err
}

// contents lists the keys and records of the base or of an index, in order.
func contents(t testing.TB, c *zvsam.Cluster, name string) (all []string) {
	view, err := c.Via(name)
	require.NoError(t, err)
	cursor := view.Cursor()
	for cursor.Next() {
		all = append(all, fmt.Sprintf("%x=%s", bytes.TrimLeft(cursor.PrimaryKey(), "\x00"), cursor.Record()))
	}
	require.NoError(t, cursor.Err())
	return all
}

func requireSound(t testing.TB, c *zvsam.Cluster) {
	findings, err := c.Examine(t.Context())
	require.NoError(t, err)
	require.Empty(t, findings)
}

func TestRoundTripAfterRandomWrites(t *testing.T) {
	for seed, shape := range model.Shapes() {
		t.Run(shape.Name, func(t *testing.T) {
			t.Parallel()
			c := mustCreate(t, shape.Definition)
			m, generator := model.New(c.Definition()), model.NewGenerator(uint64(seed))
			require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
				for range 120 {
					w := generator.Write(m)
					got, err := w.Do(tx)
					require.NoError(t, err)
					require.Equal(t, m.Apply(w), got)
				}
				return nil
			}))
			def := c.Definition()
			require.NotEmpty(t, contents(t, c, def.Name))
			require.NoError(t, restore(t.Context(), export(t, c), func(copied *zvsam.Cluster, rebuilt []string) {
				assert.Equal(t, inStep(def), copied.Definition())
				assert.True(t, slices.Equal(contents(t, c, def.Name), contents(t, copied, def.Name)))
				for _, x := range def.Indexes {
					if !x.NoUpgrade {
						assert.NotContains(t, rebuilt, x.Name)
						assert.True(t, slices.Equal(contents(t, c, x.Name), contents(t, copied, x.Name)), x.Name)
					}
				}
				requireSound(t, copied)
			}))
		})
	}
}

// journal has a record that has grown, one that has shrunk, duplicates out of
// address order, an index that has fallen behind and one that was never built.
func journal(t testing.TB) *zvsam.Cluster {
	c := mustCreate(t, zvsam.Definition{
		Name: "LOG", Organization: zvsam.ESDS, RecordSize: 40, Variable: true, Reusable: true, CodePage: "ASCII",
		Layout: zvsam.Layout{BlockSize: 512, FreePercent: 10}, Attributes: map[string]string{"OWNER": "OPS"},
		Paths: []zvsam.Path{{Name: "LOG.SAME", NoUpdate: true}},
		Indexes: []zvsam.Index{
			{Name: "LOG.WHO", KeyLength: 3, Paths: []zvsam.Path{{Name: "LOG.PATH"}}},
			{Name: "LOG.ID", KeyOffset: 4, KeyLength: 1, Unique: true},
			{Name: "LOG.LATE", KeyLength: 1, NoUpgrade: true},
		},
	})
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
		for _, record := range []string{"ZOE 1", "ADA 2 at length", "ADA 3"} {
			if _, err := tx.Append([]byte(record)); err != nil {
				return err
			}
		}
		return errors.Join(tx.ReplaceAt(0, []byte("ADA 1 has grown")), tx.ReplaceAt(5, []byte("ADA 2")))
	}))
	require.NoError(t, c.Alter(func(def *zvsam.Definition) {
		def.Indexes = append(def.Indexes, zvsam.Index{Name: "LOG.NEW", KeyLength: 2})
	}))
	return c
}

func TestFormatVersion1(t *testing.T) {
	c := journal(t)
	if *writeFixture != "" {
		require.NoError(t, os.WriteFile(*writeFixture, export(t, c), 0o600))
	}
	fixture, err := os.ReadFile("testdata/v1.exp")
	require.NoError(t, err)
	for _, file := range [][]byte{fixture, export(t, c)} {
		require.NoError(t, restore(t.Context(), file, func(copied *zvsam.Cluster, rebuilt []string) {
			assert.Equal(t, inStep(c.Definition()), copied.Definition())
			assert.Equal(t, []string{"=ADA 1 has grown", "05=ADA 2", "14=ADA 3"}, contents(t, copied, "LOG"))
			assert.Equal(t, []string{"05=ADA 2", "14=ADA 3", "=ADA 1 has grown"}, contents(t, copied, "LOG.PATH"))
			assert.Len(t, contents(t, copied, "LOG.ID"), 3)
			assert.Len(t, contents(t, copied, "LOG.LATE"), 3)
			assert.Equal(t, []string{"LOG.LATE"}, rebuilt)
			requireSound(t, copied)
		}))
	}
}

func TestEveryCutAndFlippedBitIsNoticed(t *testing.T) {
	file := export(t, journal(t))
	refused := func(damaged []byte, how string, at int) {
		assert.Error(t, restore(t.Context(), damaged, func(*zvsam.Cluster, []string) {}), "%s at %d", how, at)
	}
	for at := range file {
		flipped := slices.Clone(file)
		flipped[at] ^= 1 << (at % 8)
		refused(flipped, "flip", at)
		refused(file[:at], "cut", at)
	}
	refused(slices.Concat(file, file), "second file", len(file))
	assert.NoError(t, restore(t.Context(), append(file, 0, 0, 0), func(*zvsam.Cluster, []string) {}))
}

func TestRecordsSpanFramesAndFramesKeepTheirOrder(t *testing.T) {
	c := mustCreate(t, zvsam.Definition{Name: "BIG", Organization: zvsam.RRDS, RecordSize: 4 * maxFrame, Spanned: true})
	record := strings.Repeat("a", 2*maxFrame) + strings.Repeat("b", 2*maxFrame)
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.InsertSlot(4_000_000_000, []byte(record)) }))
	file := export(t, c)
	require.NoError(t, restore(t.Context(), file, func(copied *zvsam.Cluster, _ []string) {
		assert.True(t, slices.Equal([]string{"ee6b2800=" + record}, contents(t, copied, "BIG")))
	}))

	const head, frame = len(magic) + 2, maxFrame + 8
	second, third := file[head+frame:head+2*frame], file[head+2*frame:head+3*frame]
	swapped := slices.Concat(file[:head+frame], third, second, file[head+3*frame:])
	assert.ErrorIs(t, restore(t.Context(), swapped, nil), zvsam.ErrCorrupt)
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, io.ErrShortWrite }

func TestWriteErrorIsReturned(t *testing.T) {
	_, err := Write(t.Context(), fullDisk{}, journal(t), nil, quiet)
	assert.ErrorIs(t, err, io.ErrShortWrite)
}

// FuzzImport tries its input as a file and, to get past the checksums, as a
// body. What is accepted must make a sound cluster.
func FuzzImport(f *testing.F) {
	file := export(f, journal(f))
	f.Add(file)
	f.Add(file[len(magic)+2+4 : len(file)-4-8])
	f.Fuzz(func(t *testing.T, data []byte) {
		var framed bytes.Buffer
		w := newFrameWriter(&framed)
		w.bytes(data)
		require.NoError(t, w.close())
		for _, file := range [][]byte{data, framed.Bytes()} {
			_ = restore(t.Context(), file, func(c *zvsam.Cluster, _ []string) { requireSound(t, c) })
		}
	})
}

// inStep returns a definition as an import leaves it, which rebuilds stale indexes.
func inStep(def zvsam.Definition) zvsam.Definition {
	for i := range def.Indexes {
		def.Indexes[i].Stale = false
	}
	return def
}
