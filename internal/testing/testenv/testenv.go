// Package testenv finds what tests need from outside the module. What is
// missing skips a test, unless ZVSAM_REQUIRE_ALL is set, as it is in CI.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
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

// Sample returns the path of a file or folder under $ZVSAM_SAMPLES. Even CI
// requires only the samples of a set that is there: the published ones, or all.
func Sample(t testing.TB, elem ...string) string {
	t.Helper()
	root := os.Getenv("ZVSAM_SAMPLES")
	if root == "" {
		t.Skip("ZVSAM_SAMPLES does not name a folder of sample files; scripts/samples downloads them")
	}
	path := filepath.Join(append([]string{root}, elem...)...)
	_, err := os.Stat(path)
	if err == nil {
		return path
	}
	if name := strings.Join(elem, "/"); !published.MatchString(name) && !hasUnpublished(root) {
		t.Skipf("the sample %s is not published, and %s has only those that are", name, root)
	}
	Missing(t, err.Error()+`; see "Sample files" in CONTRIBUTING.md`)
	return ""
}

// published matches the samples that scripts/samples downloads.
var published = regexp.MustCompile(`^(carddemo/.*|tapes/(xmi-test_tape\.(aws|het)|LJS009_part1_39blks\.tap|1600bpi_ukn_6s\.tap))$`)

func hasUnpublished(root string) bool {
	_, err := os.Stat(filepath.Join(root, "sources"))
	return err == nil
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
