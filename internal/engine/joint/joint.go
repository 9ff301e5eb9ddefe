// Package joint decides transactions that span several spheres.
//
// Each has a Vote: a ledger's ID and a number. Writing that number to the ledger commits
// it. A ledger's numbers ascend, and after any failure it is never written again. There
// are two ways for the spheres' parts to be safe by then:
//
//   - Each sphere first logs its part durably, as prepared, with the vote. Such a part is
//     committed exactly if its number is not above the ledger's.
//   - The ledger carries the parts, in the same write, and the logs get them later. That is
//     one sync in place of three. It needs an earlier prepared part in each log, which sends
//     recovery to the ledger. The ledger is a ring, and syncs the logs before it goes round.
//
// A ledger is one file with a hard link beside each sphere's log. A sphere removes its
// own link once it has no need of it, so none depends on another's being there.
package joint

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// linkPath is that of a ledger for the sphere whose paths start with stem.
func linkPath(stem string, ledger uint64) string { return fmt.Sprintf("%s+%016X.joint", stem, ledger) }

// Gone is the error for a sphere whose link to a ledger is missing or wiped.
type Gone struct{ Path string }

func (g Gone) Error() string { return g.Path + " is gone or wiped" }

func (g Gone) Unwrap() error {
	return &store.Damage{Finding: store.Finding{Component: g.Path, Block: -1, Problem: "it is gone or wiped, so the last transactions may be lost"}}
}

// A Judge tells a sphere's recovery what became of a vote.
type Judge struct {
	FS         vfs.FS
	Name, Stem string
	// Writable says that the verdict will be acted on, and so must be durable.
	Writable bool
	// AcceptLoss takes whatever is Gone for not committed.
	AcceptLoss bool
}

// A Verdict is what a ledger says of a vote.
type Verdict struct {
	Committed bool
	// Later are the parts of later votes that it still carries, oldest first.
	Later []Part
}

// Missing returns the error, if any, for a ledger that lacks something.
func (j Judge) Missing(v Vote) error {
	if j.AcceptLoss {
		return nil
	}
	return Gone{linkPath(j.Stem, v.Ledger)}
}

// Decide reads the ledger of a prepared transaction.
func (j Judge) Decide(v Vote) (verdict Verdict, err error) {
	path := linkPath(j.Stem, v.Ledger)
	file, err := j.FS.Open(path, j.Writable)
	if errors.Is(err, fs.ErrNotExist) {
		return verdict, j.Missing(v)
	} else if err != nil {
		return verdict, store.OpenFailed(err)
	}
	defer func() { err = errors.Join(err, store.OpenFailed(file.Close())) }()
	content := make([]byte, ledgerSize)
	if _, err := file.ReadAt(content, 0); err != nil && !errors.Is(err, io.EOF) {
		return verdict, store.OpenFailed(err)
	}
	records := recordsIn(content, v.Ledger)
	if i := slices.IndexFunc(records, func(r record) bool { return r.later != 0 }); i >= 0 {
		return verdict, store.Errorf(store.Unusable, "%s has version %d and this release reads up to %d; use a later release", path, records[i].later, withParts)
	}
	if len(records) == 0 || records[len(records)-1].Number+1 < v.Number {
		return verdict, j.Missing(v)
	}
	last := records[len(records)-1]
	verdict.Committed = last.Number >= v.Number
	for _, r := range records {
		if r.Number > v.Number {
			verdict.Later = append(verdict.Later, r.parts...)
		}
	}
	if verdict.Committed && j.Writable {
		if err := secure(file, content, last); err != nil {
			return Verdict{}, store.WriteFailed(store.WriteData, path, err)
		}
	}
	return verdict, nil
}

// recordsIn returns the sound ones of a ledger, by number.
func recordsIn(content []byte, ledger uint64) (records []record) {
	for at := 0; at < len(content); at += sectorSize {
		if r, ok := decodeRecord(content[at:]); ok && r.Ledger == ledger {
			records = append(records, r)
		}
	}
	slices.SortFunc(records, func(a, b record) int { return cmp.Compare(a.Number, b.Number) })
	return slices.CompactFunc(records, func(a, b record) bool { return a.Number == b.Number })
}

// secure makes the last record durable. After a sync that failed, it may only seem to
// be on the disk, so it is written again.
func secure(file vfs.File, content []byte, last record) error {
	if err := file.Sync(); err != nil {
		return err
	}
	if again, ok := decodeRecord(content[recoveryOffset:]); ok && again.Vote == last.Vote {
		return nil
	}
	err := write(file, last.encode(), recoveryOffset)
	if err != nil {
		// The next recovery would trust this one.
		_, _ = file.WriteAt(make([]byte, sectorSize), recoveryOffset)
	}
	return err
}

func write(file vfs.File, p []byte, offset int) error {
	if _, err := file.WriteAt(p, int64(offset)); err != nil {
		return err
	}
	return file.Sync()
}
