package catalogdb

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/fbatest"
	"github.com/zvsam-go/engine/internal/vfs"
	"github.com/zvsam-go/engine/zvsam"
)

func TestDeleteOnAFullDisk(t *testing.T) {
	crashfs.EachSystem(t, func(t *testing.T, system crashfs.System) {
		db, disk := inMemoryOn(t, system)
		require.NoError(t, db.DefineGroup("G", Group{Limit: 1}, nil))
		require.NoError(t, db.DefineVolume(Volume{"V", fbatest.Volume(t, db.dir, 4000)}))
		require.NoError(t, create(db, accounts("FILES"), ""))
		require.NoError(t, create(db, accounts("IMAGE"), "V"))
		require.NoError(t, db.DefineAlias("NICK", "FILES"))
		sequential(t, db, Sequential{Name: "S"})

		for _, name := range []string{"G", "NICK", "IMAGE", "FILES", "S"} {
			disk.Fill(0)
			assert.ErrorIs(t, db.DefineGroup("NEW", Group{Limit: 1}, nil), zvsam.ErrNoSpace)
			assert.ErrorIs(t, create(db, accounts("NEW"), ""), zvsam.ErrNoSpace)
			_, err := db.Delete(name, DeleteOptions{Erase: true})
			require.NoError(t, err, name)
		}
		disk.Fill(0)
		require.NoError(t, db.DeleteVolume("V", false))
		assert.Empty(t, names(t, db, ""))

		disk.Heal()
		require.NoError(t, db.DefineGroup("NEW", Group{Limit: 1}, nil))
		assert.Len(t, readFile(t, db.path(spareFile)), spareSize)
	})
}

func TestDeleteOfAPathOrAnIndexOnAFullDisk(t *testing.T) {
	for _, volume := range []string{"", "V"} {
		db, disk := inMemory(t)
		require.NoError(t, disk.MkdirAll(db.dir))
		require.NoError(t, db.DefineVolume(Volume{"V", fbatest.Volume(t, db.dir, 4000)}))
		def := accounts("A")
		require.NoError(t, create(db, def, volume))
		require.NoError(t, insert(db, "A", "01 ADA"))
		for _, name := range []string{"A.PATH", def.Indexes[0].Name} {
			disk.Fill(0)
			gone, err := db.Delete(name, DeleteOptions{})
			require.NoError(t, err, "%s on volume %q", name, volume)
			assert.Contains(t, namesOf(gone), name)
			assert.NotContains(t, names(t, db, ""), name)
		}
		disk.Heal()
		assert.Equal(t, []string{"01 ADA"}, records(t, db, "A"))
	}
}

// A change that runs out of space half-way must not stand in the way of DELETE.
func TestDeleteAfterAChangeHasFilledTheDisk(t *testing.T) {
	eachStep(t, func(t *testing.T, start *crashfs.FS, s step, _, _ []string) {
		defer start.Mount()()
		require.NoError(t, onDisk(t, start).DefineVolume(Volume{"V", "v.fba"})) // so that there is a spare
		every := stride(t, 1)/4 + 1
		for pages, done := firstCase(t, every), false; !done; pages += every {
			disk := start.Clone()
			unmount := disk.Mount()
			db := onDisk(t, disk)
			disk.Fill(int64(pages) * 4096)
			err := s.do(db)
			if done = err == nil; !done {
				require.ErrorIs(t, err, zvsam.ErrNoSpace)
			}
			for _, name := range []string{"A", "B", "G", "L", "S", "T"} {
				if _, err := db.Delete(name, DeleteOptions{Force: true}); !errors.Is(err, ErrNotFound) {
					require.NoError(t, err, "%s, with room for %d pages", name, pages)
				}
			}
			require.Empty(t, names(t, db, ""))
			unmount()
		}
	})
}

// A catalog that an earlier release left has no spare.
func TestDeleteOnAFullDiskWithNoSpare(t *testing.T) {
	db, disk := inMemory(t)
	def := accounts("A")
	def.Layout.BlockSize = 32 << 10
	require.NoError(t, create(db, def, ""))
	require.NoError(t, insert(db, "A", "01 ADA"))
	sequential(t, db, Sequential{Name: "KEPT", Operands: Operands{OperandExpires: Never}})
	sequential(t, db, Sequential{Name: "S"})
	writeFile(t, db.path("S.seq"), strings.Repeat("x", 100<<10))
	fill := func() {
		require.NoError(t, ignoreMissing(disk.Remove(db.path(spareFile))))
		disk.Fill(4096) // for an empty lock file, which takes no space on most file systems
	}
	for _, name := range []string{"A", "S"} {
		fill()
		_, err := db.Delete(name, DeleteOptions{})
		require.NoError(t, err, name)
	}
	fill()
	_, err := db.Delete("KEPT", DeleteOptions{})
	assert.ErrorIs(t, err, ErrUnexpired)
	assert.Equal(t, []string{`NONVSAM KEPT { 0 0 } "KEPT"`}, inventory(t, db))
	checkFilesAgree(t, db)
}

