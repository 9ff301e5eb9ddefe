package vtoc

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// Use is what a program does with a data set that is not part of a cluster.
type Use int

// The uses. Readers exclude only Replacing; the other two exclude each other
// and themselves.
const (
	Reading Use = iota
	Adding
	Replacing
)

// draftPrefix starts the name of a data set that is still being written. No
// valid name starts so.
const draftPrefix = "+DRAFT."

// token stands for a name, which may be anything on a volume made elsewhere, in
// the names of host files.
func token(name string) string {
	sum := sha256.Sum256([]byte(name))
	return fmt.Sprintf("%X", sum[:12])
}

// DraftName is the name under which a data set is written until it is complete.
// A draft is scratched once nobody has the real name enqueued for writing.
func DraftName(name string) string { return draftPrefix + token(name) }

// IsDraft reports whether a name comes from DraftName.
func IsDraft(name string) bool {
	rest, ok := strings.CutPrefix(name, draftPrefix)
	return ok && strings.Trim(rest, "0123456789ABCDEF") == ""
}

func writerSuffix(token string) string { return "+" + token + ".writer" }

// enqueueWait outlasts those who take a lock only to tidy up after its holder.
const enqueueWait = 200 * time.Millisecond

// Enqueue claims a data set's name for a use, against all processes, until
// release is called.
func Enqueue(im *dasd.Image, name string, use Use) (release func(), err error) {
	var writer, readers *dasd.Lock
	if use != Reading {
		writer, err = im.LockWithin(enqueueWait, writerSuffix(token(name)), true)
	}
	if use != Adding && err == nil {
		readers, err = im.LockWithin(enqueueWait, "+"+token(name)+".readers", use == Replacing)
	}
	release = func() {
		readers.Release()
		writer.Release()
	}
	if err == nil {
		return release, nil
	}
	release()
	if errors.Is(err, vfs.ErrLocked) {
		err = store.Errorf(store.InUse, "%s on %s is being read or written; try again when that has ended", name, im.Name())
	}
	return nil, err
}

// scratchAbandoned scratches the drafts of writers that have died.
func (t *Table) scratchAbandoned() {
	for _, d := range slices.Clone(t.DataSets) {
		if !IsDraft(d.Name) {
			continue
		}
		if lock, err := t.image.Lock(writerSuffix(strings.TrimPrefix(d.Name, draftPrefix)), true); err == nil {
			lock.Release()
			t.Scratch(d)
		}
	}
}
