package crashtest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/zvsam"
)

// A ledger is an open cluster of numbered records, in which losses are easily counted.
type ledger struct {
	specimen
	c *zvsam.Cluster
}

func newLedger(t *testing.T, m medium, opts *zvsam.Options) ledger {
	def := zvsam.Definition{Name: "MODEL.BASE", KeyLength: 8, RecordSize: 400}
	l := ledger{specimen: specimen{volume: newVolume(t, m), t: t, def: def}}
	var err error
	l.c, err = zvsam.Create(l.location(), def, opts)
	require.NoError(t, err)
	t.Cleanup(func() { _ = l.c.Close() })
	return l
}

func line(n int) []byte { return fmt.Appendf(nil, "%08d%392s", n, "entry") }

func post(c *zvsam.Cluster, from, to int) (err error) {
	for n := from; n < to && err == nil; n++ {
		err = c.Update(func(tx *zvsam.Tx) error { return tx.Insert(line(n)) })
	}
	return err
}

// killed returns what the death of the process would leave.
func (l ledger) killed() specimen {
	s := l.specimen
	s.volume = s.clone()
	s.t.Cleanup(s.Mount())
	return s
}

func (s specimen) records(opts zvsam.Options) uint64 {
	c, err := zvsam.Open(s.location(), s.def.Name, &opts)
	require.NoError(s.t, err)
	stats, err := c.Stats()
	require.NoError(s.t, errors.Join(err, examine(c), c.Close()))
	return stats.Records
}

func (s specimen) salvageCount() (saved int, lost []zvsam.Finding) {
	lost, err := zvsam.Salvage(s.t.Context(), s.location(), s.def.Name, func(_, _ []byte) error { saved++; return nil })
	require.NoError(s.t, err)
	return saved, lost
}

func TestDamagedCommitIsReportedAndSalvageKeepsTheRest(t *testing.T) {
	for name, each := range map[string]struct {
		deferred bool
		commits  int
	}{"durable": {false, 50}, "deferred, in one write": {true, 50}, "deferred, in several": {true, 6000}} {
		l := newLedger(t, files, &zvsam.Options{Deferred: each.deferred})
		require.NoError(t, errors.Join(post(l.c, 0, each.commits), l.c.Sync()))
		log := l.read(logFile)
		for _, victim := range []int{0, 7, each.commits - 1} {
			s := l.killed()
			s.write(logFile, []byte("?"), bytes.Index(log, line(victim))+100)
			for _, readOnly := range []bool{true, false} {
				_, err := s.open(readOnly)
				require.ErrorIs(t, err, zvsam.ErrCorrupt, "%s, commit %d", name, victim)
			}
			saved, lost := s.salvageCount()
			require.Equal(t, each.commits-1, saved, "%s, commit %d", name, victim)
			require.Len(t, lost, 1)
		}
	}
}

func TestLostLogIsRefusedUntilTheLossIsAccepted(t *testing.T) {
	l := newLedger(t, files, nil)
	require.NoError(t, errors.Join(post(l.c, 0, 10), l.c.Close()))
	var err error
	l.c, err = l.open(false)
	require.NoError(t, err)
	defer func() { require.NoError(t, l.c.Close()) }()
	require.NoError(t, post(l.c, 10, 20))

	for _, lose := range []func(specimen){
		func(s specimen) { require.NoError(t, s.Remove(filepath.Join(s.Root(), logFile))) },
		func(s specimen) { s.cut(logFile, 0) },
		func(s specimen) { s.write(logFile, make([]byte, len(s.read(logFile))), 0) },
	} {
		s := l.killed()
		lose(s)
		require.EqualValues(t, 10, s.records(zvsam.Options{ReadOnly: true, AcceptLoss: true}))
		for _, readOnly := range []bool{true, false} {
			_, err := s.open(readOnly)
			require.ErrorIs(t, err, zvsam.ErrCorrupt)
			require.ErrorContains(t, err, filepath.Base(logFile))
		}
		saved, lost := s.salvageCount()
		require.Equal(t, 10, saved)
		require.Len(t, lost, 1)
		require.EqualValues(t, 10, s.records(zvsam.Options{AcceptLoss: true}))
		require.EqualValues(t, 10, s.records(zvsam.Options{}))
	}
}

func TestEndReqReportsDroppedCommits(t *testing.T) {
	l := newLedger(t, files, &zvsam.Options{Deferred: true})
	r := l.c.Request()
	require.NoError(t, r.Put(line(1)))
	other, err := l.open(false)
	require.NoError(t, err)
	l.FailAt(l.Calls()+1, crashfs.IOError)
	require.ErrorIs(t, post(other, 2, 3), zvsam.ErrCommitUnknown)
	require.Error(t, other.Close())

	require.Zero(t, l.records(zvsam.Options{}))
	require.ErrorIs(t, r.EndReq(), zvsam.ErrCommitUnknown)
	require.ErrorIs(t, l.c.Close(), zvsam.ErrCommitUnknown)
}

func TestCloseWaitsForItsOwnUpdateBesideAnotherWriter(t *testing.T) {
	l := newLedger(t, files, nil)
	c, err := zvsam.Open(l.location(), l.def.Name, &zvsam.Options{Deferred: true})
	require.NoError(t, err)
	closed := make(chan error, 1)
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
		go func() { closed <- c.Close() }()
		require.Eventually(t, func() bool { _, err := c.Stats(); return err != nil }, time.Minute, time.Millisecond)
		require.Never(t, func() bool { return len(closed) > 0 }, 50*time.Millisecond, time.Millisecond)
		return tx.Insert(line(1))
	}))
	require.NoError(t, <-closed)
	s := l.specimen
	s.volume = s.crash(crashfs.DropAll, 0)
	defer s.Mount()()
	require.EqualValues(t, 1, s.records(zvsam.Options{}))
}

func TestWaitsForALoadEndWithTheirContext(t *testing.T) {
	l := newLedger(t, files, nil)
	require.NoError(t, l.c.Alter(func(def *zvsam.Definition) { def.Indexes = []zvsam.Index{{Name: "BY", KeyLength: 1}} }))
	load, err := l.c.Load()
	require.NoError(t, err)
	for _, call := range []func(context.Context) error{
		func(ctx context.Context) error { _, err := l.c.Examine(ctx); return err },
		func(ctx context.Context) error { return l.c.BuildIndex(ctx, "BY", nil) },
		func(ctx context.Context) error { return l.c.RestoreIndex(ctx, "BY", nil) },
	} {
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
		require.ErrorIs(t, call(ctx), context.DeadlineExceeded)
		cancel()
	}
	load.Abort()
	require.NoError(t, post(l.c, 0, 1), "those who gave up must not keep the lock")
}

func TestFailedLoadGivesItsSpaceBack(t *testing.T) {
	l := newLedger(t, files, nil)
	empty := len(l.read(dataFile))
	load, err := l.c.Load()
	require.NoError(t, err)
	l.Observe(func(call crashfs.Call) {
		if call.Op == crashfs.Write && call.Offset > 2<<20 {
			l.FailAt(call.Number, crashfs.DiskFull)
		}
	})
	for n := 0; err == nil; n++ {
		err = load.Add(line(n))
	}
	require.ErrorIs(t, err, zvsam.ErrNoSpace)
	require.ErrorIs(t, load.Commit(), zvsam.ErrNoSpace)
	require.Len(t, l.read(dataFile), empty)
	require.ErrorIs(t, l.c.Close(), zvsam.ErrNoSpace)
	require.NoError(t, zvsam.Remove(l.location(), l.def.Name, nil))
}