func TestAClosedCatalogNeedsNoLog(t *testing.T) {
	db, disk := inMemory(t)
	var want []string
	for i := range 12 { // enough to merge tables
		want = append(want, fmt.Sprintf("G%02d", i))
		require.NoError(t, db.DefineGroup(want[i], Group{Limit: 3}, nil))
		files, err := disk.List(db.path(namesDir))
		require.NoError(t, err)
		for _, file := range files {
			if filepath.Ext(file) == ".log" {
				require.NoError(t, disk.Remove(filepath.Join(db.path(namesDir), file)))
			}
		}
		require.Equal(t, want, names(t, db, ""))
	}
}

// readOnlyMount refuses to make a lock file, and like NFS grants only shared locks.
type readOnlyMount struct{ *crashfs.FS }

func (m readOnlyMount) Lock(path string, exclusive bool) (io.Closer, error) {
	if exclusive || !vfs.HasFile(m, path) {
		return nil, &fs.PathError{Op: "open", Path: path, Err: syscall.EROFS}
	}
	return m.FS.Lock(path, false)
}

func TestCatalogOnAReadOnlyMount(t *testing.T) {
	db, disk := inMemory(t)
	sequential(t, db, Sequential{Name: "S"})
	db.fs = readOnlyMount{disk}
	assert.Equal(t, []string{"S"}, names(t, db, ""))

	writer, err := disk.Lock(db.path(lockFile), true)
	require.NoError(t, err)
	db.patience = 0
	_, err = db.Lookup("S")
	assert.ErrorIs(t, err, zvsam.ErrInUse, "a writer by another mount still keeps readers out")
	vfs.Unlock(disk, db.path(lockFile), writer)

	assert.Equal(t, []string{"S"}, names(t, db, ""))
	assert.ErrorIs(t, db.DefineGroup("G", Group{Limit: 1}, nil), syscall.EROFS)
}

func TestNamesOfDevices(t *testing.T) {
	db, disk := inMemoryOn(t, crashfs.Windows)
	require.NoError(t, create(db, accounts("AUX.MASTER"), ""))
	require.NoError(t, insert(db, "AUX.MASTER.PATH", "01 ADA"))
	require.NoError(t, db.Rename("AUX.MASTER", "NUL", small))
	sequential(t, db, Sequential{Name: "COM1.LOG"})
	require.NoError(t, db.Rename("COM1.LOG", "CONIN$", small))
	assert.Subset(t, inventory(t, db), []string{"CLUSTER NUL [01 ADA]", `NONVSAM CONIN$ { 0 0 } "COM1.LOG"`})
	checkFilesAgree(t, db)
	for _, name := range []string{"NUL", "CONIN$"} {
		_, err := db.Delete(name, DeleteOptions{})
		require.NoError(t, err)
	}
	files, err := disk.List(db.dir)
	require.NoError(t, err)
	assert.Equal(t, []string{namesDir, lockFile}, files)
}

// Earlier releases named files after their data sets, whatever the name.
func TestFilesStoredUnderNamesOfDevices(t *testing.T) {
	db, disk := inMemory(t)
	require.NoError(t, create(db, accounts("AUX.MASTER"), ""))
	sequential(t, db, Sequential{Name: "PRN"})
	before := inventory(t, db)
	files, err := disk.List(db.dir)
	require.NoError(t, err)
	require.Subset(t, files, []string{"_AUX.MASTER.data", "_PRN.seq"})
	for _, file := range files {
		if plain, marked := strings.CutPrefix(file, "_"); marked {
			require.NoError(t, disk.Rename(db.path(file), db.path(plain)))
		}
	}
	assert.Equal(t, before, inventory(t, db))

	c, err := db.OpenCluster("AUX.MASTER", small)
	require.NoError(t, err)
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Insert([]byte("01 ADA")) }))
	assert.True(t, vfs.HasFile(disk, db.path("AUX.MASTER.log")), "the log is where that release would look")
	_, err = disk.Lock(db.path("AUX.MASTER.lock"), false)
	assert.ErrorIs(t, err, vfs.ErrLocked, "and so is the lock")
	crashed := disk.Crash(crashfs.DropAll, 0)
	require.NoError(t, c.Close())

	defer crashed.Mount()()
	db = onDisk(t, crashed)
	assert.Equal(t, []string{"01 ADA"}, records(t, db, "AUX.MASTER.PATH"))
	require.NoError(t, db.Rename("AUX.MASTER", "CON", small))
	require.NoError(t, db.Rename("PRN", "LPT1", small))
	assert.Subset(t, inventory(t, db), []string{"CLUSTER CON [01 ADA]", `NONVSAM LPT1 { 0 0 } "PRN"`})
	files, err = crashed.List(db.dir)
	require.NoError(t, err)
	for _, file := range files {
		assert.False(t, vfs.IsDeviceName(file), file)
	}
}
