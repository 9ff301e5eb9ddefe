package zvsam_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/zvsam"
)

// forge changes one byte of a cluster's files and makes its checksum good, so
// that only the structural checks stand between it and the engine.
func forge(t *testing.T, disk *crashfs.FS, file uint8, offset uint32, change byte) (where string) {
	t.Helper()
	names, err := disk.List(disk.Root())
	require.NoError(t, err)
	names = slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, ".lock") })
	name := names[int(file)%len(names)]
	f, err := disk.Open(filepath.Join(disk.Root(), name), true)
	require.NoError(t, err)
	size, err := f.Size()
	require.NoError(t, err)
	at := int64(offset) % size
	start, b := at/512*512, make(block.Block, 512)
	if at < block.PrefixSize {
		start, b = 0, make(block.Block, block.PrefixSize)
	}
	_, err = f.ReadAt(b, start)
	require.NoError(t, err)
	b[at-start] ^= change
	b.Seal()
	_, err = f.WriteAt(b, start)
	require.NoError(t, errors.Join(err, f.Close()))
	return fmt.Sprintf("%s at %d ^ %#x", name, at, change)
}

// useForged reads, examines, changes and salvages a cluster. Any of that may
// fail, but only with an error of ours; and if Examine finds nothing, none may.
func useForged(t *testing.T, r *recipe, disk *crashfs.FS, where string) (noticed bool) {
	t.Helper()
	defer disk.Mount()()
	var failures []error
	note := func(err error) {
		if err != nil {
			require.ErrorAs(t, err, new(*zvsam.Error), where)
			failures = append(failures, err)
		}
	}
	_, err := zvsam.Salvage(t.Context(), disk.Root(), r.Name, func(_, _ []byte) error { return nil })
	note(err)
	c, err := zvsam.Open(disk.Root(), r.Name, &zvsam.Options{Deferred: true})
	if note(err); err != nil {
		return true
	}
	findings, err := c.Examine(t.Context())
	require.NoError(t, err, where)
	def := c.Definition()
	for _, x := range append(def.Indexes, zvsam.Index{Name: r.Name}) {
		if view, err := c.Via(x.Name); err == nil {
			for _, step := range []func(*zvsam.Cursor) bool{(*zvsam.Cursor).Next, (*zvsam.Cursor).Prev} {
				cursor := view.Cursor()
				for steps := 0; step(cursor); steps++ {
					require.Less(t, steps, 100*fixtureRecords, where)
				}
				note(cursor.Err())
			}
		}
	}
	note(c.Update(func(tx *zvsam.Tx) (err error) {
		cursor := tx.Cursor()
		for n := 0; err == nil && n < 2*fixtureRecords && cursor.Next(); n++ {
			if def.Organization == zvsam.ESDS {
				err = tx.ReplaceAt(cursor.XRBA(), append(r.record(1000+n, false), make([]byte, n%4*n%900)...))
			} else {
				err = tx.Delete(cursor.Key())
			}
		}
		return errors.Join(err, cursor.Err())
	}))
	note(c.Close())
	if len(findings) == 0 {
		require.NotErrorIs(t, errors.Join(failures...), zvsam.ErrCorrupt, "%s: EXAMINE found nothing", where)
	}
	return len(findings) > 0
}

func forgeable(t testing.TB) (chosen []recipe, disks []*crashfs.FS) {
	for _, r := range recipes() {
		if r.Variable && r.crash == "" {
			chosen, disks = append(chosen, r), append(disks, r.build(t))
		}
	}
	return chosen, disks
}

func TestForgedBlocksAreErrors(t *testing.T) {
	chosen, disks := forgeable(t)
	random, noticed, rounds := rand.New(rand.NewPCG(9, 10)), 0, 600
	if testing.Short() {
		rounds = 60
	}
	for round := range rounds {
		// Headers, pointers and the ends of blocks are where the structure is.
		offset := random.Uint32N(1<<16)*512 + (512-60+random.Uint32N(130))%512
		disk := disks[round%len(disks)].Clone()
		if useForged(t, &chosen[round%len(disks)], disk, forge(t, disk, uint8(random.Uint32()), offset, 1<<random.IntN(8))) {
			noticed++
		}
	}
	require.Greater(t, noticed, rounds/4)
}

func FuzzForgedCluster(f *testing.F) {
	chosen, disks := forgeable(f)
	f.Add(uint8(0), uint8(0), uint32(4096+512+23), byte(1))
	f.Add(uint8(1), uint8(3), uint32(41+0x2E), byte(2))
	f.Fuzz(func(t *testing.T, which, file uint8, offset uint32, change byte) {
		i := int(which) % len(disks)
		disk := disks[i].Clone()
		useForged(t, &chosen[i], disk, forge(t, disk, file, offset, change))
	})
}
