package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/zvsam-go/engine/internal/vfs"
)

// A Fault is a kind of failure, with the codes that VSAM gives it.
type Fault struct {
	Text               string
	ReturnCode, Reason int
	AtOpen             bool // Reason is an open error, not request feedback
}

func (f *Fault) Error() string { return f.Text }

func logical(reason int, text string) *Fault {
	return &Fault{Text: text, ReturnCode: 8, Reason: reason}
}

func physical(reason int, text string) *Fault {
	return &Fault{Text: text, ReturnCode: 12, Reason: reason}
}

func atOpen(reason int, text string) *Fault {
	return &Fault{Text: text, ReturnCode: 8, Reason: reason, AtOpen: true}
}

// Logical errors: the request was wrong, and nothing changed.
var (
	EndOfData        = logical(4, "end of data")
	DuplicateKey     = logical(8, "duplicate key")
	OutOfSequence    = logical(12, "key out of sequence")
	NotFound         = logical(16, "record not found")
	Held             = logical(20, "record held by another request")
	Deadlock         = logical(21, "deadlock; retry the transaction")
	NoSpace          = logical(28, "no space")
	BadAddress       = logical(32, "no record has this address")
	AreaTooSmall     = logical(44, "area too small for the record")
	TooLarge         = logical(40, "transaction too large")
	NotDeclared      = logical(68, "access not declared at open")
	ReadOnly         = logical(68, "access not declared at open")
	NotKeyed         = logical(72, "keyed request on a cluster without keys")
	AddressedInsert  = logical(76, "addressed insert in a keyed cluster")
	CannotErase      = logical(80, "records of this cluster cannot be erased")
	BadLocate        = logical(84, "invalid locate-mode request")
	NoPosition       = logical(88, "no position")
	NoUpdateIntent   = logical(92, "no GET for update came first")
	KeyChanged       = logical(96, "update changes the key")
	LengthChanged    = logical(100, "update changes the length")
	OptionsClash     = logical(104, "request options clash")
	BadLength        = logical(108, "bad record length")
	BadKeyLength     = logical(112, "bad key length")
	LocateSpanned    = logical(132, "locate mode on a spanned record")
	BadSegments      = logical(140, "segments are inconsistent")
	DanglingPointer  = logical(144, "alternate index points at no record")
	BadRRN           = logical(192, "invalid relative record number")
	AddressedRRDS    = logical(196, "addressed request on a relative cluster")
	AddressedPath    = logical(200, "addressed request through a path")
	InsertBackward   = logical(204, "insert in backward mode")
	Closed           = logical(68, "closed")
	InvalidParameter = atOpen(160, "invalid definition or options")
)

// Physical errors. Damage is one of the read errors wrapped around Corrupt.
var (
	ReadData      = physical(4, "cannot read data")
	ReadIndex     = physical(8, "cannot read index")
	WriteData     = physical(16, "cannot write data")
	WriteIndex    = physical(20, "cannot write index")
	Corrupt       = physical(4, "damaged")
	CommitUnknown = physical(16, "outcome of commit unknown")
)

// Open errors.
var (
	Exists      = atOpen(160, "data set exists")
	NotExist    = atOpen(148, "data set not found")
	NotEmpty    = atOpen(160, "cluster not empty")
	InUse       = atOpen(168, "data set in use")
	Redefined   = atOpen(168, "definition changed meanwhile")
	OpenIO      = atOpen(184, "I/O error at open")
	LogLost     = atOpen(188, "log lost")
	Unusable    = atOpen(188, "data set not usable")
	NotBuilt    = atOpen(196, "alternate index not built")
	NotReusable = atOpen(232, "cluster not reusable")
)

// Errorf returns an error of the given kind that goes on to say where, why and
// what to do. When faults nest, the outermost gives the codes.
func Errorf(kind *Fault, format string, args ...any) error {
	return fmt.Errorf("%w: %w", kind, fmt.Errorf(format, args...))
}

// A Damage is a Finding met in the course of other work. It is Corrupt.
type Damage struct{ Finding }

func (d *Damage) Error() string {
	return d.String() + "; run EXAMINE, then restore a backup or copy out what is left with REPRO SALVAGE"
}

func (d *Damage) Unwrap() error { return Corrupt }

// Damaged returns the read error for a finding.
func Damaged(f Finding) error {
	if f.InIndex {
		return Errorf(ReadIndex, "%w", &Damage{f})
	}
	return Errorf(ReadData, "%w", &Damage{f})
}

func (f Finding) String() string {
	if f.Block < 0 {
		return f.Component + ": " + f.Problem
	}
	return fmt.Sprintf("%s: block %d: %s", f.Component, f.Block, f.Problem)
}

// WriteFailed classifies the error of a write or sync of the named file.
func WriteFailed(kind *Fault, name string, err error) error {
	if _, classified := errors.AsType[*Fault](err); classified {
		return err
	}
	if vfs.IsFull(err) {
		return Errorf(NoSpace, "%s: %w; free some space and open the cluster again", name, err)
	}
	return Errorf(kind, "%s: %w", name, err)
}

// OpenFailed classifies an error met while opening or removing files.
func OpenFailed(err error) error {
	if _, classified := errors.AsType[*Fault](err); classified || err == nil {
		return err
	}
	if vfs.IsFull(err) { // even a reader may have to make a lock file
		return WriteFailed(OpenIO, "opening", err)
	}
	return Errorf(OpenIO, "%w", err)
}

// CutShort returns the error for a component that ends within or before a block.
func CutShort(component string, inIndex bool, block uint64) error {
	return Damaged(Finding{Component: component, InIndex: inIndex, Block: int64(block), Problem: "the component is cut short before this block ends"})
}

// SortFailed classifies the error of a sort.
func SortFailed(err error) error {
	if err == nil || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return WriteFailed(OpenIO, "sorting", err)
}
