package catalogdb

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/testing/fbatest"
	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

// onEachVolume runs a test with clusters in host files, on an image and in a database.
func onEachVolume(t *testing.T, test func(t *testing.T, db *DB, volume string)) {
	t.Run("files", func(t *testing.T) {
		db, _ := inMemory(t)
		test(t, db, "")
	})
	t.Run("image", func(t *testing.T) {
		db, disk := inMemory(t)
		require.NoError(t, db.DefineVolume(Volume{"FBA001", fbatest.Volume(t, disk.Root(), 0)}))
		test(t, db, "FBA001")
	})
	t.Run("shared", func(t *testing.T) {
		db, _ := inMemory(t)
		require.NoError(t, db.DefineVolume(Volume{"SHR001", pgtest.Volume(t)}))
		test(t, db, "SHR001")
	})
}

func TestSphereLifeCycle(t *testing.T) {
	onEachVolume(t, func(t *testing.T, db *DB, volume string) {
		require.NoError(t, create(db, accounts("bank.acct"), volume))
		require.NoError(t, insert(db, "BANK.ACCT", "01 ZOE", "02 ADA"))
		require.NoError(t, db.DefineAlias("BYNAME", "BANK.ACCT.PATH"))
		assert.Equal(t, []string{"02 ADA", "01 ZOE"}, records(t, db, "byname"))
		assert.Equal(t, []string{"01 ZOE", "02 ADA"}, records(t, db, "BANK.ACCT.DATA"))

		require.NoError(t, db.Rename("BANK.ACCT", "BANK.OLD", nil))
		require.NoError(t, db.Rename("BANK.ACCT.PATH", "BANK.OLD.PATH", nil))
		require.NoError(t, db.Rename("BANK.ACCT.INDEX", "BANK.OLD.INDEX", nil))
		assert.Equal(t, []string{
			"AIX BANK.ACCT.AIX BANK.OLD",
			"DATA BANK.ACCT.AIX.DATA BANK.ACCT.AIX",
			"INDEX BANK.ACCT.AIX.INDEX BANK.ACCT.AIX",
			"DATA BANK.ACCT.DATA BANK.OLD",
			"CLUSTER BANK.OLD [01 ZOE 02 ADA]",
			"INDEX BANK.OLD.INDEX BANK.OLD",
			"PATH BANK.OLD.PATH BANK.ACCT.AIX [02 ADA 01 ZOE]",
			"ALIAS BYNAME BANK.OLD.PATH",
		}, inventory(t, db))

		_, err := db.Delete("BANK.OLD.INDEX", DeleteOptions{})
		assert.ErrorIs(t, err, ErrWrongType)
		gone, err := db.Delete("BANK.ACCT.AIX", DeleteOptions{})
		require.NoError(t, err)
		assert.Equal(t, []string{"BYNAME", "BANK.OLD.PATH", "BANK.ACCT.AIX.DATA", "BANK.ACCT.AIX.INDEX", "BANK.ACCT.AIX"}, namesOf(gone))
		assert.Equal(t, []string{"BANK.ACCT.DATA", "BANK.OLD", "BANK.OLD.INDEX"}, names(t, db, ""))

		// The old cluster still has the default name of the new one's data.
		require.NoError(t, create(db, zvsam.Definition{Name: "BANK.ACCT", Organization: zvsam.ESDS, RecordSize: 1}, volume))
		sphere, err := db.Relatives(lookup(t, db, "BANK.ACCT"))
		require.NoError(t, err)
		assert.Regexp(t, `^BANK.ACCT.D[0-9A-F]{7}$`, sphere[1].Name)
		for _, name := range []string{"BANK.OLD", "BANK.ACCT"} {
			_, err = db.Delete(name, DeleteOptions{Erase: true})
			require.NoError(t, err)
		}
		assert.Empty(t, names(t, db, ""))
	})
}

