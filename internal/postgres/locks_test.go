package postgres

import (
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

var brief = &zvsam.Options{Wait: 20 * time.Millisecond}

func TestHoldLocksThatRecordAlone(t *testing.T) {
	location := newStaff(t)
	holder, other := open(t, location, "STAFF", nil), open(t, elsewhere(location), "STAFF", brief)
	r, err := getForUpdate(holder, "10")
	require.NoError(t, err)

	start := time.Now()
	err = replace(other, "10BBx1")
	require.ErrorIs(t, err, zvsam.ErrHeld)
	require.GreaterOrEqual(t, time.Since(start), brief.Wait)
	require.Equal(t, 20, err.(*zvsam.Error).Reason) //nolint:errorlint // it must be the outermost
	_, err = getForUpdate(open(t, elsewhere(location), "STAFF", nil), "10")
	require.ErrorIs(t, err, zvsam.ErrHeld)
	require.ErrorContains(t, replace(holder, "10BBx1"), "this program holds it")

	require.NoError(t, replace(other, "30BBx3"), "a record of the same team")
	require.NoError(t, insert(other, "11BBx4"), "a neighbouring key")
	record, err := other.Get([]byte("10"), nil)
	require.NoError(t, err)
	require.Equal(t, "10BBa1", string(record))

	require.NoError(t, r.Put([]byte("10CCa1")))
	require.NoError(t, replace(other, "10BBx1"))
	require.Equal(t, []string{"20AAa2", "30BBx3", "11BBx4", "10BBx1"}, recordsOf(t, other, "TEAM"))
}

func TestTransactionOutlivesATimeoutWithItsLocks(t *testing.T) {
	c := open(t, newStaff(t), "STAFF", brief)
	r, err := getForUpdate(c, "10")
	require.NoError(t, err)
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
		require.NoError(t, tx.Replace([]byte("20AAb2")))
		_, err := tx.Get([]byte("10"), nil)
		require.ErrorIs(t, err, zvsam.ErrHeld)
		_, err = getForUpdate(c, "20")
		require.ErrorIs(t, err, zvsam.ErrHeld)
		require.NoError(t, r.EndReq())
		return tx.Delete([]byte("10"))
	}))
	require.Equal(t, []string{"20AAb2", "30BBa3"}, recordsOf(t, c, "STAFF"))
}

func TestDeadlockBacksOutOneTransactionWhichCanRetry(t *testing.T) {
	c := open(t, newStaff(t), "STAFF", nil)
	var bothLocked, done sync.WaitGroup
	bothLocked.Add(2)
	var failures [2][]error
	for i, records := range [][]string{{"10XXa1", "20XXa2"}, {"20YYa2", "10YYa1"}} {
		done.Go(func() {
			meet := sync.OnceFunc(func() { bothLocked.Done(); bothLocked.Wait() })
			for range 5 {
				err := c.Update(func(tx *zvsam.Tx) error {
					err := tx.Replace([]byte(records[0]))
					meet()
					return errors.Join(err, tx.Replace([]byte(records[1])))
				})
				if err == nil {
					return
				}
				failures[i] = append(failures[i], err)
			}
		})
	}
	done.Wait()
	all := append(failures[0], failures[1]...) //nolint:gocritic // the parts are not used again
	require.NotEmpty(t, all)
	require.Less(t, len(all), 5)
	for _, err := range all {
		require.ErrorIs(t, err, zvsam.ErrDeadlock)
		require.NotErrorIs(t, err, zvsam.ErrHeld)
	}
	records := recordsOf(t, c, "STAFF")
	require.Equal(t, records[0][2:4], records[1][2:4])
	requireSound(t, c)
}

func TestLoserOfARaceForAKeyIsBackedOut(t *testing.T) {
	for name, winner := range map[string]string{"primary": "40CCa8", "unique alternate": "41CCa4"} {
		t.Run(name, func(t *testing.T) {
			c := open(t, newStaff(t), "STAFF", nil)
			err := c.Update(func(tx *zvsam.Tx) error {
				require.NoError(t, tx.Delete([]byte("10")))
				require.NoError(t, tx.Insert([]byte("40AAa4")))
				return insert(c, winner)
			})
			require.ErrorIs(t, err, zvsam.ErrDuplicateKey)
			require.ErrorIs(t, err, zvsam.ErrDeadlock)
			require.Equal(t, []string{"10BBa1", "20AAa2", "30BBa3", winner}, recordsOf(t, c, "STAFF"))
			requireSound(t, c)
		})
	}
}

