package pgtest

import (
	"os/exec"
	"runtime"
	"syscall"
)

// quitSignal asks for PostgreSQL's immediate shutdown.
const quitSignal = syscall.SIGQUIT

// supervise runs cmd from a thread that outlives it, because Linux sends the
// parent-death signal when the starting thread ends.
func supervise(cmd *exec.Cmd, started chan<- error, exited chan<- struct{}) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer close(exited)
	err := cmd.Start()
	started <- err
	if err == nil {
		_ = cmd.Wait() // the log says why it ended
	}
}