func TestRefusalsChangeNothing(t *testing.T) {
	onEachVolume(t, func(t *testing.T, db *DB, volume string) {
		def := accounts("A")
		def.Indexes[0].Attributes = Operands{OperandExpires: Never}
		require.NoError(t, create(db, def, volume))
		require.NoError(t, insert(db, "A", "01 ZOE"))
		sequential(t, db, Sequential{Name: "B.PATH"})
		before := inventory(t, db)

		assert.ErrorIs(t, create(db, accounts("A"), volume), ErrDuplicate)
		assert.ErrorIs(t, create(db, accounts("A"), ""), ErrDuplicate)
		assert.ErrorIs(t, create(db, accounts("B"), volume), ErrDuplicate)
		assert.ErrorIs(t, create(db, accounts("C"), "NOVOL"), ErrNotFound)
		assert.ErrorIs(t, create(db, zvsam.Definition{Name: "C", KeyLength: 9, RecordSize: 6}, volume), zvsam.ErrInvalid)
		assert.ErrorIs(t, create(db, accounts("../C"), volume), zvsam.ErrInvalid)
		assert.ErrorIs(t, db.Rename("A", "B.PATH", nil), ErrDuplicate)
		assert.ErrorIs(t, db.DefineAlias("A.AIX.DATA", "B.PATH"), ErrDuplicate)
		assert.ErrorIs(t, db.Alter(lookup(t, db, "A"), nil, func(def *zvsam.Definition) error {
			def.Paths = []zvsam.Path{{Name: "B.PATH"}}
			return nil
		}), ErrDuplicate)
		assert.ErrorIs(t, db.Alter(lookup(t, db, "A"), nil, func(def *zvsam.Definition) error {
			def.Indexes = append(def.Indexes, zvsam.Index{Name: "WIDE", KeyLength: 7})
			return nil
		}), zvsam.ErrInvalid)
		_, err := db.Delete("A", DeleteOptions{})
		assert.ErrorIs(t, err, ErrUnexpired)
		if volume != "SHR001" { // where an open cluster holds no lock
			c, err := db.OpenCluster("A", small)
			require.NoError(t, err)
			_, err = db.Delete("A", DeleteOptions{Purge: true})
			assert.ErrorIs(t, err, zvsam.ErrInUse)
			assert.ErrorIs(t, db.Rename("A", "C", nil), zvsam.ErrInUse)
			require.NoError(t, c.Close())
		}

		assert.Equal(t, before, inventory(t, db))
	})
}

func TestLongNamesGetComponentNames(t *testing.T) {
	db, _ := inMemory(t)
	stem := "AAAAAAAA.BBBBBBBB.CCCCCCCC.DDDDDDDD."
	for name, want := range map[string]string{
		"X.CLUSTER": `X\.DATA`, stem + "EE": stem + `EE\.DATA`, stem + "EEE": stem + `EEE\.D`,
		stem + "FFFFFFF": stem + `D\w{7}`, stem + "FFFFFFFF": stem + `D\w{7}`,
	} {
		require.NoError(t, create(db, zvsam.Definition{Name: name, KeyLength: 1, RecordSize: 1}, ""))
		sphere, err := db.Relatives(lookup(t, db, name))
		require.NoError(t, err)
		assert.Regexp(t, "^"+want+"$", sphere[1].Name)
	}
}

func TestRecatalog(t *testing.T) {
	dir := t.TempDir()
	db := openAt(t, dir)
	require.NoError(t, create(db, accounts("A"), ""))
	require.NoError(t, insert(db, "A", "01 ZOE"))
	require.NoError(t, db.Rename("A.DATA", "ELSE.WHERE", nil))
	before := inventory(t, db)

	require.NoError(t, os.RemoveAll(filepath.Join(dir, namesDir)))
	assert.Empty(t, names(t, db, ""))
	assert.ErrorContains(t, create(db, accounts("A"), ""), "RECATALOG")
	_, err := db.Recatalog("A", "")
	require.NoError(t, err)
	assert.Equal(t, before, inventory(t, db))

	_, err = db.Delete("A", DeleteOptions{Keep: true})
	require.NoError(t, err)
	assert.Empty(t, names(t, db, ""))
	_, err = db.Recatalog("A", "")
	require.NoError(t, err)
	assert.Equal(t, before, inventory(t, db))

	// A program changes the sphere without the catalog.
	c, err := zvsam.Open(dir, "A", small)
	require.NoError(t, err)
	require.NoError(t, c.Alter(func(def *zvsam.Definition) { def.Indexes, def.Paths = nil, []zvsam.Path{{Name: "SAME"}} }))
	require.NoError(t, c.Close())
	_, err = db.Recatalog("A", "")
	require.NoError(t, err)
	assert.Equal(t, []string{"A", "A.INDEX", "ELSE.WHERE", "SAME"}, names(t, db, ""))

	_, err = db.Recatalog("B", "")
	assert.ErrorIs(t, err, zvsam.ErrNotExist)
}

func TestDamagedOrMissingClusterCanBeDeleted(t *testing.T) {
	for name, harm := range map[string]func(db *DB){
		"damaged": func(db *DB) { writeFile(t, db.path("A.data"), strings.Repeat("junk", 2000)) },
		"cut":     func(db *DB) { writeFile(t, db.path("A.data"), "") },
		"missing": func(db *DB) { require.NoError(t, db.fs.Remove(db.path("A.data"))) },
	} {
		db, _ := inMemory(t)
		require.NoError(t, create(db, accounts("A"), ""))
		harm(db)
		_, err := db.OpenCluster("A", small)
		require.Error(t, err, name)
		assert.NotErrorIs(t, err, ErrNotFound, name)
		gone, err := db.Delete("A", DeleteOptions{})
		require.NoError(t, err, name)
		assert.Len(t, gone, 7, name)
		assert.Empty(t, names(t, db, ""), name)
		require.NoError(t, create(db, accounts("A"), ""), name)
		assert.Empty(t, records(t, db, "A.PATH"), name)
	}
}

