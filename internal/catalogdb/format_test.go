package catalogdb

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

var writeFixture = flag.String("write-fixture", "", "make a catalog in this new directory, as the fixture of a new format version")

// makeFixture leaves one of every kind of record, an intent and a chore included.
func makeFixture(t *testing.T, dir string) {
	db := openAt(t, dir)
	def := accounts("BANK.ACCT")
	def.Layout = zvsam.Layout{BlockSize: 512, IndexBlockSize: 512}
	def.Indexes[0].Layout = def.Layout
	require.NoError(t, create(db, def, ""))
	require.NoError(t, insert(db, "BANK.ACCT", "01 ZOE", "02 ADA"))
	require.NoError(t, db.DefineUserCatalog("UCAT", Operands{"OWNER": "OPS"}))
	require.NoError(t, db.DefineAlias("BANK", "UCAT"))
	require.NoError(t, db.DefineGroup("BANK.LOG", Group{Limit: 300, Extended: true, Scratch: true, Purge: true, Empty: true, FIFO: true}, nil))
	sequential(t, db, Sequential{Name: "BANK.LOG.G0001V00", DCB: recfm.Attributes{RECFM: "FB", LRECL: 17, BLKSIZE: 170, CodePage: "ASCII"}})
	sequential(t, db, Sequential{Name: "BANK.LOG.G0002V00", Deferred: true})
	writeFile(t, db.path("own.txt"), "mine")
	sequential(t, db, Sequential{Name: "BANK.OWN", HostFile: db.path("own.txt")})
	require.NoError(t, db.DefineVolume(Volume{"FBA001", db.path("away.fba")}))
	writeFile(t, db.path("HALF.GONE.seq"), "doomed")
	require.NoError(t, db.update(func(tx *tx) error {
		half := accounts("HALF.MADE")
		require.NoError(t, tx.begin(&intent{Spheres: []string{half.Name}}, EntriesOf(&half, Volume{})))
		return set(tx, stateKey, state{[]chore{{Action: removeFile, Name: "HALF.GONE"}}})
	}))
}

func TestFormatVersion1(t *testing.T) {
	if *writeFixture != "" {
		makeFixture(t, *writeFixture)
	}
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/v1")))
	db := openAt(t, dir)
	assert.Equal(t, []string{
		"ALIAS BANK UCAT",
		"CLUSTER BANK.ACCT [01 ZOE 02 ADA]",
		"AIX BANK.ACCT.AIX BANK.ACCT",
		"DATA BANK.ACCT.AIX.DATA BANK.ACCT.AIX",
		"INDEX BANK.ACCT.AIX.INDEX BANK.ACCT.AIX",
		"DATA BANK.ACCT.DATA BANK.ACCT",
		"INDEX BANK.ACCT.INDEX BANK.ACCT",
		"PATH BANK.ACCT.PATH BANK.ACCT.AIX [02 ADA 01 ZOE]",
		"GDG BANK.LOG [BANK.LOG.G0001V00]",
		`NONVSAM BANK.LOG.G0001V00 BANK.LOG {FB 17 170 ASCII} "BANK.LOG.G0001V00"`,
		`NONVSAM BANK.LOG.G0002V00 BANK.LOG { 0 0 } "BANK.LOG.G0002V00"`,
		`NONVSAM BANK.OWN { 0 0 } "mine"`,
		"USERCATALOG UCAT",
	}, inventory(t, db))
	assert.NoFileExists(t, db.path("HALF.GONE.seq"))
	assert.Equal(t, Group{300, true, true, true, true, true, []string{"BANK.LOG.G0001V00"}}, lookup(t, db, "BANK.LOG").Group)
	assert.True(t, lookup(t, db, "BANK.LOG.G0002V00").Deferred)
	assert.True(t, lookup(t, db, "BANK.OWN").External)
	assert.Equal(t, Operands{"OWNER": "OPS"}, lookup(t, db, "UCAT").Operands)
	volumes, err := db.Volumes()
	require.NoError(t, err)
	assert.Equal(t, []Volume{{"FBA001", db.path("away.fba")}}, volumes)
	for name, count := range map[string]int{"BANK.ACCT": 7, "UCAT": 2} {
		gone, err := db.Delete(name, DeleteOptions{Force: true})
		require.NoError(t, err)
		assert.Len(t, gone, count)
	}
}

func setRaw(t *testing.T, db *DB, key string, value []byte) {
	require.NoError(t, db.update(func(tx *tx) error { return tx.batch.Set([]byte(key), value, nil) }))
}

func TestNewerFormatIsRefused(t *testing.T) {
	db, _ := inMemory(t)
	sequential(t, db, Sequential{Name: "A"})
	setRaw(t, db, stateKey, []byte("\x03{}"))
	_, err := db.Lookup("A")
	assert.ErrorContains(t, err, "format version 3")
	assert.ErrorContains(t, create(db, accounts("B"), ""), "format version 3")
	assert.False(t, isFile(db.path("B.data")))
}

func TestDamagedTableIsAnError(t *testing.T) {
	db, disk := inMemory(t)
	for _, name := range []string{"A", "B"} {
		sequential(t, db, Sequential{Name: name})
	}
	files, err := disk.List(db.path(namesDir))
	require.NoError(t, err)
	for _, file := range files {
		if path := filepath.Join(db.path(namesDir), file); strings.HasSuffix(file, ".sst") {
			writeFile(t, path, "\xff\xff"+readFile(t, path)[2:])
		}
	}
	_, err = db.Lookup("A")
	assert.ErrorIs(t, err, zvsam.ErrCorrupt)
	assert.ErrorContains(t, err, "RECATALOG")
	_, err = db.List("")
	assert.ErrorIs(t, err, zvsam.ErrCorrupt)
	assert.Zero(t, disk.Handles())
}

func TestMissingFileIsNotAnEmptyCatalog(t *testing.T) {
	db, disk := inMemory(t)
	for _, name := range []string{"A", "B"} {
		sequential(t, db, Sequential{Name: name})
	}
	files, err := disk.List(db.path(namesDir))
	require.NoError(t, err)
	for _, prefix := range []string{"marker.manifest.", "MANIFEST-"} {
		harmed := disk.Clone()
		t.Cleanup(harmed.Mount())
		db := onDisk(t, harmed)
		for _, file := range files {
			if strings.HasPrefix(file, prefix) {
				require.NoError(t, harmed.Remove(filepath.Join(db.path(namesDir), file)))
			}
		}
		_, err = db.Lookup("A")
		assert.ErrorIs(t, err, zvsam.ErrCorrupt, prefix)
		assert.ErrorIs(t, db.DefineVolume(Volume{"V", "v.fba"}), zvsam.ErrCorrupt, prefix)
	}
}

// Whatever a record holds, the names that become file names are valid.
func FuzzEntry(f *testing.F) {
	f.Add([]byte("\x01" + `{"type":"CLUSTER","sphere":"A","members":["A"]}`))
	f.Add([]byte("\x01" + `{"type":"PATH","sphere":"../A"}`))
	f.Add([]byte("\x01" + `{"type":"GDG","group":{"limit":1,"generations":["A.G0001V00"]}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		stored, err := decode[storedEntry]("e/A", data)
		if err != nil {
			return
		}
		if e, err := stored.entry("A"); err == nil && e.IsVSAM() {
			_, err := store.NormalizeName(e.Sphere)
			require.NoError(t, err)
		}
	})
}
