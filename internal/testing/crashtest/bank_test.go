package crashtest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

// A bank is three clusters of accounts, each larger than the tiny cache, between
// which money only moves.
const (
	branches = 3
	accounts = 96
)

func branchName(i int) string { return "BANK." + "ABC"[i:i+1] }

type (
	// A page is the balances of one branch, and books are those of all.
	page  [accounts]int
	books [branches]page
)

// accountRecord has an alternate key and a length that change with the balance.
func accountRecord(account, balance int) []byte {
	record := fmt.Appendf(nil, "%02d%c%+08d", account, 'a'+balance&3, balance)
	return append(record, bytes.Repeat([]byte{byte(balance)}, 300+balance&127)...)
}

func balanceIn(record []byte) (int, error) { return strconv.Atoi(string(record[3:11])) }

func createBank(t *testing.T, location string) {
	layout := zvsam.Layout{BlockSize: 512, IndexBlockSize: 512, PrimarySpace: 16 << 10, SecondarySpace: 32 << 10}
	for i := range branches {
		def := zvsam.Definition{Name: branchName(i), KeyLength: 2, RecordSize: 440, Variable: true, Layout: layout}
		if i != 1 {
			def.Indexes = []zvsam.Index{{Name: def.Name + ".BY", KeyOffset: 2, KeyLength: 1, Layout: layout}}
		}
		c, err := zvsam.Create(location, def, nil)
		require.NoError(t, err)
		require.NoError(t, errors.Join(c.Update(func(tx *zvsam.Tx) (err error) {
			for account := range accounts {
				err = errors.Join(err, tx.Insert(accountRecord(account, 0)))
			}
			return err
		}), c.Close()))
	}
}

func readPage(c *zvsam.Cluster) (p page, _ error) {
	cursor := c.Cursor()
	for account := range p {
		if !cursor.Next() {
			return p, errors.Join(fmt.Errorf("account %d is missing", account), cursor.Err())
		}
		p[account], _ = balanceIn(cursor.Record()) // the comparison tells
		if !bytes.Equal(cursor.Record(), accountRecord(account, p[account])) {
			return p, fmt.Errorf("account %d is %q", account, cursor.Record())
		}
	}
	return p, nil
}

// A transfer is one transaction, whose amounts add up to nothing. A branch that it
// names may have no leg.
type transfer struct {
	branches []int
	legs     []leg
}

// A leg's part is a position in the transfer's branches.
type leg struct{ part, account, amount int }

func newTransfer(g *model.Generator, among []int) transfer {
	x, sum := transfer{branches: among}, 0
	parts := len(among)
	if parts > 1 && g.OneIn(6) {
		parts--
	}
	for i := range parts + 1 + g.IntN(4<<g.IntN(3)) {
		x.legs = append(x.legs, leg{i % parts, g.IntN(accounts), 1 + g.IntN(999)})
		sum += x.legs[i].amount
	}
	x.legs = append(x.legs, leg{0, g.IntN(accounts), -sum})
	return x
}

// padded has more legs, which move nothing. With a hundred no ledger can carry it.
func (x transfer) padded(legs int) transfer {
	x.legs = slices.Clone(x.legs)
	for i := range legs {
		x.legs = append(x.legs, leg{i % len(x.branches), i % accounts, 0})
	}
	return x
}

// numberedTransfer is mostly between two branches, and else of one or of all.
func numberedTransfer(seed uint64, n int) transfer {
	g := model.NewGenerator(seed<<32 | uint64(n))
	return newTransfer(g, g.Perm(branches)[:[...]int{1, 2, 2, 3}[g.IntN(4)]])
}

func (x transfer) after(b books) books {
	for _, l := range x.legs {
		b[x.branches[l.part]][l.account] += l.amount
	}
	return b
}

// A teller has some of a bank's branches open.
type teller struct {
	location string
	clusters [branches]*zvsam.Cluster
}

func (w *teller) open(i int, opts zvsam.Options) (err error) {
	w.clusters[i], err = zvsam.Open(w.location, branchName(i), &opts)
	return err
}

func (w *teller) close(i int) (err error) {
	if c := w.clusters[i]; c != nil {
		err, w.clusters[i] = c.Close(), nil
	}
	return err
}

func (w *teller) closeAll() error { return errors.Join(w.close(0), w.close(1), w.close(2)) }

