package cli

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/store/interrupt"
)

// lastResort is how long a command may take to stop. It outlasts the time that
// a job gives a step's program.
const lastResort = 20 * time.Second

// echoTime is how long further signals count as copies of the first. timeout(1)
// signals its command and then its group, and a closing terminal does much the same.
const echoTime = 500 * time.Millisecond

// interruptible returns a context that Ctrl-C, SIGTERM or SIGHUP cancels, and until
// stop is called has the signal cut off waits too. A second signal ends the process
// at once, which the log makes safe. Stop returns the signal, if one came.
func interruptible() (ctx context.Context, stop func() os.Signal) {
	ctx, cancel := context.WithCancel(context.Background())
	unwatch := interrupt.Watch(ctx)
	signals, stopped, received := make(chan os.Signal, 1), make(chan struct{}), make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	go func() {
		var first os.Signal
		select {
		case first = <-signals:
			time.AfterFunc(echoTime, func() { signal.Stop(signals) })
		case <-stopped:
			signal.Stop(signals)
		}
		cancel()
		select {
		case <-stopped:
			received <- first
		case <-time.After(lastResort):
			abandon()
		}
	}()
	return ctx, func() os.Signal {
		unwatch()
		close(stopped)
		return <-received
	}
}

// abandon ends a process that is stuck where no signal reaches, as on a network
// file system whose server has gone.
func abandon() {
	fmt.Fprintf(interrupt.Writer(os.Stderr), "idcams: interrupted, and still busy after %v; clusters recover when they are next opened\n", lastResort)
	os.Exit(ams.CodeSevere) //nolint:forbidigo // Main cannot return
}
