package catalogdb

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/fbatest"
	"github.com/zvsam-go/engine/zvsam"
)

func TestReadingMakesNoCatalog(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "cat")
	db := openAt(t, dir)
	for _, name := range []string{"A", "../etc/passwd", ""} {
		_, err := db.Lookup(name)
		assert.ErrorIs(t, err, ErrNotFound)
		_, err = db.Delete(name, DeleteOptions{})
		assert.ErrorIs(t, err, ErrNotFound)
	}
	assert.Empty(t, names(t, db, ""))
	assert.NoDirExists(t, dir)
}

func TestOwnFileIsNeverTouched(t *testing.T) {
	db, disk := inMemory(t)
	own := disk.Root() + "/rates.txt"
	writeFile(t, own, "mine")
	require.NoError(t, db.DefineGroup("G", Group{Limit: 1, Scratch: true}, nil))
	sequential(t, db, Sequential{Name: "RATES", HostFile: own})
	require.NoError(t, db.Rename("RATES", "G.G0001V00", nil))
	assert.Equal(t, []string{"G.G0001V00"}, sequential(t, db, Sequential{Name: "G.G0002V00", HostFile: own}))
	_, err := db.Delete("G", DeleteOptions{Force: true, Erase: true})
	require.NoError(t, err)
	assert.Empty(t, names(t, db, ""))
	assert.Equal(t, "mine", readFile(t, own))
}

func TestUncatalogedFileIsAdoptedOrSetAside(t *testing.T) {
	db, _ := inMemory(t)
	uncatalog := func() {
		_, err := db.Delete("A", DeleteOptions{Keep: true})
		require.NoError(t, err)
	}
	sequential(t, db, Sequential{Name: "A"})
	uncatalog()
	e, _, err := db.DefineNonVSAM(Sequential{Name: "A", Adopt: true})
	require.NoError(t, err)
	assert.Equal(t, "A", readFile(t, e.Location))
	uncatalog()
	_, _, err = db.DefineNonVSAM(Sequential{Name: "A"})
	require.NoError(t, err)
	assert.Empty(t, readFile(t, e.Location))
	assert.Equal(t, "A", readFile(t, e.Location+".1"))

	writeFile(t, e.Location, "second")
	uncatalog()
	sequential(t, db, Sequential{Name: "B"})
	require.NoError(t, db.Rename("B", "A", nil))
	assert.Equal(t, "B", readFile(t, e.Location))
	assert.Equal(t, "second", readFile(t, e.Location+".2"))
}

func TestRollOff(t *testing.T) {
	for name, test := range map[string]struct {
		group        Group
		add, remain  []string
		filesRemoved bool
	}{
		"oldest":        {Group{Limit: 2, Scratch: true}, []string{"0001V00", "0002V00", "0003V00"}, []string{"0002V00", "0003V00"}, true},
		"kept":          {Group{Limit: 2}, []string{"0001V00", "0002V00", "0003V00"}, []string{"0002V00", "0003V00"}, false},
		"empty":         {Group{Limit: 2, Empty: true}, []string{"0001V00", "0002V00", "0003V00"}, []string{"0003V00"}, false},
		"new version":   {Group{Limit: 2, Scratch: true}, []string{"0001V00", "0002V00", "0001V01"}, []string{"0001V01", "0002V00"}, true},
		"out of order":  {Group{Limit: 3}, []string{"0001V00", "0009V00", "0005V00", "0007V00"}, []string{"0005V00", "0007V00", "0009V00"}, false},
		"wrapped round": {Group{Limit: 2}, []string{"9998V00", "9999V00", "0001V00"}, []string{"9999V00", "0001V00"}, false},
	} {
		t.Run(name, func(t *testing.T) {
			db, _ := inMemory(t)
			require.NoError(t, db.DefineGroup("G", test.group, nil))
			var rolledOff, remain []string
			for _, suffix := range test.add {
				rolledOff = append(rolledOff, sequential(t, db, Sequential{Name: "G.G" + suffix})...)
			}
			for _, suffix := range test.remain {
				remain = append(remain, "G.G"+suffix)
			}
			assert.Equal(t, remain, lookup(t, db, "G").Group.Generations)
			assert.ElementsMatch(t, remain, names(t, db, "G."))
			assert.Len(t, rolledOff, len(test.add)-len(remain))
			for _, name := range rolledOff {
				assert.Equal(t, test.filesRemoved, !isFile(db.dataPath(name, false)), name)
			}
		})
	}
}

