package catalogdb

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

var writeLibraries = flag.String("write-libraries", "", "make a catalog with libraries in this new directory, as a fixture")

var cardImages = recfm.Attributes{RECFM: "FB", LRECL: 3, CodePage: "ASCII"}

// library defines one whose members hold their own names.
func library(t testing.TB, db *DB, name string, members ...string) {
	t.Helper()
	_, _, err := db.DefineNonVSAM(Sequential{Name: name, Library: true, DCB: cardImages})
	require.NoError(t, err)
	addMembers(t, db, name, members...)
}

func addMembers(t testing.TB, db *DB, name string, members ...string) {
	t.Helper()
	dir := lookup(t, db, name).Location
	for _, member := range members {
		writeFile(t, filepath.Join(dir, member), member)
	}
	require.NoError(t, db.fs.SyncDir(dir))
}

// contents returns what each member of a library holds.
func contents(t testing.TB, db *DB, e Entry) (all []string) {
	t.Helper()
	members, err := db.fs.List(e.Location)
	require.NoError(t, err)
	for _, member := range members {
		all = append(all, readFile(t, filepath.Join(e.Location, member)))
	}
	return all
}

func librarySteps() []step {
	return []step{
		{
			name: "define L",
			do: func(db *DB) error {
				_, _, err := db.DefineNonVSAM(Sequential{Name: "L", Library: true})
				return err
			},
			then: func(t *testing.T, db *DB) { addMembers(t, db, "L", "ONE", "TWO") },
		},
		deleting("L", DeleteOptions{Erase: true}),
	}
}

func TestFormatVersion2(t *testing.T) {
	if *writeLibraries != "" {
		db := openAt(t, *writeLibraries)
		library(t, db, "BANK.CNTL", "ONE", "TWO")
		require.NoError(t, db.DefineGroup("BANK.LOG", Group{Limit: 1}, nil))
		for _, name := range []string{"BANK.LOG", "BANK.MODEL"} {
			_, err := db.KeepLabel(Sequential{Name: name, DCB: cardImages})
			require.NoError(t, err)
		}
		require.NoError(t, db.fs.MkdirAll(db.path("HALF.GONE.lib")))
		writeFile(t, db.path("HALF.GONE.lib/LEFT"), "doomed")
		require.NoError(t, db.update(func(tx *tx) error {
			return set(tx, stateKey, state{Chores: []chore{{Action: removeFile, Name: "HALF.GONE", Library: true}}})
		}))
	}
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/v2")))
	db := openAt(t, dir)
	assert.Equal(t, []string{
		"NONVSAM BANK.CNTL {FB 3 0 ASCII} [ONE TWO]", "GDG BANK.LOG []", `NONVSAM BANK.MODEL {FB 3 0 ASCII} ""`,
	}, inventory(t, db))
	assert.NoDirExists(t, db.path("HALF.GONE.lib"))
	require.NoError(t, db.DefineGroup("BANK.MODEL", Group{Limit: 1}, nil))
	for _, name := range []string{"BANK.LOG", "BANK.MODEL"} {
		assert.Equal(t, cardImages, lookup(t, db, name).DCB, name)
	}
}

func TestOnlyLibrariesNeedVersion2(t *testing.T) {
	assert.EqualValues(t, 1, versionOf(storedEntry{Entry: Entry{Type: NonVSAM}}))
	assert.EqualValues(t, 1, versionOf(state{Chores: []chore{{Action: createFile}}}))
	assert.EqualValues(t, 2, versionOf(storedEntry{Entry: Entry{Type: NonVSAM, Library: true}}))
	assert.EqualValues(t, 2, versionOf(state{Chores: []chore{{Action: createFile}, {Action: createFile, Library: true}}}))
}

func TestUncatalogedLibraryIsSetAside(t *testing.T) {
	db := openAt(t, t.TempDir())
	for _, members := range [][]string{{"OLD"}, nil} {
		library(t, db, "TO", members...)
		_, err := db.Delete("TO", DeleteOptions{Keep: true})
		require.NoError(t, err)
	}
	library(t, db, "FROM", "NEW")
	require.NoError(t, db.Rename("FROM", "TO", nil))
	require.NoError(t, db.do(chore{Action: renameFile, Name: "FROM", To: "TO", Library: true}), "as after a crash")
	assert.Equal(t, []string{"NONVSAM TO {FB 3 0 ASCII} [NEW]"}, inventory(t, db))
	assert.Equal(t, "OLD", readFile(t, db.path("TO.lib.1/OLD")))
	assert.NoDirExists(t, db.path("TO.lib.2"))
}

func TestLabelWithRecordsIsNoLabel(t *testing.T) {
	db, _ := inMemory(t)
	_, err := db.KeepLabel(Sequential{Name: "G"})
	require.NoError(t, err)
	writeFile(t, lookup(t, db, "G").Location, "data")
	assert.ErrorIs(t, db.DefineGroup("G", Group{Limit: 1}, nil), ErrDuplicate)
}

func TestLibraryWithAFolderInItCanBeDeleted(t *testing.T) {
	db := openAt(t, t.TempDir())
	library(t, db, "L", "ONE")
	require.NoError(t, db.fs.MkdirAll(db.path("L.lib/stray")))
	writeFile(t, db.path("L.lib/stray/file"), "x")
	_, err := db.Delete("L", DeleteOptions{Erase: true})
	require.NoError(t, err)
	assert.NoDirExists(t, db.path("L.lib"))
}
