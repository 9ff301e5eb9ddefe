// Package testenv finds what tests need from outside the module. What is
// missing skips a test, unless ZVSAM_REQUIRE_ALL is set, as it is in CI.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Missing skips the test for want of something, or fails it in CI.
func Missing(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("ZVSAM_REQUIRE_ALL") != "" {
		t.Fatalf("ZVSAM_REQUIRE_ALL is set, but %s", reason)
	}
	t.Skip(reason)
}

// Tool returns the path of a program from the named Debian package.
func Tool(t testing.TB, program, debianPackage string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	if err != nil {
		Missing(t, program+" is not installed (apt-get install "+debianPackage+")")
	}
	return path
}

// Sample returns the path of a file or folder under $ZVSAM_SAMPLES.
func Sample(t testing.TB, elem ...string) string {
	t.Helper()
	root := os.Getenv("ZVSAM_SAMPLES")
	if root == "" {
		Missing(t, "ZVSAM_SAMPLES does not name a folder of sample files")
	}
	path := filepath.Join(append([]string{root}, elem...)...)
	if _, err := os.Stat(path); err != nil {
		Missing(t, err.Error())
	}
	return path
}

// Thorough reports whether this package's tests should run at full size:
// ZVSAM_THOROUGH is 1, or a list with the name of the package's folder.
func Thorough() bool {
	chosen := strings.Split(os.Getenv("ZVSAM_THOROUGH"), ",")
	return slices.Contains(chosen, "1") || slices.Contains(chosen, packageFolder)
}

// packageFolder is read before any test can change directory.
var packageFolder = func() string {
	dir, _ := os.Getwd() // "." is in no list
	return filepath.Base(dir)
}()