func TestRelativeGenerations(t *testing.T) {
	group := Entry{Name: "G", Type: GDG, Group: Group{Generations: []string{"G.G9997V00", "G.G9998V01"}}}
	for relative, want := range map[int]string{-1: "G.G9997V00", 0: "G.G9998V01", 1: "G.G9999V00", 2: "G.G0001V00"} {
		got, err := group.Generation(relative)
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
	_, err := group.Generation(-2)
	assert.ErrorIs(t, err, ErrNotFound)
	group.Group.Generations = nil
	_, err = group.Generation(0)
	assert.ErrorIs(t, err, ErrNotFound)
	first, err := group.Generation(1)
	require.NoError(t, err)
	assert.Equal(t, "G.G0001V00", first)
}

func TestDeferredGenerationRollsNothingOff(t *testing.T) {
	db, _ := inMemory(t)
	require.NoError(t, db.DefineGroup("G", Group{Limit: 1, Scratch: true}, nil))
	sequential(t, db, Sequential{Name: "G.G0001V00"})
	assert.Empty(t, sequential(t, db, Sequential{Name: "G.G0002V00", Deferred: true}))
	assert.Equal(t, []string{"G.G0001V00"}, lookup(t, db, "G").Group.Generations)
	for _, want := range [][]string{{"G.G0001V00"}, {}} {
		rolledOff, err := db.RollIn("G.G0002V00")
		require.NoError(t, err)
		assert.Equal(t, want, namesOf(rolledOff))
	}
	_, err := db.Delete("G", DeleteOptions{})
	assert.ErrorIs(t, err, ErrNotEmpty)
}

func TestUnexpiredGenerationKeepsItsFile(t *testing.T) {
	for _, purge := range []bool{false, true} {
		db, _ := inMemory(t)
		require.NoError(t, db.DefineGroup("G", Group{Limit: 1, Scratch: true, Purge: purge}, nil))
		sequential(t, db, Sequential{Name: "G.G0001V00", Operands: Operands{OperandExpires: Never}})
		sequential(t, db, Sequential{Name: "G.G0002V00"})
		assert.Equal(t, !purge, isFile(db.path("G.G0001V00.seq")))
	}
}

func TestUserCatalogs(t *testing.T) {
	db, _ := inMemory(t)
	for alias, catalog := range map[string]string{"PAY": "UCAT.PAY", "PAY.TEST": "UCAT.TEST"} {
		require.NoError(t, db.DefineUserCatalog(catalog, nil))
		require.NoError(t, db.DefineAlias(alias, catalog))
	}
	sequential(t, db, Sequential{Name: "PAY.LIVE.A"})
	links, err := db.Links([]string{"PAY.LIVE.A", "PAY.TEST.A", "PAYROLL.A", "UCAT.PAY"})
	require.NoError(t, err)
	assert.Equal(t, map[string]Links{
		"PAY.LIVE.A": {[]string{}, "UCAT.PAY"}, "PAY.TEST.A": {[]string{}, "UCAT.TEST"},
		"PAYROLL.A": {[]string{}, ""}, "UCAT.PAY": {[]string{"PAY"}, ""},
	}, links)

	_, err = db.Delete("UCAT.TEST", DeleteOptions{})
	require.NoError(t, err)
	_, err = db.Delete("UCAT.PAY", DeleteOptions{})
	assert.ErrorIs(t, err, ErrNotEmpty)
	_, err = db.Delete("UCAT.PAY", DeleteOptions{Force: true})
	require.NoError(t, err)
	assert.Equal(t, []string{"PAY.LIVE.A"}, names(t, db, ""))
}

func TestCatalogCanMove(t *testing.T) {
	root := t.TempDir()
	at := func(path string) string { return filepath.Join(root, filepath.FromSlash(path)) }
	db := openAt(t, at("a/cat"))
	require.NoError(t, create(db, accounts("HOST"), ""))
	require.NoError(t, db.DefineVolume(Volume{"FBA001", fbatest.Volume(t, at("a/cat"), 20000)}))
	require.NoError(t, create(db, accounts("IMAGE"), "FBA001"))
	require.NoError(t, insert(db, "IMAGE", "01 ZOE"))
	sequential(t, db, Sequential{Name: "INSIDE"})
	writeFile(t, at("a/own.txt"), "beside")
	sequential(t, db, Sequential{Name: "OUTSIDE", HostFile: at("a/own.txt")})
	want := inventory(t, db)

	require.NoError(t, os.CopyFS(at("b"), os.DirFS(at("a"))))
	copied := openAt(t, at("b/cat"))
	assert.Equal(t, want, inventory(t, copied))
	assert.Equal(t, at("b/own.txt"), lookup(t, copied, "OUTSIDE").Location)

	require.NoError(t, os.Rename(at("a/cat"), at("alone")))
	assert.Equal(t, want, inventory(t, openAt(t, at("alone"))))
}

func TestVolumes(t *testing.T) {
	db, disk := inMemory(t)
	image := fbatest.Volume(t, disk.Root(), 20000)
	for range 2 {
		require.NoError(t, db.DefineVolume(Volume{"fba001", image}))
	}
	assert.ErrorIs(t, db.DefineVolume(Volume{"FBA002", image}), ErrDuplicate)
	assert.ErrorIs(t, db.DefineVolume(Volume{"FBA001", image + "2"}), ErrDuplicate)
	assert.ErrorIs(t, db.DefineVolume(Volume{"TOOLONG", image}), zvsam.ErrInvalid)
	for _, form := range []string{"postgres://me:%s@db/x", "postgres://db/x?password=%s", "postgres://db/x?pass%%77ord=%s", "postgres://me:%s@[db"} {
		err := db.DefineVolume(Volume{"SHR001", fmt.Sprintf(form, "secret")})
		require.ErrorIs(t, err, zvsam.ErrInvalid)
		assert.NotContains(t, err.Error(), "secret")
	}

	require.NoError(t, create(db, accounts("A"), "FBA001"))
	require.NoError(t, disk.Rename(image, image+"2"))
	assert.ErrorContains(t, create(db, accounts("B"), "FBA001"), "is not at")
	_, err := db.Delete("A", DeleteOptions{})
	assert.ErrorContains(t, err, "is not at")
	require.NoError(t, db.DefineVolume(Volume{"FBA001", image + "2"}))
	assert.Empty(t, records(t, db, "A"))

	assert.ErrorIs(t, db.DeleteVolume("FBA001", false), ErrNotEmpty)
	require.NoError(t, db.DeleteVolume("FBA001", true))
	assert.Empty(t, names(t, db, ""))
	left, err := zvsam.List(image + "2")
	require.NoError(t, err)
	assert.Equal(t, []string{"A"}, left)
}
