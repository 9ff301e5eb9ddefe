// Package fbaio works with FBA disk volumes, kept as Hercules keeps them: in an
// image file of 512-byte sectors.
//
// [Init] makes a volume, with a VOL1 label and a VTOC. Its path is then a
// location for package zvsam, which needs nothing else from here:
//
//	err := fbaio.Init("work.fba", fbaio.Layout{Serial: "WORK01"})
//	c, err := zvsam.Create("work.fba", definition, nil)
//
// [Open] gives a [Volume], which lists the VTOC, reads and writes sequential
// data sets and the members of partitioned ones, and runs channel programs.
//
// Any number of processes may use a volume at once. Each change to the VTOC or
// to a directory is atomic and durable, and what a [Writer] writes appears all
// at once when it is closed. For that, lock and journal files come and go
// beside the image; after a crash, keep them with it until it is next changed.
//
// Records are bytes: nothing here converts them.
package fbaio

import (
	"errors"

	"github.com/zvsam-go/engine/internal/store"
)

// Errors to test for with [errors.Is]. Those that package zvsam has too are the
// same values.
var (
	// ErrNotExist means that there is no such data set or member.
	ErrNotExist error = store.NotExist
	// ErrExist means that a name is taken, or that Init found data.
	ErrExist error = store.Exists
	// ErrNoSpace means that the volume, its VTOC or a directory is full.
	ErrNoSpace error = store.NoSpace
	// ErrInUse means that another reader or writer rules the use out.
	ErrInUse error = store.InUse
	// ErrCorrupt means that the image is damaged.
	ErrCorrupt error = store.Corrupt
	// ErrUnexpired means that a data set's expiry date protects it.
	ErrUnexpired = errors.New("data set has not expired")
)

func invalid(format string, args ...any) error {
	return store.Errorf(store.InvalidParameter, format, args...)
}
