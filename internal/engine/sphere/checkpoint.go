package sphere

import (
	"context"
	"errors"
	"time"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/location"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/store"
)

// A checkpoint takes the components from one consistent state to the next:
//
//  1. Blocks past their old ends are written and synced. Nothing points at them.
//  2. Images of the other changed blocks, and of all prefixes, are logged and
//     committed. From here recovery finishes the checkpoint.
//  3. Other processes' snapshots are given what they will lose. Components that were
//     written anew are renamed over the old. The images are written in place and synced.
//  4. The log is emptied.
//
// A bulk transaction logs no changes, and commits by being a checkpoint.
type checkpoint struct {
	*engine
	version *version
	bulk    *tx
	stamp   stamp
	lowKeys [][]byte
	flush   *buffer.Flush
}

func (e *engine) logLimit() int64 { return min(max(e.pool.Budget(), minLog), maxLog) }

func (e *engine) checkpointDue() bool { return e.log.Size() > e.logLimit() || e.pool.NeedsFlush() }

// checkpoint writes all that is committed. The writer lock is held.
func (e *engine) checkpoint(closing bool) error {
	if err := e.sync(); err != nil {
		return err
	}
	if b := e.head.backlog; b != nil {
		b.closing.Store(closing)
	}
	if err := e.drain(context.Background()); err != nil {
		return err
	}
	e.logged = 0
	c := checkpoint{engine: e, version: e.head}
	return e.fail(c.run(closing))
}

func (c *checkpoint) run(closing bool) error {
	next := wal.Epoch{SphereID: c.epoch.SphereID, Generation: c.epoch.Generation + 1}
	c.stamp = stamp{def: c.version.def, epoch: next, State: prefix.State{NewName: c.newName, Writing: !closing, Backlog: c.backlogID}, now: block.Clock(time.Now()), closing: closing}
	if err := c.findLowKeys(); err != nil {
		return err
	}
	var drafts *buffer.Txn
	if c.bulk != nil {
		drafts = c.bulk.txn
	}
	c.flush = c.pool.Flush(c.version.files(), drafts, closing || c.bulk != nil && c.bulk.merge == nil)
	if err := c.flush.WriteAdded(); err != nil {
		return err
	}
	images := c.log.Checkpoint()
	if err := c.eachImage(images.Add); err != nil {
		return err
	}
	if err := images.Sync(); err != nil {
		return err
	}
	err := images.Commit()
	if err == nil {
		err = c.finish()
	}
	if err != nil && c.bulk != nil {
		return outcomeUnknown(err)
	}
	return err
}

// stampOf returns the stamp for the member at a position.
func (c *checkpoint) stampOf(i int) stamp {
	s := c.stamp
	if s.Backlog != 0 {
		s.Progress = c.version.progress[i]
	}
	return s
}

func outcomeUnknown(err error) error {
	return errors.Join(err, store.Errorf(store.CommitUnknown, "open the cluster again to see"))
}

func (c *checkpoint) findLowKeys() error {
	defer c.pool.Leave(c.pool.Enter())
	for i, m := range c.version.members {
		key, err := c.version.cluster(i).LowKey()
		if err != nil && c.bulk != nil && c.bulk.merge == nil {
			return err
		} else if err != nil {
			// One unreadable block must not keep the others from being saved.
			key = (*m.stored.Load())[0].LowKey
		}
		c.lowKeys = append(c.lowKeys, key)
	}
	return nil
}

func (c *checkpoint) eachImage(visit func(wal.Image) error) error {
	memberOf := map[*buffer.File]*member{}
	add := func(f *buffer.File, first uint64, blocks []byte) error {
		m := memberOf[f]
		return visit(wal.Image{Cluster: uint8(m.id), Replaces: m.replaces != nil, InIndex: f.InIndex, BlockSize: f.BlockSize, First: first, Blocks: blocks})
	}
	for i, m := range c.version.members {
		_, encoded, err := m.prefixes(c.version.cluster(i), c.stampOf(i), c.lowKeys[i], c.flush)
		for j := 0; err == nil && j < len(m.files); j++ {
			memberOf[m.files[j]] = m
			err = add(m.files[j], wal.PrefixBlock, encoded[j])
		}
		if err != nil {
			return err
		}
	}
	return c.flush.Images(add)
}

func (c *checkpoint) finish() error {
	if err := c.at.KeepForReaders(&c.readers, c.name, c.epoch.Generation, c.eachImage); err != nil {
		return err
	}
	if c.bulk != nil {
		c.bulk.publish()
	}
	var err error
	for _, m := range c.version.members {
		if m.replaces != nil {
			err = errors.Join(err, c.takeOver(m))
		}
	}
	if err != nil {
		return err
	}
	if err := c.flush.WriteInPlace(); err != nil {
		return err
	}
	for i, m := range c.version.members {
		if err := m.writePrefixes(c.version.cluster(i), c.stampOf(i), c.lowKeys[i], c.flush); err != nil {
			return err
		}
	}
	c.flush.Done()
	c.epoch, c.marked = c.stamp.epoch, c.stamp.Writing
	if c.stamp.closing {
		c.leaveSeat(true)
		err = c.log.Remove(c.epoch)
	} else {
		err = c.log.Restart(c.epoch, c.logLimit())
	}
	if err != nil {
		return err
	}
	return shrink(c.version)
}

// shrink gives back what a reset, or a load that did not commit, left past the
// ends of the components.
func shrink(blocks *version) error {
	for _, f := range blocks.files() {
		if err := f.Device.Shrink(f.Blocks); err != nil {
			return store.WriteFailed(store.WriteData, f.Device.Name(), err)
		}
	}
	return nil
}

// Settle opens a sphere whose lock is held, and closes it cleanly. A newName is
// recorded in its prefixes, as the first step of a rename.
func Settle(at *location.Location, lock *location.Lock, name, newName string) (*store.Definition, error) {
	e, err := start(at, lock, name, store.Options{})
	if err != nil {
		return nil, err
	}
	err = e.drain(context.Background())
	if err == nil && newName != "" {
		renamed := e.head.def.Clone()
		renamed.Name, e.newName = newName, newName
		err = renamed.Normalize()
	}
	if err == nil {
		err = e.checkpoint(true)
	}
	return e.head.def, errors.Join(err, e.close())
}
