package vfs

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

var deviceName = regexp.MustCompile(`^(?i:CON|PRN|AUX|NUL|COM\d|LPT\d|CONIN\$|CONOUT\$)(\.|$)`)

// deviceMark goes before a name that would be a device's. No data set or member
// name has it.
const deviceMark = "_"

// IsDeviceName reports whether Windows before version 11 takes a file of this
// name, in any directory, for a device.
func IsDeviceName(name string) bool { return deviceName.MatchString(name) }

// PortableName returns the name under which to store a file that is named after
// a data set. It is the same on every system, so that a directory can be copied
// from one to another.
func PortableName(name string) string {
	if IsDeviceName(name) {
		return deviceMark + name
	}
	return name
}

// StoredPath returns the path of a file with a PortableName, unless an earlier
// release has stored it under its plain one.
func StoredPath(fsys FS, dir, name string) string {
	plain := filepath.Join(dir, name)
	if !IsDeviceName(name) || HasFile(fsys, plain) {
		return plain
	}
	return filepath.Join(dir, PortableName(name))
}

// PlainName undoes PortableName.
func PlainName(stored string) string {
	if name := strings.TrimPrefix(stored, deviceMark); IsDeviceName(name) {
		return name
	}
	return stored
}

// HasFile reports whether a path is known to lead to a file, which a device's
// name does not.
func HasFile(fsys FS, path string) bool {
	info, err := fsys.Stat(path)
	return err == nil && !info.IsDir && !info.IsDevice
}

// IsLink reports whether a path is known to be a symbolic link.
func IsLink(fsys FS, path string) bool {
	if fsys != (Host{}) {
		return false
	}
	info, err := os.Lstat(path)
	return err == nil && info.Mode()&fs.ModeSymlink != 0
}