func (w *teller) transfer(x transfer) error {
	var clusters []*zvsam.Cluster
	for _, i := range x.branches {
		clusters = append(clusters, w.clusters[i])
	}
	post := func(txs []*zvsam.Tx) error {
		for _, l := range x.legs {
			record, err := txs[l.part].Get(fmt.Appendf(nil, "%02d", l.account), nil)
			if err != nil {
				return err
			}
			balance, err := balanceIn(record)
			if err == nil {
				err = txs[l.part].Replace(accountRecord(l.account, balance+l.amount))
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	if len(clusters) == 1 {
		return clusters[0].Update(func(tx *zvsam.Tx) error { return post([]*zvsam.Tx{tx}) })
	}
	return zvsam.UpdateAll(clusters, post)
}

// checkpoint has a branch take one, after merging any pending changes.
func (w *teller) checkpoint(i int) error {
	return w.clusters[i].Alter(func(def *zvsam.Definition) {
		def.Attributes = map[string]string{"AUDITS": def.Attributes["AUDITS"] + "I"}
	})
}

var errUnbalanced = errors.New("the books are in no state that they may be in")

// narrow returns those of the allowed books that an open branch agrees with.
func (w *teller) narrow(i int, allowed []books) ([]books, error) {
	p, err := readPage(w.clusters[i])
	if err != nil {
		return nil, fmt.Errorf("%s: %w", branchName(i), err)
	}
	left := slices.DeleteFunc(slices.Clone(allowed), func(b books) bool { return b[i] != p })
	if len(left) == 0 {
		return nil, fmt.Errorf("%w: %s matches none of the %d left", errUnbalanced, branchName(i), len(allowed))
	}
	return left, nil
}

// audit opens some branches in turn, examines them, and narrows the books by each.
func (w *teller) audit(order []int, opts zvsam.Options, allowed []books) (_ []books, err error) {
	for _, i := range order {
		if err := w.open(i, opts); err != nil {
			return nil, err
		}
		if allowed, err = w.narrow(i, allowed); err != nil {
			return nil, err
		}
		if err := examine(w.clusters[i]); err != nil {
			return nil, err
		}
	}
	return allowed, nil
}

// auditAt is audit by a teller of its own.
func auditAt(location string, order []int, opts zvsam.Options, allowed []books) ([]books, error) {
	w := teller{location: location}
	found, err := w.audit(order, opts, allowed)
	return found, errors.Join(err, w.closeAll())
}

// A day is a seeded script for a bank that has just been created. Each step is
// durable once it has returned.
type day []errand

type errand struct {
	name  string
	do    func(*teller) error
	after books
}

func newDay(seed uint64, caches [branches]int, transfers int) (d day) {
	var now books
	add := func(name string, do func(*teller) error) { d = append(d, errand{name, do, now}) }
	open := func(i int) {
		add("open", func(w *teller) error { return w.open(i, zvsam.Options{CacheSize: caches[i]}) })
	}
	shut := func(i int) { add("close", func(w *teller) error { return w.close(i) }) }
	g := model.NewGenerator(seed)
	for i := range branches {
		open(i)
	}
	for n := range transfers {
		x := numberedTransfer(seed, n)
		now = x.after(now)
		add("transfer", func(w *teller) error { return w.transfer(x) })
		switch i := g.IntN(branches); n % 12 {
		case 2:
			add("checkpoint", func(w *teller) error { return w.checkpoint(i) })
		case 4, 9:
			shut(i)
			open(i)
		case 11:
			add("compact", func(w *teller) error { return w.clusters[i].Compact(context.Background()) })
		}
	}
	for _, i := range g.Perm(branches) {
		shut(i)
	}
	return d
}

// newRush is a day of nothing but transfers, enough for the ledger to go round. The
// third branch sits out the middle.
func newRush(seed uint64, caches [branches]int) day {
	const transfers = 22
	d, g := newDay(seed, caches, 0), model.NewGenerator(seed)
	var now books
	for n := range transfers {
		x := newTransfer(g, g.Perm(branches - n/8%2)[:2]).padded([...]int{50, 50, 0, 50, 50, 50, 100}[n%7])
		now = x.after(now)
		d = slices.Insert(d, branches+n, errand{"transfer", func(w *teller) error { return w.transfer(x) }, now})
	}
	for i := branches + transfers; i < len(d); i++ {
		d[i].after = now
	}
	return d
}

// between returns the books that a crash may leave, from when one step was done
// until another had begun.
func (d day) between(done, begun int) (allowed []books) {
	for _, e := range d[max(done, 0) : begun+1] {
		allowed = append(allowed, e.after)
	}
	return slices.Compact(allowed)
}
