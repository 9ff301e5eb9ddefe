package extfh

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/zvsam-go/engine/zvsam"
)

// Status is a file status, as a two-digit number.
type Status uint8

// The statuses.
const (
	Success          Status = 0
	Duplicate        Status = 2
	WrongLengthRead  Status = 4
	OptionalAbsent   Status = 5
	AtEnd            Status = 10
	KeyItemTooSmall  Status = 14
	SequenceError    Status = 21
	KeyExists        Status = 22
	KeyNotFound      Status = 23
	KeyedBoundary    Status = 24
	PermanentError   Status = 30
	BadName          Status = 31
	NoRoom           Status = 34
	FileNotFound     Status = 35
	ModeNotAllowed   Status = 37
	AttributesDiffer Status = 39
	NoReadBefore     Status = 43
	BadLength        Status = 44
	NoNextRecord     Status = 46
	NotOpenToRead    Status = 47
	NotOpenToWrite   Status = 48
	NotOpenToUpdate  Status = 49
	RecordLocked     Status = 51
	Deadlock         Status = 52
	FileInUse        Status = 61
	NotAvailable     Status = 91
	NoDD             Status = 96
)

// Good reports whether the statement succeeded.
func (s Status) Good() bool { return s < AtEnd }

func (s Status) String() string { return fmt.Sprintf("%02d", uint8(s)) }

// A refusal is a status with a reason that the status alone does not convey.
type refusal struct {
	status Status
	reason string
}

func (r *refusal) Error() string { return r.reason }

func refuse(status Status, format string, args ...any) error {
	return &refusal{status, fmt.Sprintf(format, args...)}
}

// statusByError lists the errors that have a status other than 30. Routine ones
// are part of a program's logic, and need no explaining.
var statusByError = []struct {
	err     error
	status  Status
	routine bool
}{
	{errBlankName, BadName, true},
	{errNoDD, FileNotFound, false},
	{zvsam.ErrNotFound, KeyNotFound, true},
	{zvsam.ErrDuplicateKey, KeyExists, true},
	{zvsam.ErrHeld, RecordLocked, true},
	{zvsam.ErrDeadlock, Deadlock, true},
	{zvsam.ErrRecordLength, BadLength, false},
	{zvsam.ErrNoSpace, KeyedBoundary, false},
	{zvsam.ErrInUse, FileInUse, false},
	{fs.ErrPermission, ModeNotAllowed, false},
}

// statusOf gives an error its status, and explains it if it is not routine.
func (h *Handler) statusOf(d *Description, err error) Status {
	if err == nil {
		return Success
	}
	status := PermanentError
	if r, ok := errors.AsType[*refusal](err); ok {
		status = r.status
	}
	for _, known := range statusByError {
		if errors.Is(err, known.err) {
			status = known.status
			if known.routine {
				return status
			}
			break
		}
	}
	if status == KeyedBoundary && d.Organization == Sequential {
		status = NoRoom
	}
	h.notef(d, "file status %v: %v", status, err)
	return status
}

func (h *Handler) notef(d *Description, format string, args ...any) {
	_, _ = fmt.Fprintf(h.Log, "zvsamfh: %s: %s\n", d.Assign, fmt.Sprintf(format, args...))
}
