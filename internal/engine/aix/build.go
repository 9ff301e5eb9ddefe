package aix

import (
	"bytes"

	"github.com/zvsam-go/engine/internal/engine/cluster"
)

// A Builder fills an empty index from pointers sorted by key, in a bulk
// transaction.
type Builder struct {
	x        *Index
	appender *cluster.Appender
	key      []byte
	// pointers is the current list until it outgrows a block; from then on it
	// is stored, and grows as it would by upgrade.
	pointers []byte
	stored   bool
}

// Builder returns a builder for an index being edited.
func (x *Index) Builder() *Builder { return &Builder{x: x, appender: x.Appender()} }

// Add takes the next pointer, and reports false if it repeats a unique key.
func (b *Builder) Add(key, pointer []byte) (bool, error) {
	x := b.x
	if b.key == nil || !bytes.Equal(key, b.key) {
		if err := b.store(); err != nil {
			return false, err
		}
		b.key, b.pointers, b.stored = append(b.key[:0], key...), append(b.pointers[:0], pointer...), false
		return true, nil
	}
	if x.unique() {
		return false, nil
	}
	if !b.stored && x.CellSize(x.lengthOf(len(b.pointers)/x.PointerLength+1)) <= x.Capacity() {
		b.pointers = append(b.pointers, pointer...)
		return true, nil
	}
	if err := b.Finish(); err != nil {
		return false, err
	}
	updates := x.Updates // a build counts no requests
	finder := x.finder
	x.finder = nil // nor does it erase
	_, err := x.Add(key, pointer)
	x.finder = finder
	x.Updates = updates
	return true, err
}

func (b *Builder) store() error {
	if b.key == nil || b.stored {
		return nil
	}
	b.stored = true
	_, err := b.appender.Add(b.key, b.x.build(b.key, len(b.pointers)/b.x.PointerLength, b.pointers))
	return err
}

// Finish stores what is pending.
func (b *Builder) Finish() error {
	if err := b.store(); err != nil {
		return err
	}
	return b.appender.Pause()
}
