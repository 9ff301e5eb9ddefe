package dataset

import (
	"errors"
	"fmt"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/zvsam"
)

// A Purpose is why a cluster is read, which decides how it is shared meanwhile.
type Purpose uint8

// The purposes.
const (
	// ToRead follows the cluster's SHAREOPTIONS.
	ToRead Purpose = iota
	// ToExport needs the base and its indexes as they were at one moment.
	ToExport
	// ToUpdate is for a process that also writes the cluster. It must see its own
	// changes, and those of others must not pass unseen.
	ToUpdate
)

// An Input says how to open a cluster for reading.
type Input struct {
	zvsam.Options
	// cure is added to ErrInUse, where SHAREOPTIONS would have let the reader in.
	cure string
}

// InputFor is the one rule by which commands, utilities and programs read a cluster.
// With a first SHAREOPTIONS value of 2 or more they read a snapshot, beside any
// writer. With 1 they keep writers out instead; but a shared volume keeps nobody
// out, so an export from there reads a snapshot in any case.
func InputFor(e *catalogdb.Entry, purpose Purpose) Input {
	in := Input{Options: zvsam.Options{ReadOnly: true}}
	switch {
	case purpose == ToUpdate:
	case purpose == ToExport && e.Place().Shared():
		in.Snapshot = true
	default:
		def, _, err := e.Describe()
		if err != nil {
			break // the open will say what is wrong
		}
		in.Snapshot = catalogdb.Operands(def.Attributes).Number("SHAREOPTIONS", 0, 1) >= 2
		if !in.Snapshot {
			in.cure = fmt.Sprintf("to read it beside a writer in future, ALTER %s SHAREOPTIONS(2 3) while it is closed", e.Sphere)
		}
	}
	return in
}

// Open opens an entry as catalogdb.Entry.Open does.
func (in *Input) Open(e *catalogdb.Entry) (*zvsam.Cluster, error) {
	c, err := e.Open(&in.Options)
	if in.cure != "" && errors.Is(err, zvsam.ErrInUse) {
		return nil, fmt.Errorf("%w; %s", err, in.cure)
	}
	return c, err
}
