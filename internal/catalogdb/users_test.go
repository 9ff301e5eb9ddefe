//go:build unix

package catalogdb

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/fbatest"
	"github.com/zvsam-go/engine/internal/testing/testenv"
	"github.com/zvsam-go/engine/zvsam"
)

const team = 61000

func member(id, umask int) testenv.User {
	return testenv.User{ID: id, Umask: umask, Groups: []int{team}}
}

// catalogOf returns a catalog in an empty directory.
func catalogOf(t *testing.T, owner, group int, mode fs.FileMode) *DB {
	dir := filepath.Join(testenv.UsersDir(t), "cat")
	require.NoError(t, os.Mkdir(dir, 0))
	require.NoError(t, os.Chown(dir, owner, group))
	require.NoError(t, os.Chmod(dir, mode))
	return openAt(t, dir)
}

func TestWhatOneUserDefinesAnotherCanUse(t *testing.T) {
	root, outsider := testenv.User{Umask: 0o022}, testenv.User{ID: 61001, Umask: 0o022}
	for name, c := range map[string]struct {
		group         int
		mode          fs.FileMode
		first, second testenv.User
	}{
		"setgid":            {team, 0o770 | fs.ModeSetgid, member(61001, 0o022), member(61002, 0o022)},
		"umask 077":         {team, 0o770, member(61002, 0o077), member(61001, 0o077)},
		"root in a group's": {team, 0o770, root, member(61002, 0o002)},
		"root in a user's":  {61001, 0o700, root, outsider},
	} {
		t.Run(name, func(t *testing.T) {
			db := catalogOf(t, 61001, c.group, c.mode)
			c.first.Run(t, func() {
				require.NoError(t, db.DefineVolume(Volume{"V", fbatest.Volume(t, db.dir, 4000)}))
				require.NoError(t, create(db, accounts("A"), ""))
				require.NoError(t, create(db, accounts("B"), "V"))
				sequential(t, db, Sequential{Name: "S"})
			})
			c.second.Run(t, func() {
				require.NoError(t, insert(db, "A", "01 ADA"))
				require.NoError(t, insert(db, "B", "02 ZOE"))
				writeFile(t, lookup(t, db, "S").Location, "new")
				require.NoError(t, db.Rename("A", "C", small))
			})
			c.first.Run(t, func() {
				assert.Equal(t, []string{"01 ADA"}, records(t, db, "C"))
				_, err := db.Delete("B", DeleteOptions{Erase: true})
				require.NoError(t, err)
			})
			c.second.Run(t, func() { assert.Contains(t, inventory(t, db), `NONVSAM S { 0 0 } "new"`) })
			require.NoError(t, filepath.Walk(db.dir, func(path string, info fs.FileInfo, err error) error {
				assert.Zero(t, info.Mode().Perm()&^c.mode, "%s gives more access than the catalog's directory", path)
				return err
			}))
		})
	}
}

func TestAGroupThatMayOnlyRead(t *testing.T) {
	db := catalogOf(t, 61001, team, 0o750)
	member(61001, 0o077).Run(t, func() {
		require.NoError(t, db.DefineVolume(Volume{"V", fbatest.Volume(t, db.dir, 4000)}))
		for name, volume := range map[string]string{"A": "", "B": "V"} {
			require.NoError(t, create(db, accounts(name), volume))
			require.NoError(t, insert(db, name, "01 ADA"))
		}
	})
	read := func() {
		assert.Len(t, names(t, db, ""), 14)
		for _, name := range []string{"A", "B"} {
			c, err := db.OpenCluster(name, &zvsam.Options{ReadOnly: true})
			require.NoError(t, err)
			record, err := c.Get([]byte("01"), nil)
			assert.Equal(t, "01 ADA <nil>", fmt.Sprintf("%s %v", record, err))
			require.NoError(t, c.Close())
		}
		assert.ErrorIs(t, db.DefineGroup("G", Group{Limit: 1}, nil), fs.ErrPermission)
		// As when a change ends just after a reader has met its intent.
		assert.NoError(t, db.takeOver([]string{"A"}))
	}
	member(61002, 0o022).Run(t, read)

	locks, err := filepath.Glob(db.path("*.l*ck"))
	require.NoError(t, err)
	require.Len(t, locks, 3)
	for _, lock := range locks {
		require.NoError(t, os.Remove(lock))
	}
	member(61002, 0o022).Run(t, read)
}

func TestAChangeThatItsUserCouldNotFinishIsRefusedWhole(t *testing.T) {
	owner, other := member(61001, 0o022), member(61002, 0o022)
	remove := func(name string, opts DeleteOptions) func(*DB) error {
		return func(db *DB) error {
			_, err := db.Delete(name, opts)
			return err
		}
	}
	const sticky = 0o770 | fs.ModeSticky
	for name, c := range map[string]struct {
		file   string
		mode   fs.FileMode
		change func(*DB) error
	}{
		"delete in a sticky directory": {".", sticky, remove("S", DeleteOptions{})},
		"rename in a sticky directory": {".", sticky, func(db *DB) error { return db.Rename("S", "T", small) }},
		"a directory closed since":     {".", 0o750, remove("S", DeleteOptions{})},
		"erase a protected file":       {"S.seq", 0o440, remove("S", DeleteOptions{Erase: true})},
		"a protected library":          {"L.lib", 0o550, remove("L", DeleteOptions{})},
	} {
		t.Run(name, func(t *testing.T) {
			db := catalogOf(t, 61001, team, 0o770)
			owner.Run(t, func() {
				sequential(t, db, Sequential{Name: "S"})
				_, _, err := db.DefineNonVSAM(Sequential{Name: "L", Library: true})
				require.NoError(t, err)
				require.NoError(t, os.WriteFile(db.path("L.lib/MEMBER"), nil, 0o600))
			})
			require.NoError(t, os.Chmod(db.path(c.file), c.mode))
			other.Run(t, func() {
				require.Error(t, c.change(db))
				assert.Equal(t, []string{"L", "S"}, names(t, db, ""))
			})
			assert.FileExists(t, db.path("S.seq"))
			assert.FileExists(t, db.path("L.lib/MEMBER"))
		})
	}
}
