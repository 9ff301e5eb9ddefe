package vfs

import (
	"io/fs"
	"os"
)

const noFollow = 0

// takeOwners has nothing to do: a file inherits its directory's access list.
func takeOwners(*os.File, fs.FileInfo) bool { return true }

// SyncDir implements FS. A directory cannot be opened for flushing here.
func (Host) SyncDir(string) error { return nil }

// CheckReplace passes everything: only trying tells what an access list allows.
func CheckReplace(FS, string) error { return nil }