func TestInhibit(t *testing.T) {
	db, _ := inMemory(t)
	def := accounts("A")
	def.Attributes = Operands{OperandInhibit: ""}
	require.NoError(t, create(db, def, ""))
	assert.ErrorContains(t, insert(db, "A.PATH", "01 ZOE"), "UNINHIBIT")
	c, err := db.OpenCluster("A", &zvsam.Options{ReadOnly: true})
	require.NoError(t, err)
	require.NoError(t, c.Close())
}

func TestOpenClusterDoesNotHoldTheCatalog(t *testing.T) {
	db, disk := inMemory(t)
	require.NoError(t, create(db, accounts("A"), ""))
	assert.Zero(t, disk.Handles())
	c, err := db.OpenCluster("A", small)
	require.NoError(t, err)
	db.patience = 0
	require.NoError(t, create(db, accounts("B"), ""))
	require.NoError(t, c.Close())
	assert.Zero(t, disk.Handles())
}

func TestWaitForTheCatalogHasALimit(t *testing.T) {
	db, _ := inMemory(t)
	sequential(t, db, Sequential{Name: "A"})
	lock, err := db.lock(lockFile, true)
	require.NoError(t, err)
	db.patience = 10 * time.Millisecond
	_, err = db.Lookup("A")
	assert.ErrorIs(t, err, zvsam.ErrInUse)

	db.patience = time.Minute
	time.AfterFunc(10*time.Millisecond, func() { lock.Close() })
	lookup(t, db, "A")
}

func TestOneNameHasOneWinner(t *testing.T) {
	db, _ := inMemory(t)
	outcomes := make([]error, 6)
	var racers sync.WaitGroup
	for i := range outcomes {
		racers.Go(func() {
			def := accounts(fmt.Sprint("C", i))
			def.Paths = []zvsam.Path{{Name: "PRIZE"}}
			if i%2 == 0 {
				outcomes[i] = create(db, def, "")
			} else {
				_, _, outcomes[i] = db.DefineNonVSAM(Sequential{Name: "PRIZE"})
			}
		})
	}
	racers.Wait()
	winners := 0
	for _, err := range outcomes {
		if err == nil {
			winners++
		} else {
			assert.ErrorIs(t, err, ErrDuplicate)
		}
	}
	assert.Equal(t, 1, winners)
	checkFilesAgree(t, db)
}

func TestSecondCatalogSeesASharedVolume(t *testing.T) {
	url := pgtest.Volume(t)
	here, _ := inMemory(t)
	there, _ := inMemory(t)
	require.NoError(t, here.DefineVolume(Volume{"SHR001", url}))
	require.NoError(t, there.DefineVolume(Volume{"OTHER", url}))

	require.NoError(t, create(here, accounts("A"), "SHR001"))
	require.NoError(t, insert(there, "A.PATH", "01 ZOE", "02 ADA"))
	assert.Equal(t, inventory(t, here), inventory(t, there))
	assert.Equal(t, "OTHER", lookup(t, there, "A.AIX.DATA").Volume)

	require.NoError(t, there.Rename("A.PATH", "BYNAME", nil))
	assert.Equal(t, []string{"02 ADA", "01 ZOE"}, records(t, here, "BYNAME"))
	_, err := there.Delete("A", DeleteOptions{})
	require.NoError(t, err)
	_, err = here.Lookup("BYNAME")
	assert.ErrorIs(t, err, ErrNotFound)
}

func TestUnreachableVolumeIsNotAnAbsence(t *testing.T) {
	down := errors.New("the server is down")
	store.RegisterScheme("down", func(string) (store.Volume, error) { return nil, down })
	db, _ := inMemory(t)
	sequential(t, db, Sequential{Name: "LOCAL"})
	require.NoError(t, db.DefineVolume(Volume{"SHR001", "down://server/db"}))

	lookup(t, db, "LOCAL")
	_, err := db.Lookup("OTHER")
	assert.ErrorIs(t, err, down)
	assert.NotErrorIs(t, err, ErrNotFound)
	entries, err := db.List("")
	assert.ErrorIs(t, err, down)
	assert.Len(t, entries, 1)

	require.NoError(t, db.DeleteVolume("SHR001", false))
	_, err = db.Lookup("OTHER")
	assert.ErrorIs(t, err, ErrNotFound)
}
