package crashtest

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

// A doubt is a killed bank whose last transfer, between the first two branches, is
// either prepared in their logs or carried by the ledger.
type doubt struct {
	specimen
	// outcome is with the transfer if that is committed, and without is not.
	outcome, without books
	committed        bool
}

func forEachDoubt(t *testing.T, test func(*testing.T, doubt)) {
	for _, m := range effort(everyMedium[:1], everyMedium, everyMedium) {
		for _, way := range []struct{ cache, padding int }{{roomyCache, 0}, {roomyCache, 100}, {tinyCache, 0}, {tinyCache, 100}} {
			v := newBank(t, m)
			w := teller{location: v.location()}
			_, err := w.audit([]int{0, 1}, zvsam.Options{CacheSize: way.cache}, []books{{}})
			require.NoError(t, err)
			first, last := transfer{[]int{0, 1}, []leg{{0, 3, 9}, {1, 2, -9}}}, transfer{[]int{1, 0}, []leg{{0, 5, 100}, {1, 7, -100}}}.padded(way.padding)
			// What follows the first in each log takes it out of doubt.
			require.NoError(t, errors.Join(w.transfer(first), w.transfer(transfer{branches: []int{0}}.padded(1)), w.transfer(transfer{branches: []int{1}}.padded(1))))
			var undecided volume
			v.Observe(func(call crashfs.Call) {
				if call.Op == crashfs.Write && filepath.Ext(call.Path) == ".joint" {
					undecided = v.clone()
				}
			})
			require.NoError(t, w.transfer(last))
			v.Observe(nil)
			without := first.after(books{})
			doubts := []doubt{{specimen{volume: undecided}, without, without, false}, {specimen{volume: v.clone()}, last.after(without), without, true}}
			require.NoError(t, w.closeAll())
			for _, d := range doubts {
				t.Run(fmt.Sprintf("%s/%+v/committed=%t", m.name, way, d.committed), func(t *testing.T) {
					d.t = t
					test(t, d.twin())
				})
			}
		}
	}
}

func (d doubt) twin() doubt {
	d.volume = d.clone()
	d.t.Cleanup(d.Mount())
	return d
}

func (d doubt) requireBranch(i int, opts zvsam.Options, want books) {
	_, err := auditAt(d.location(), []int{i}, opts, []books{want})
	require.NoError(d.t, err)
}

// link returns that of a branch to the ledger, under the root.
func (d doubt) link(i int) string {
	litter := d.litter()
	name := litter[slices.IndexFunc(litter, func(name string) bool {
		return strings.Contains(name, branchName(i)+"+") && filepath.Ext(name) == ".joint"
	})]
	if filepath.Ext(d.name) == ".fba" {
		return name
	}
	return filepath.Join(d.name, name)
}

func (d doubt) salvaged(i int) (p page, lost []zvsam.Finding) {
	saved := 0
	lost, err := zvsam.Salvage(d.t.Context(), d.location(), branchName(i), func(_, record []byte) (err error) {
		p[saved], err = balanceIn(record)
		saved++
		return err
	})
	require.NoError(d.t, err)
	require.Equal(d.t, accounts, saved)
	return p, lost
}

func TestBranchRecoversAfterTheOtherIsRemovedOrRenamed(t *testing.T) {
	forEachDoubt(t, func(t *testing.T, sound doubt) {
		for gone := range 2 { // the ledger was made under the first one's name
			for _, remove := range []func(string, string, *zvsam.Options) error{zvsam.Remove, zvsam.Erase} {
				d := sound.twin()
				require.NoError(t, remove(d.location(), branchName(gone), nil))
				d.requireBranch(1-gone, zvsam.Options{}, d.outcome)
				require.Empty(t, d.litter())
			}

			d := sound.twin()
			require.NoError(t, zvsam.Rename(d.location(), branchName(gone), otherName, nil))
			d.requireBranch(1-gone, zvsam.Options{}, d.outcome)
			c, err := zvsam.Open(d.location(), otherName, nil)
			require.NoError(t, err)
			p, err := readPage(c)
			require.NoError(t, errors.Join(err, c.Close()))
			require.Equal(t, d.outcome[gone], p)
			require.Empty(t, d.litter())
		}
	})
}

