package main

import (
	"fmt"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func openTerminal(t *testing.T) (terminal, master *os.File) {
	t.Helper()
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	require.NoError(t, err)
	require.NoError(t, unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN)
	require.NoError(t, err)
	terminal, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	require.NoError(t, err)
	t.Cleanup(func() { _, _ = terminal.Close(), master.Close() })
	return terminal, master
}

func TestSIGTERMEndsThePromptAndRestoresTheTerminal(t *testing.T) {
	terminal, keyboard := openTerminal(t)
	isRaw := func() bool {
		modes, err := unix.IoctlGetTermios(int(terminal.Fd()), unix.TCGETS)
		return err == nil && modes.Lflag&unix.ICANON == 0
	}
	r := &stuckRun{T: t, dir: t.TempDir()}
	cmd, work := r.command(t.Context()), r.path("catalog/T.WORK.seq")
	cmd.Stdin = terminal
	require.NoError(t, cmd.Start())
	require.Eventually(t, isRaw, 30*time.Second, 5*time.Millisecond)
	_, err := keyboard.WriteString("ALLOCATE DSNAME(T.WORK) NEW DELETE\r")
	require.NoError(t, err)
	require.Eventually(t, func() bool {
		_, err := os.Stat(work)
		return err == nil && isRaw()
	}, 30*time.Second, 5*time.Millisecond)
	require.NoError(t, cmd.Process.Signal(syscall.SIGTERM))
	require.Error(t, cmd.Wait())
	require.Equal(t, 16, cmd.ProcessState.ExitCode())
	require.False(t, isRaw())
	require.NoFileExists(t, work)
}
