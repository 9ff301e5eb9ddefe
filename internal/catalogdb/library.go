package catalogdb

import (
	"errors"
	"path/filepath"

	"github.com/zvsam-go/engine/internal/vfs"
)

// A library is a non-VSAM data set whose data is a folder, with a file for each
// member. The entry holds only what the members share, so one is added,
// replaced or deleted by a single rename or removal, without the catalog.

// libraryVersion is the format version that brought libraries. Only the values
// that concern one have it, so a catalog without any still opens in older releases.
const libraryVersion = 2

// dataPath returns where the catalog keeps the data of a non-VSAM data set.
func (db *DB) dataPath(name string, library bool) string {
	if library {
		return db.path(vfs.PortableName(name + ".lib"))
	}
	return vfs.StoredPath(db.fs, db.dir, name+".seq")
}

// leftLibrary reports whether what an uncataloged data set left behind is a library.
func (db *DB) leftLibrary(name string) bool {
	info, err := db.fs.Stat(db.dataPath(name, true))
	return err == nil && info.IsDir && !isFile(db.dataPath(name, false))
}

func (db *DB) createData(path string, library bool) error {
	if library {
		return vfs.MakeSubdir(db.fs, path)
	}
	f, err := db.fs.Create(path)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

func (db *DB) removeLibrary(dir string, erase bool) error {
	files, err := db.fs.List(dir)
	if err != nil {
		return err
	}
	for _, file := range files {
		// A step's program may have left a folder there. A link to one goes by itself.
		path := filepath.Join(dir, file)
		if info, absent := db.fs.Stat(path); absent != nil || !info.IsDir {
			err = db.removeData(path, erase && absent == nil)
		} else if db.fs.Remove(path) != nil {
			err = db.removeLibrary(path, erase)
		}
		if err != nil {
			return err
		}
	}
	return db.fs.Remove(dir)
}
