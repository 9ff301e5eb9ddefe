// Package joint decides transactions that span several spheres.
//
// Each sphere first logs its part durably, as prepared, with a Vote: a ledger's ID
// and a number. Writing that number to the ledger then commits them all. A ledger's
// numbers ascend, and after any failure it is never written again; so a prepared part
// is committed exactly if its number is not above the ledger's.
//
// A ledger is one file with a hard link beside each sphere's log. A sphere removes its
// own link once it has no need of it, so none depends on another's being there.
//
//	slot: "zJNT" | version (4) | ID (8) | number (8) | CRC-32C (4)
//
// Decisions take turns at two slots, each in a sector of its own. The third is for
// recovery, which must make durable the decision that it acts on.
package joint

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// A Vote names a joint transaction.
type Vote struct{ Ledger, Number uint64 }

const (
	magic        = "zJNT\x00\x00\x00\x01"
	slotLength   = len(magic) + 20
	slotSize     = 4096
	slots        = 3
	recoverySlot = 2
)

var (
	be         = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

func (v Vote) slot() []byte {
	p := be.AppendUint64(be.AppendUint64(append(make([]byte, 0, slotSize), magic...), v.Ledger), v.Number)
	return be.AppendUint32(p, crc32.Checksum(p, castagnoli))[:slotSize]
}

// linkPath is that of a ledger for the sphere whose paths start with stem.
func linkPath(stem string, ledger uint64) string { return fmt.Sprintf("%s+%016X.joint", stem, ledger) }

// Gone is the error for a sphere whose link to a ledger is missing or wiped.
type Gone struct{ Path string }

func (g Gone) Error() string { return g.Path + " is gone or wiped" }

func (g Gone) Unwrap() error {
	return &store.Damage{Finding: store.Finding{Component: g.Path, Block: -1, Problem: "it is gone or wiped, so the last transaction may not have been committed"}}
}

// A Judge tells a sphere's recovery what became of a vote.
type Judge struct {
	FS   vfs.FS
	Stem string
	// Writable says that the outcome will be acted on, and so must be durable.
	Writable bool
	// AcceptLoss takes a vote whose ledger is Gone for lost.
	AcceptLoss bool
}

// Committed reports whether a prepared transaction was.
func (j Judge) Committed(v Vote) (committed bool, err error) {
	path := linkPath(j.Stem, v.Ledger)
	file, err := j.FS.Open(path, j.Writable)
	switch {
	case errors.Is(err, fs.ErrNotExist) && j.AcceptLoss:
		return false, nil
	case errors.Is(err, fs.ErrNotExist):
		return false, Gone{path}
	case err != nil:
		return false, store.OpenFailed(err)
	}
	defer func() { err = errors.Join(err, store.OpenFailed(file.Close())) }()
	content := make([]byte, slots*slotSize)
	if _, err := file.ReadAt(content, 0); err != nil && !errors.Is(err, io.EOF) {
		return false, store.OpenFailed(err)
	}
	last, inRecoverySlot, sound := lastDecision(content, v.Ledger)
	if !sound || last+1 < v.Number {
		if j.AcceptLoss {
			return false, nil
		}
		return false, Gone{path}
	}
	if committed = last >= v.Number; !committed || !j.Writable {
		return committed, nil
	}
	err = file.Sync()
	// After a sync that failed, a slot may only seem to be on the disk.
	if err == nil && !inRecoverySlot {
		if err = write(file, recoverySlot, Vote{v.Ledger, last}); err != nil {
			// The next recovery would trust this one.
			_, _ = file.WriteAt(make([]byte, slotSize), recoverySlot*slotSize)
		}
	}
	if err != nil {
		return false, store.WriteFailed(store.WriteData, path, err)
	}
	return true, nil
}

// lastDecision returns the highest number in a ledger's sound slots, if it has any.
func lastDecision(content []byte, ledger uint64) (last uint64, inRecoverySlot, sound bool) {
	for i := range slots {
		p := content[i*slotSize:][:slotLength]
		number := be.Uint64(p[len(magic)+8:])
		if string(p) == string(Vote{ledger, number}.slot()[:slotLength]) && number >= last {
			last, inRecoverySlot, sound = number, i == recoverySlot, true
		}
	}
	return last, inRecoverySlot, sound
}

func write(file vfs.File, slot int, v Vote) error {
	if _, err := file.WriteAt(v.slot(), int64(slot)*slotSize); err != nil {
		return err
	}
	return file.Sync()
}
