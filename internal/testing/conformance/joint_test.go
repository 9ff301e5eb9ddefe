package conformance

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/zvsam"
)

// A ledger has accounts 1 to 4, and as account 0 their total. A record is a digit and
// a balance, on which there is an index.
const accounts = 4

func account(number, balance int) []byte { return fmt.Appendf(nil, "%d%+07d", number, balance) }

func ledgers(t *testing.T, s recordStore) (pair []*zvsam.Cluster, location string) {
	t.Helper()
	location = s.newLocation(t)
	for _, name := range []string{"SAVINGS", "CURRENT"} {
		def := zvsam.Definition{Name: name, KeyLength: 1, RecordSize: 8, Indexes: []zvsam.Index{
			{Name: name + ".RANK", KeyOffset: 1, KeyLength: 7},
		}}
		c, err := zvsam.Create(location, def, nil)
		require.NoError(t, err)
		t.Cleanup(func() { _ = c.Close() })
		for number := range accounts + 1 {
			putAll(t, c, string(account(number, 0)))
		}
		pair = append(pair, c)
	}
	return pair, location
}

func credit(tx *zvsam.Tx, number, amount int) error {
	for _, number := range []int{number, 0} {
		record, err := tx.Get([]byte(strconv.Itoa(number)), nil)
		if err != nil {
			return err
		}
		balance, _ := strconv.Atoi(string(record[1:]))
		if err := tx.Replace(account(number, balance+amount)); err != nil {
			return err
		}
	}
	return nil
}

// audit returns the total of a ledger that holds whole commits only.
func audit(t *testing.T, c *zvsam.Cluster) (total int) {
	t.Helper()
	records, sum := allRecords(t, c), 0
	require.Len(t, records, accounts+1)
	require.ElementsMatch(t, records, allRecords(t, via(t, c, c.Definition().Indexes[0].Name)))
	for _, record := range records {
		balance, err := strconv.Atoi(record[1:])
		require.NoError(t, err)
		if record[0] == '0' {
			total = balance
		} else {
			sum += balance
		}
	}
	require.Equal(t, total, sum, "%q", records)
	return total
}

// transferWhile runs look again and again while tellers move money between two
// ledgers, naming them in either order.
func transferWhile(t *testing.T, s recordStore, looks int, look func(c *zvsam.Cluster, location string)) {
	t.Helper()
	pair, location := ledgers(t, s)
	var stop atomic.Bool
	var moved atomic.Int64
	var group sync.WaitGroup
	finish := func() {
		stop.Store(true)
		group.Wait()
	}
	defer finish()
	failures := make([]error, 4)
	for teller := range failures {
		random := rand.New(rand.NewPCG(uint64(teller), 0))
		from, sign := teller%2, 1-teller%2*2
		transfer := func(txs []*zvsam.Tx, amount int) error {
			return errors.Join(credit(txs[0], 1+random.IntN(accounts), -amount), credit(txs[1], 1+random.IntN(accounts), amount))
		}
		group.Go(func() {
			for n := 0; failures[teller] == nil && (n < 10 || !stop.Load()); n++ {
				amount := 1 + random.IntN(9)
				failures[teller] = zvsam.UpdateAll([]*zvsam.Cluster{pair[from], pair[1-from]}, func(txs []*zvsam.Tx) error { return transfer(txs, amount) })
				moved.Add(int64(sign * amount))
			}
		})
	}
	for i := range looks {
		look(pair[i%2], location)
	}
	finish()
	require.NoError(t, errors.Join(failures...))
	for i, want := range []int64{-moved.Load(), moved.Load()} {
		require.NoError(t, pair[i].Close())
		c := openCluster(t, location, pair[i].Definition().Name, nil)
		require.EqualValues(t, want, audit(t, c))
		requireSound(t, c)
	}
}

func TestSnapshotsBesideTransfersHoldWholeCommits(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		transferWhile(t, s, 20, func(c *zvsam.Cluster, location string) {
			first := snapshotOf(t, c)
			total := audit(t, first)
			second := openCluster(t, location, c.Definition().Name, &zvsam.Options{Snapshot: true})
			audit(t, second)
			require.Equal(t, total, audit(t, first))
			require.NoError(t, errors.Join(first.Close(), second.Close()))
		})
	})
}

