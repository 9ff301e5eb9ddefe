package ams

import (
	"context"
	"errors"
	"fmt"

	"github.com/zvsam-go/engine/internal/batch/cards"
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

// Report lists an error that a method of the session returned.
func (s *Session) Report(err error) { s.report(err) }

// report lists an error and raises the command's condition code: to a failure's
// own, and otherwise to 12. A command calls it for errors that it goes on from.
func (s *Session) report(err error) {
	if err == nil {
		return
	}
	if errors.Is(err, context.Canceled) {
		s.list.Explain("interrupted")
		s.raise(CodeSevere)
		return
	}
	code := CodeFailed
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
