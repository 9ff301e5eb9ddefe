//go:build !linux

package pgtest

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
)

// An owner is the account that the server runs as: here, the current one.
type owner struct{}

func findOwner() (owner, error) {
	if runtime.GOOS == "windows" || os.Geteuid() == 0 {
		return owner{}, fmt.Errorf("%w for use by tests, which need Linux or an unprivileged Unix account", ErrNotInstalled)
	}
	return owner{}, nil
}

func (owner) give(string) error { return nil }
func (owner) adopt(*exec.Cmd)   {}
