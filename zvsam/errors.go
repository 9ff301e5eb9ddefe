package zvsam

import (
	"errors"
	"fmt"

	"github.com/zvsam-go/engine/internal/store"
)

// Kinds of failure, for errors.Is. Rarer ones are told apart by Error.Reason.
var (
	ErrEndOfData     error = store.EndOfData     // a Request read past the last record
	ErrNotFound      error = store.NotFound      // no record has the key
	ErrDuplicateKey  error = store.DuplicateKey  // the primary key, a unique alternate key or the slot is taken
	ErrOutOfSequence error = store.OutOfSequence // keys do not ascend where they must
	ErrRecordLength  error = store.BadLength     // the definition rules out this length
	ErrHeld          error = store.Held          // another request holds the record
	ErrDeadlock      error = store.Deadlock      // the transaction was backed out and can be retried
	ErrNoSpace       error = store.NoSpace       // the disk or volume is full
	ErrCorrupt       error = store.Corrupt       // stored data is damaged
	ErrCommitUnknown error = store.CommitUnknown // the commit may or may not have happened
	ErrClosed        error = store.Closed        // the cluster, transaction or load has ended
	ErrTooLarge      error = store.TooLarge      // the transaction changes more than 1 GiB
	ErrReadOnly      error = store.ReadOnly      // the cluster or the view cannot be written

	ErrInvalid  error = store.InvalidParameter // a name, definition or option cannot work
	ErrExist    error = store.Exists           // the name is taken
	ErrNotExist error = store.NotExist         // no cluster, index or path has the name
	ErrNotEmpty error = store.NotEmpty         // the operation needs an empty cluster
	ErrNotBuilt error = store.NotBuilt         // the index needs BuildIndex first
	ErrInUse    error = store.InUse            // another process has the cluster open
)

// Error is the type of the errors that the engine reports, with VSAM's codes.
type Error struct {
	DataSet string
	// ReturnCode is 8 for a logical error and 12 for a physical one.
	ReturnCode int
	// Reason is the feedback code or, if AtOpen, the open error code.
	Reason int
	AtOpen bool

	err error
}

func (e *Error) Error() string {
	code := "feedback"
	if e.AtOpen {
		code = "open error"
	}
	return fmt.Sprintf("%s: %v (return code %d, %s %d)", e.DataSet, e.err, e.ReturnCode, code, e.Reason)
}

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.err }

// wrap gives an error from below its data set and codes. One with no fault in
// it, such as a context's, passes unchanged.
func wrap(dataSet string, err error) error {
	if err == nil {
		return nil
	}
	fault, ok := errors.AsType[*store.Fault](err)
	if _, wrapped := errors.AsType[*Error](err); wrapped || !ok {
		return err
	}
	return &Error{DataSet: dataSet, ReturnCode: fault.ReturnCode, Reason: fault.Reason, AtOpen: fault.AtOpen, err: err}
}
