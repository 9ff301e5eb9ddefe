package interrupt

import (
	"context"
	"errors"
	"io"
	"os"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func watch(t *testing.T) (signal func()) {
	t.Helper()
	ctx, signal := context.WithCancel(t.Context())
	t.Cleanup(Watch(ctx))
	return signal
}

func TestEachWaitOutlastsTheSignalByItsOwnGrace(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		began := time.Now()
		time.AfterFunc(time.Hour, watch(t))
		for _, want := range []time.Duration{time.Hour + Grace, time.Hour + 2*Grace} {
			ctx, done := Bound(t.Context())
			<-ctx.Done()
			done()
			require.Equal(t, want, time.Since(began))
		}
		require.ErrorIs(t, Overdue(began), context.Canceled)
		require.NoError(t, Overdue(time.Now()))
	})
}

func TestPipeCarriesItsDataButNoEndAfterTheSignal(t *testing.T) {
	signal := watch(t)
	from, to, err := os.Pipe()
	require.NoError(t, err)
	defer from.Close()
	sent := make([]byte, 3*mostAtOnce+1)
	for i := range sent {
		sent[i] = byte(i % 251)
	}
	written := make(chan error)
	go func() {
		_, err := Writer(to).Write(sent)
		written <- err
	}()
	reader, got := Reader(from), make([]byte, len(sent))
	_, err = io.ReadFull(reader, got)
	require.NoError(t, err)
	require.NoError(t, <-written)
	require.Equal(t, sent, got)

	time.AfterFunc(10*time.Millisecond, func() {
		signal()
		_ = to.Close()
	})
	_, err = reader.Read(got)
	require.ErrorIs(t, err, context.Canceled)
}

func TestReadThatWasInterruptedLosesNothingForTheNextCommand(t *testing.T) {
	from, to, err := os.Pipe()
	require.NoError(t, err)
	defer from.Close()
	reader := Reader(from)
	time.AfterFunc(10*time.Millisecond, watch(t))
	_, err = reader.Read(make([]byte, 100))
	require.ErrorIs(t, err, context.Canceled)

	watch(t)
	_, err = to.WriteString("EXIT")
	require.NoError(t, errors.Join(err, to.Close()))
	typed, err := io.ReadAll(iotest.OneByteReader(reader))
	require.NoError(t, err)
	require.Equal(t, "EXIT", string(typed))
}
