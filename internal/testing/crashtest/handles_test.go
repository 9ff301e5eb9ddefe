package crashtest

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/zvsam"
)

// A crowd is several handles on one cluster, which come and go and meet faults.
type crowd struct {
	volume
	t       *testing.T
	def     zvsam.Definition
	g       *model.Generator
	members []*opener

	mu sync.Mutex
	// states run from the last that is known to be durable to the newest.
	states  []*state
	moments []moment
}

type opener struct {
	*zvsam.Cluster
	opts zvsam.Options
	// last is the state after its newest commit.
	last *state
	// doubtful is set once a failure may have cost that commit, and lost if it has.
	doubtful, lost bool
}

func TestHandlesFaultsAndCrashesAtRandom(t *testing.T) {
	runs := effort(1, 2, len(mainShapes))
	if *everyCall {
		runs *= 2
	}
	for j, m := range everyMedium {
		for i := range runs {
			t.Run(fmt.Sprint(m.name, "/", i), func(t *testing.T) {
				t.Parallel()
				seed := extraSeed()<<16 | uint64(j<<8|i)
				c := &crowd{volume: newVolume(t, m), t: t, def: shapeNamed(mainShapes[i%len(mainShapes)]), g: model.NewGenerator(seed)}
				c.play(effort(30, 60, 120))
				var n tally
				for k, at := range c.moments {
					require.NoError(t, crashAt(at, c.def, seed<<16|uint64(k), &n))
				}
			})
		}
	}
}

func (c *crowd) play(moves int) {
	first, err := zvsam.Create(c.location(), c.def, nil)
	require.NoError(c.t, err)
	require.NoError(c.t, first.Close())
	c.states = []*state{{name: c.def.Name, m: model.New(c.def)}}
	calls := 0
	c.Observe(func(call crashfs.Call) {
		c.mu.Lock()
		defer c.mu.Unlock()
		if calls++; changesData(call) && calls%29 == 0 {
			c.moments = append(c.moments, moment{c.clone(), call.String(), slices.Clone(c.states)})
		}
	})
	lottery := []func(){c.join, c.join, c.leave, c.leave, c.commit, c.commit, c.commit, c.commit, c.commit, c.sync, c.alter, c.failAndReopen, c.compare}
	for range moves {
		lottery[c.g.IntN(len(lottery))]()
	}
	for len(c.members) > 0 {
		c.leave()
	}
	c.Observe(nil)
	require.Zero(c.t, c.Handles())
	c.moments = append(c.moments, moment{c.clone(), "the end", c.states[len(c.states)-1:]})
}

func (c *crowd) now() *state { return c.states[len(c.states)-1] }

func (c *crowd) setStates(states []*state) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.states = states
}

// propose adds a state that a change under way may lead to.
func (c *crowd) propose() *state {
	next := *c.now()
	next.m = next.m.Clone()
	c.setStates(append(c.states, &next))
	return &next
}

func (c *crowd) durableThrough(s *state) { c.setStates(c.states[max(slices.Index(c.states, s), 0):]) }

func (c *crowd) open(readOnly bool) (*opener, error) {
	o := &opener{opts: zvsam.Options{ReadOnly: readOnly, Deferred: !c.g.OneIn(3), CacheSize: []int{tinyCache, roomyCache}[c.g.IntN(2)]}}
	var err error
	if o.Cluster, err = zvsam.Open(c.location(), c.def.Name, &o.opts); err == nil {
		c.members = append(c.members, o)
	}
	return o, err
}

func (c *crowd) join() {
	if len(c.members) < 4 {
		_, err := c.open(c.g.OneIn(2))
		require.NoError(c.t, err)
	}
}

// writer returns a handle that can write.
func (c *crowd) writer() *opener {
	for _, i := range c.g.Perm(len(c.members)) {
		if o := c.members[i]; !o.opts.ReadOnly && !o.doubtful {
			return o
		}
	}
	o, err := c.open(false)
	require.NoError(c.t, err)
	return o
}

// settle checks what Sync or Close says of a handle's commits.
func (c *crowd) settle(o *opener, err error) {
	if o.lost || o.doubtful && err != nil {
		require.ErrorIs(c.t, err, zvsam.ErrCommitUnknown)
		return
	}
	require.NoError(c.t, err)
	c.durableThrough(o.last)
}

func (c *crowd) leave() {
	if len(c.members) > 0 {
		i := c.g.IntN(len(c.members))
		c.settle(c.members[i], c.members[i].Close())
		c.members = slices.Delete(c.members, i, i+1)
	}
}

func (c *crowd) sync() {
	if len(c.members) > 0 {
		o := c.members[c.g.IntN(len(c.members))]
		c.settle(o, o.Sync())
	}
}

func (c *crowd) tryCommit(o *opener) error {
	next := c.propose()
	b := newBatch(c.g, next.m, 1+c.g.IntN(12))
	if !slices.ContainsFunc(b.outcomes, func(o model.Outcome) bool { return o.Reason == 0 }) {
		c.setStates(c.states[:len(c.states)-1])
		return nil
	}
	if err := o.Update(b.do); err != nil {
		return err
	}
	o.last = next
	if !o.opts.Deferred {
		c.durableThrough(next)
	}
	return nil
}

func (c *crowd) commit() { require.NoError(c.t, c.tryCommit(c.writer())) }

func (c *crowd) tryAlter(o *opener) error {
	wanted, next := o.Definition(), c.propose()
	next.attributes = map[string]string{"NOTE": strconv.Itoa(c.g.Int())}
	wanted.Attributes = maps.Clone(next.attributes)
	err := o.Alter(func(def *zvsam.Definition) { *def = wanted })
	if err == nil {
		c.durableThrough(next)
	}
	return err
}

func (c *crowd) alter() { require.NoError(c.t, c.tryAlter(c.writer())) }

func (c *crowd) compare() {
	for _, o := range c.members {
		require.NoError(c.t, c.now().differsFrom(o.Cluster))
	}
}

// failAndReopen writes until a fault strikes, and then opens the cluster again,
// perhaps first while it still cannot be.
func (c *crowd) failAndReopen() {
	o := c.writer()
	c.FailAt(c.Calls()+1+c.g.IntN(12), crashfs.ShortWrite)
	var err error
	for err == nil {
		if err = c.tryCommit(o); err == nil && c.g.OneIn(3) {
			err = c.tryAlter(o)
		}
	}
	require.NotErrorIs(c.t, err, errWrongAnswer)
	c.Heal()
	for _, each := range c.members {
		each.doubtful = each.doubtful || slices.Index(c.states, each.last) > 0
	}
	if c.g.OneIn(2) {
		c.FailAt(c.Calls()+1, crashfs.DiskFull)
		_, _ = c.open(false) // it may need no room
		c.Heal()
		for _, each := range c.members {
			_, err := match(each.Cluster, c.states)
			require.NoError(c.t, err, "after a failed Open")
		}
	}

	again, err := c.open(false)
	require.NoError(c.t, err)
	newestFirst := slices.Clone(c.states)
	slices.Reverse(newestFirst)
	found, err := match(again.Cluster, newestFirst)
	require.NoError(c.t, errors.Join(err, examine(again.Cluster)))
	for _, each := range c.members {
		if each.lost = each.lost || slices.Index(c.states, each.last) > slices.Index(c.states, found); each.lost {
			require.ErrorIs(c.t, each.Update(func(*zvsam.Tx) error { return nil }), zvsam.ErrCommitUnknown)
		}
	}
	c.setStates([]*state{found})
	c.compare()
}
