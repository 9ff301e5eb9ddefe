package pgtest

import (
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"strconv"
	"syscall"
)

// An owner is the account that the server runs as; nil is the current one.
type owner struct{ account *syscall.Credential }

func findOwner() (owner, error) {
	if os.Geteuid() != 0 {
		return owner{}, nil
	}
	// Not "postgres", which may own real databases.
	account, err := user.Lookup("nobody")
	if err != nil {
		return owner{}, fmt.Errorf("PostgreSQL will not run as root: %w", err)
	}
	uid, err := strconv.ParseUint(account.Uid, 10, 32)
	if err != nil {
		return owner{}, err
	}
	gid, err := strconv.ParseUint(account.Gid, 10, 32)
	return owner{&syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}, err
}

func (o owner) give(path string) error {
	if o.account == nil {
		return nil
	}
	return os.Chown(path, int(o.account.Uid), int(o.account.Gid))
}

// adopt also makes the program stop if this process dies without stopping it.
func (o owner) adopt(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: o.account, Pdeathsig: quitSignal}
}