func TestLostLedgerIsRefusedUntilTheLossIsAccepted(t *testing.T) {
	forEachDoubt(t, func(t *testing.T, sound doubt) {
		link := sound.link(1)
		for what, harm := range map[string]func(doubt){
			"removed": func(d doubt) { require.NoError(t, d.Remove(filepath.Join(d.Root(), link))) },
			"emptied": func(d doubt) { d.cut(link, 0) },
			"wiped":   func(d doubt) { d.write(link, make([]byte, len(d.read(link))), 0) },
		} {
			d := sound.twin()
			harm(d)
			for _, opts := range []zvsam.Options{{}, {ReadOnly: true}, {Snapshot: true}} {
				_, err := zvsam.Open(d.location(), branchName(1), &opts)
				require.ErrorIs(t, err, zvsam.ErrCorrupt, what)
				require.ErrorContains(t, err, filepath.Base(link), what)
				require.ErrorContains(t, err, "AcceptLoss", what)
			}
			_, lost := d.salvaged(1)
			require.Len(t, lost, 1, what)
			for _, opts := range []zvsam.Options{{ReadOnly: true, AcceptLoss: true}, {AcceptLoss: true}, {}} {
				d.requireBranch(1, opts, d.without)
			}
			if what == "removed" {
				d.requireBranch(0, zvsam.Options{}, d.outcome)
			}
		}
	})
}

func TestSalvageHasAJointTransactionOnlyIfItIsCommitted(t *testing.T) {
	forEachDoubt(t, func(t *testing.T, d doubt) {
		for i := range 2 {
			p, lost := d.salvaged(i)
			require.Empty(t, lost)
			require.Equal(t, d.outcome[i], p)
		}
	})
}

// After a failed sync a decision may only seem to be on the disk, however often
// that happens.
func TestFaultsInRecoveryNeverSplitADecision(t *testing.T) {
	for failures := 1; failures <= 4; failures++ {
		for seed := range effort[uint64](1, 2, 6) {
			v, g := newBank(t, files), model.NewGenerator(seed)
			w, x := teller{location: v.location()}, transfer{[]int{0, 1}, []leg{{0, 5, 100}, {1, 7, -100}}}
			_, err := w.audit([]int{0, 1}, zvsam.Options{}, []books{{}})
			require.NoError(t, errors.Join(err, w.transfer(x)))
			allowed, left, written := []books{x.after(books{}), x.after(x.after(books{}))}, failures, false
			var crashes []volume
			v.Observe(func(call crashfs.Call) {
				if filepath.Ext(call.Path) != ".joint" {
					return
				}
				if call.Op == crashfs.Sync {
					crashes = append(crashes, v.crash(crashfs.Garble, g.Uint64()))
				}
				if call.Op == crashfs.Sync && written && left > 0 {
					left--
					v.FailAt(call.Number, crashfs.IOError)
				}
				written = call.Op == crashfs.Write
			})
			require.ErrorIs(t, w.transfer(x), zvsam.ErrCommitUnknown)
			require.Error(t, w.closeAll())
			for range failures {
				if err = w.open(0, zvsam.Options{}); err == nil {
					break
				}
			}
			require.NoError(t, errors.Join(err, w.closeAll()))
			// The other branch's recovery must not undo what the first has relied on.
			crashes = append(crashes, v.crash(crashfs.DropAll, 0))
			_, _ = w.open(1, zvsam.Options{}), w.closeAll()
			for i, after := range crashes {
				require.NoError(t, after.recoverBank(g, allowed, new(tally)), "%d failures, seed %d, crash %d", failures, seed, i)
			}
		}
	}
}

func TestLinkThatCouldNotBeRemovedIsUsedAgain(t *testing.T) {
	v, g := newBank(t, files), model.NewGenerator(extraSeed())
	v.FailIf(func(call crashfs.Call) bool { return call.Op == crashfs.Remove && filepath.Ext(call.Path) == ".joint" }, crashfs.IOError)
	w, x := teller{location: v.location()}, newTransfer(g, []int{0, 1})
	_, err := w.audit([]int{0, 1}, zvsam.Options{}, []books{{}})
	require.NoError(t, errors.Join(err, w.transfer(x), w.close(1), w.open(1, zvsam.Options{})))
	require.NotEmpty(t, v.Failed())
	require.NoError(t, w.transfer(x))
	require.NoError(t, v.crash(crashfs.DropAll, 0).recoverBank(g, []books{x.after(x.after(books{}))}, new(tally)))
	v.Heal()
	require.NoError(t, w.closeAll())
	require.Empty(t, v.litter())
}
