package pgtest

import (
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"time"
)

// quitSignal asks for PostgreSQL's immediate shutdown.
const quitSignal = syscall.SIGQUIT

// A daemon is a program that runs until it is killed.
type daemon struct {
	process *os.Process
	exited  chan struct{}
}

// startDaemon waits for the program to log that it is ready, since until then its
// port may be another's.
func startDaemon(cmd *exec.Cmd, logFile, ready string) (*daemon, error) {
	log, err := os.Create(logFile)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	cmd.Stderr = log
	started, exited := make(chan error), make(chan struct{})
	go supervise(cmd, started, exited)
	if err := <-started; err != nil {
		return nil, err
	}
	d := &daemon{cmd.Process, exited}
	if err := d.await(logFile, ready); err != nil {
		d.kill(quitSignal)
		return nil, fmt.Errorf("%s %w", cmd.Path, err)
	}
	return d, nil
}

func (d *daemon) await(logFile, ready string) error {
	for limit := time.After(time.Minute); ; {
		log, err := os.ReadFile(logFile)
		if err != nil || strings.Contains(string(log), ready) {
			return err
		}
		select {
		case <-time.After(10 * time.Millisecond):
		case <-limit:
			return fmt.Errorf("did not start within a minute: %s", log)
		case <-d.exited:
			log, _ = os.ReadFile(logFile)
			return fmt.Errorf("stopped: %s", log)
		}
	}
}

func (d *daemon) kill(signal os.Signal) {
	_ = d.process.Signal(signal) // fails if it has ended already
	<-d.exited
}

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
