package catalogdb

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/internal/vfs"
	"github.com/zvsam-go/engine/zvsam"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Run(m)) }

var small = &zvsam.Options{CacheSize: 1}

func openAt(t testing.TB, dir string) *DB {
	t.Helper()
	db, err := Open(dir)
	require.NoError(t, err)
	return db
}

func onDisk(t testing.TB, disk *crashfs.FS) *DB {
	t.Helper()
	return openAt(t, disk.Root()+"/cat")
}

// inMemory returns an empty catalog on a file system of its own.
func inMemory(t testing.TB) (*DB, *crashfs.FS) {
	t.Helper()
	return inMemoryOn(t, crashfs.Unix)
}

func inMemoryOn(t testing.TB, system crashfs.System) (*DB, *crashfs.FS) {
	t.Helper()
	disk := system.New()
	t.Cleanup(disk.Mount())
	return onDisk(t, disk), disk
}

// accounts has records such as "01 ADA", with an index on the name.
func accounts(name string) zvsam.Definition {
	return zvsam.Definition{
		Name: name, KeyLength: 2, RecordSize: 6,
		Indexes: []zvsam.Index{{Name: name + ".AIX", KeyOffset: 3, KeyLength: 3, Paths: []zvsam.Path{{Name: name + ".PATH"}}}},
	}
}

func create(db *DB, def zvsam.Definition, volume string) error {
	c, err := db.Create(def, volume, small)
	if err != nil {
		return err
	}
	return c.Close()
}

func insert(db *DB, name string, records ...string) (err error) {
	c, err := db.OpenCluster(name, small)
	if err != nil {
		return err
	}
	err = c.Update(func(tx *zvsam.Tx) error {
		for _, record := range records {
			if err := tx.Insert([]byte(record)); err != nil {
				return err
			}
		}
		return nil
	})
	if closing := c.Close(); err == nil {
		err = closing
	}
	return err
}

func records(t testing.TB, db *DB, name string) (all []string) {
	t.Helper()
	c, err := db.OpenCluster(name, small)
	require.NoError(t, err)
	cursor := c.Cursor()
	for record := range cursor.From(nil) {
		all = append(all, string(record))
	}
	require.NoError(t, cursor.Err())
	require.NoError(t, c.Close())
	return all
}

func names(t testing.TB, db *DB, prefix string) []string {
	t.Helper()
	entries, err := db.List(prefix)
	require.NoError(t, err)
	return namesOf(entries)
}

func lookup(t testing.TB, db *DB, name string) Entry {
	t.Helper()
	e, err := db.Lookup(name)
	require.NoError(t, err)
	return e
}

func writeFile(t testing.TB, path, content string) {
	t.Helper()
	f, err := vfs.For(path).Create(path)
	require.NoError(t, err)
	_, err = f.WriteAt([]byte(content), 0)
	require.NoError(t, err)
	require.NoError(t, f.Sync())
	require.NoError(t, f.Close())
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	f, err := vfs.For(path).Open(path, false)
	require.NoError(t, err)
	defer f.Close()
	size, err := f.Size()
	require.NoError(t, err)
	content := make([]byte, size)
	if size > 0 {
		_, err = f.ReadAt(content, 0)
		require.NoError(t, err)
	}
	return string(content)
}

// sequential defines a data set that holds its own name.
func sequential(t testing.TB, db *DB, s Sequential) (rolledOff []string) {
	t.Helper()
	e, gone, err := db.DefineNonVSAM(s)
	require.NoError(t, err)
	if !e.External {
		writeFile(t, e.Location, e.Name)
	}
	return namesOf(gone)
}

// inventory describes every entry, with the records that it leads to.
func inventory(t testing.TB, db *DB) (lines []string) {
	t.Helper()
	entries, err := db.List("")
	require.NoError(t, err)
	for _, e := range entries {
		line := fmt.Sprintf("%s %s %s", e.Type, e.Name, e.Related)
		switch e.Type {
		case Cluster, Path:
			line += fmt.Sprint(" ", records(t, db, e.Name))
		case NonVSAM:
			if e.Library {
				line += fmt.Sprint(" ", e.DCB, contents(t, db, e))
			} else {
				line += fmt.Sprintf(" %v %q", e.DCB, readFile(t, e.Location))
			}
		case GDG:
			line += fmt.Sprint(" ", e.Group.Generations)
		default:
		}
		lines = append(lines, strings.Join(strings.Fields(line), " "))
	}
	return lines
}
