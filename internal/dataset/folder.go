package dataset

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/zvsam-go/engine/internal/store"
)

var memberName = regexp.MustCompile(`^[A-Z@#$][A-Z0-9@#$-]{0,7}$`)

// file finds the file or folder for a data set in DatasetDir, in any case. If
// there is none, the error is fs.ErrNotExist and the path is where it would be made.
// Only valid names are looked for, so the path is always within the directory.
func (s *Scope) file(name string) (path string, err error) {
	if s.DatasetDir == "" {
		return "", fs.ErrNotExist
	}
	if name, err = store.NormalizeName(name); err != nil {
		return "", err
	}
	return findFile(s.DatasetDir, name, false)
}

func findFile(dir, name string, anyExtension bool) (string, error) {
	exact := filepath.Join(dir, name)
	_, missing := os.Stat(exact)
	if missing == nil {
		return exact, nil
	}
	entries, _ := os.ReadDir(dir) // missing already says what is wrong with dir
	var found []string
	for _, entry := range entries {
		stem := entry.Name()
		if anyExtension {
			stem = strings.TrimSuffix(stem, filepath.Ext(stem))
		}
		if strings.EqualFold(stem, name) {
			found = append(found, entry.Name())
		}
	}
	switch len(found) {
	case 0:
		return exact, fmt.Errorf("there is no file %s: %w", exact, fs.ErrNotExist)
	case 1:
		return filepath.Join(dir, found[0]), nil
	default:
		return "", fmt.Errorf("%s could be any of %s in %s; keep one", name, strings.Join(found, ", "), dir)
	}
}