func TestWaiterByAlternateKeyPassesOverARecordThatLeftTheKey(t *testing.T) {
	location := newStaff(t)
	c := open(t, location, "STAFF", nil)
	team, err := open(t, elsewhere(location), "STAFF", nil).Via("TEAM")
	require.NoError(t, err)
	r, err := getForUpdate(c, "10")
	require.NoError(t, err)
	deleted := make(chan error)
	go func() { deleted <- team.Update(func(tx *zvsam.Tx) error { return tx.Delete([]byte("BB")) }) }()
	awaitTrue(t, location, someoneWaits)
	require.NoError(t, r.Put([]byte("10CCa1")))
	require.NoError(t, <-deleted)
	require.Equal(t, []string{"10CCa1", "20AAa2"}, recordsOf(t, c, "STAFF"))
}

func TestGetForUpdateThroughAnIndexMadeStaleElsewhere(t *testing.T) {
	location := newStaff(t)
	admin := open(t, location, "STAFF", nil)
	require.NoError(t, admin.Alter(func(def *zvsam.Definition) { def.Paths = []zvsam.Path{{Name: "RAW", NoUpdate: true}} }))
	team, err := open(t, location, "STAFF", nil).Via("TEAM")
	require.NoError(t, err)
	raw, err := admin.Via("RAW")
	require.NoError(t, err)
	require.NoError(t, replace(raw, "20CCa2"))
	_, err = getForUpdate(team, "AA")
	require.ErrorContains(t, err, "feedback 144")
	requireSound(t, admin)
}

func TestConcurrentAppendsLeaveNoGap(t *testing.T) {
	c, err := zvsam.Create(pgtest.Volume(t), zvsam.Definition{Name: "LOG", Organization: zvsam.ESDS, RecordSize: 9, Variable: true}, nil)
	require.NoError(t, err)
	defer c.Close()
	var group sync.WaitGroup
	errs := make([]error, 4)
	for i := range errs {
		group.Go(func() {
			for range 20 {
				errs[i] = errors.Join(errs[i], c.Update(func(tx *zvsam.Tx) error {
					_, err := tx.Append(make([]byte, 1+i))
					return err
				}))
			}
		})
	}
	group.Wait()
	require.NoError(t, errors.Join(errs...))
	cursor, next := c.Cursor(), zvsam.XRBA(0)
	for record := range cursor.From(nil) {
		require.Equal(t, next, cursor.XRBA())
		next += zvsam.XRBA(len(record))
	}
	require.EqualValues(t, 20*(1+2+3+4), next)
}

func TestWholeClusterWorkWaitsForTransactions(t *testing.T) {
	location := newStaff(t)
	c := open(t, location, "STAFF", brief)
	r, err := getForUpdate(c, "10")
	require.NoError(t, err)
	_, err = c.Reload()
	require.ErrorIs(t, err, zvsam.ErrInUse)
	require.ErrorIs(t, c.BuildIndex(t.Context(), "STAFF.TEAMS", nil), zvsam.ErrInUse)
	require.ErrorIs(t, zvsam.Rename(elsewhere(location), "STAFF", "CREW", brief), zvsam.ErrInUse)
	require.ErrorIs(t, zvsam.Remove(elsewhere(location), "STAFF", brief), zvsam.ErrInUse)
	require.Len(t, recordsOf(t, c, "TEAM"), 3)

	require.NoError(t, r.EndReq())
	require.ErrorIs(t, zvsam.Rename(location, "STAFF", "CREW", nil), zvsam.ErrInUse)
	require.ErrorIs(t, zvsam.Remove(location, "STAFF", nil), zvsam.ErrInUse)
	require.NoError(t, zvsam.Remove(elsewhere(location), "STAFF", brief))
	require.ErrorIs(t, insert(c, "40AAa4"), zvsam.ErrNotExist)
	cursor := c.Cursor()
	require.False(t, cursor.First())
	require.ErrorIs(t, cursor.Err(), zvsam.ErrNotExist)
	_, err = c.Stats()
	require.ErrorIs(t, err, zvsam.ErrNotExist)
}

func TestCloseEndsHoldsAndLoads(t *testing.T) {
	location := newStaff(t)
	other := open(t, location, "STAFF", brief)

	c := open(t, location, "STAFF", nil)
	r, err := getForUpdate(c, "10")
	require.NoError(t, err)
	require.NoError(t, c.Close())
	require.ErrorIs(t, r.Put([]byte("10ZZa1")), zvsam.ErrClosed)
	require.NoError(t, replace(other, "10CCa1"))

	c = open(t, location, "STAFF", nil)
	loader, err := c.Reload()
	require.NoError(t, err)
	require.NoError(t, loader.Add([]byte("70AAa7")))
	require.NoError(t, c.Close())
	require.ErrorIs(t, loader.Commit(), zvsam.ErrClosed)
	require.NoError(t, insert(other, "80AAa8"))
	require.Equal(t, []string{"80AAa8"}, recordsOf(t, other, "STAFF"))
}