func TestBackupsBesideTransfersHoldWholeCommits(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		transferWhile(t, s, 6, func(c *zvsam.Cluster, _ string) {
			backup := restored(t, c)
			audit(t, backup)
			requireSound(t, backup)
		})
	})
}

func TestCompactBesideTransfersLosesNone(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		transferWhile(t, s, 4, func(c *zvsam.Cluster, _ string) { require.NoError(t, c.Compact(t.Context())) })
	})
}

func TestUpdateAllIsAllOrNothing(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		pair, _ := ledgers(t, s)
		totals := func() []int { return []int{audit(t, pair[0]), audit(t, pair[1])} }
		var ended *zvsam.Tx
		transfer := func(txs []*zvsam.Tx) {
			require.NoError(t, errors.Join(credit(txs[0], 1, -5), credit(txs[1], 2, 5)))
			require.ErrorIs(t, txs[0].Insert(account(1, 0)), zvsam.ErrDuplicateKey, "which leaves both usable")
			rank, err := txs[1].Via("CURRENT.RANK")
			require.NoError(t, err)
			record, err := rank.Get([]byte("+000005"), nil)
			require.NoError(t, err)
			require.Equal(t, account(2, 5), record)
			require.Equal(t, []int{0, 0}, totals())
			ended = txs[1]
		}

		require.ErrorIs(t, zvsam.UpdateAll(pair, func(txs []*zvsam.Tx) error { transfer(txs); return errGaveUp }), errGaveUp)
		require.PanicsWithValue(t, errGaveUp, func() {
			_ = zvsam.UpdateAll(pair, func(txs []*zvsam.Tx) error { transfer(txs); panic(errGaveUp) })
		})
		require.NoError(t, zvsam.UpdateAll(pair, func(txs []*zvsam.Tx) error { transfer(txs); return nil }))
		require.ErrorIs(t, ended.Insert(account(9, 0)), zvsam.ErrClosed)
		require.Equal(t, []int{-5, 5}, totals())

		// It need not write to all of them, or to any, or have more than one.
		require.NoError(t, zvsam.UpdateAll(pair, func(txs []*zvsam.Tx) error { return credit(txs[1], 3, 1) }))
		require.NoError(t, zvsam.UpdateAll(pair, func([]*zvsam.Tx) error { return nil }))
		require.NoError(t, zvsam.UpdateAll(pair[:1], func(txs []*zvsam.Tx) error { return credit(txs[0], 3, 1) }))
		require.ErrorIs(t, zvsam.UpdateAll(nil, func([]*zvsam.Tx) error { return errGaveUp }), errGaveUp)
		require.Equal(t, []int{-4, 6}, totals())
		requireSound(t, pair[0])
		requireSound(t, pair[1])
	})
}

func TestUpdateAllRefusesWhatItCannotJoin(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		pair, location := ledgers(t, s)
		refused := func(want error, clusters ...*zvsam.Cluster) {
			t.Helper()
			for range 2 {
				require.ErrorIs(t, zvsam.UpdateAll(clusters, func([]*zvsam.Tx) error { return errGaveUp }), want)
				slices.Reverse(clusters)
			}
		}
		refused(zvsam.ErrInvalid, pair[0], pair[1], pair[0])
		refused(zvsam.ErrInvalid, pair[0], nil)
		refused(zvsam.ErrInvalid, pair[0], via(t, pair[0], "SAVINGS.RANK"))
		refused(zvsam.ErrInvalid, pair[0], openCluster(t, location, "SAVINGS", nil))
		refused(zvsam.ErrInvalid, pair[0], s.staff(t, zvsam.KSDS))
		if !s.hasBlocks {
			refused(zvsam.ErrInvalid, pair[0], recordStores[0].staff(t, zvsam.KSDS))
		}
		refused(zvsam.ErrReadOnly, pair[0], openCluster(t, location, "CURRENT", &zvsam.Options{ReadOnly: true}))
		closed := openCluster(t, location, "CURRENT", nil)
		require.NoError(t, closed.Close())
		refused(zvsam.ErrClosed, pair[0], closed)

		require.NoError(t, zvsam.UpdateAll(pair, func(txs []*zvsam.Tx) error { return credit(txs[0], 1, 1) }), "the refusals kept no lock")
	})
}
