package ams

import (
	"context"
	"errors"
	"fmt"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/zvsam"
)

// A failure is an error with IBM's message and condition code for it.
type failure struct {
	code         int
	id, headline string
	cause        error
}

// fail returns an error that is listed as IBM's message, with cause under it
// to say where, why and what to do.
func fail(code int, cause error, id, format string, args ...any) error {
	return &failure{code: code, id: id, headline: fmt.Sprintf(format, args...), cause: cause}
}

func (f *failure) Error() string {
	if f.cause == nil {
		return f.headline
	}
	return f.cause.Error()
}

func (f *failure) Unwrap() error { return f.cause }

// openFailure is the failure to open a data set, with VSAM's code if it has one.
func openFailure(name string, cause error) error {
	if vsam, ok := errors.AsType[*zvsam.Error](cause); ok && vsam.AtOpen {
		cause = fail(CodeFailed, cause, "IDC3351I", "** VSAM OPEN RETURN CODE IS %d", vsam.Reason)
	} else if errors.Is(cause, dataset.ErrNeverLoaded) {
		cause = fail(CodeFailed, cause, "IDC3351I", "** VSAM OPEN RETURN CODE IS 160")
	}
	return fail(CodeFailed, cause, "IDC3300I", "ERROR OPENING %s", name)
}

// actionFailure is a failure to read or write a data set that is open.
func actionFailure(name string, cause error) error {
	if vsam, ok := errors.AsType[*zvsam.Error](cause); ok && !vsam.AtOpen {
		cause = fail(CodeFailed, cause, "IDC3351I", "** VSAM I/O RETURN CODE IS %d", vsam.Reason)
	}
	return fail(CodeFailed, cause, "IDC3302I", "ACTION ERROR ON %s", name)
}

// withHeadline gives an error of package dataset IBM's message.
func withHeadline(err error) error {
	switch fault, ok := errors.AsType[*dataset.Error](err); {
	case !ok:
		return err
	case fault.Closing:
		return fail(CodeFailed, fault.Err, "IDC3301I", "ERROR CLOSING %s", fault.Name)
	case fault.Absent != "":
		return fail(CodeFailed, openFailure(fault.Name, fault.Err), "IDC3012I", "ENTRY %s NOT FOUND", fault.Absent)
	default:
		return openFailure(fault.Name, fault.Err)
	}
}

// Report lists an error that a method of the session, or package dataset, returned.
func (s *Session) Report(err error) { s.report(err) }

// report lists an error and raises the command's condition code: to a failure's
// own, and otherwise to 12. A command calls it for errors that it goes on from.
func (s *Session) report(err error) {
	if err == nil {
		return
	}
	if errors.Is(err, context.Canceled) {
		s.list.Explain("interrupted")
		if errors.Is(err, zvsam.ErrCommitUnknown) {
			s.list.Explain("%v", err)
		}
		s.raise(CodeSevere)
		return
	}
	code, err := CodeFailed, withHeadline(err)
	for f, ok := errors.AsType[*failure](err); ok; f, ok = errors.AsType[*failure](err) {
		s.list.Message(f.id, "%s", f.headline)
		code, err = f.code, f.cause
	}
	s.raise(code)
	if placed, ok := errors.AsType[*cards.Error](err); ok {
		s.list.Point(placed)
	} else if err != nil {
		s.list.Explain("%v", err)
	}
}
