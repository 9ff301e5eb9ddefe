package postgres

import (
	"context"
	"errors"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/zvsam-go/engine/internal/store"
)

// SQLSTATE codes.
const (
	connectionClass      = "08" // the start of several
	uniqueViolation      = "23505"
	readOnlyTransaction  = "25006"
	serializationFailure = "40001"
	completionUnknown    = "40003"
	deadlockDetected     = "40P01"
	noPrivilege          = "42501"
	undefinedColumn      = "42703"
	undefinedTable       = "42P01"
	duplicateTable       = "42P07"
	duplicateObject      = "42710"
	diskFull             = "53100"
	lockNotAvailable     = "55P03"
	queryCanceled        = "57014"
	dataCorrupted        = "XX001"
	indexCorrupted       = "XX002"
)

// refusal returns the SQLSTATE of an error with which the server refused a
// statement and kept the connection, or "" for any other. A pooler that loses the
// server makes up an error of its own, and those lack the unlocalized severity.
func refusal(err error) string {
	if e, ok := errors.AsType[*pgconn.PgError](err); ok && e.SeverityUnlocalized == "ERROR" && !strings.HasPrefix(e.Code, connectionClass) {
		return e.Code
	}
	return ""
}

// gaveUpWaiting reports whether the server ended a statement for taking too long.
// Those that run under a statement_timeout are brief unless they wait for a lock.
func gaveUpWaiting(err error) bool {
	code := refusal(err)
	return code == lockNotAvailable || code == queryCanceled
}

func isCancellation(err error) bool {
	return errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded)
}

// classify gives a driver's error its fault; otherwise is for those that have
// none of their own.
func classify(err error, otherwise *store.Fault) error {
	if _, done := errors.AsType[*store.Fault](err); done || err == nil {
		return err
	}
	if isCancellation(err) {
		return err
	}
	if gaveUpWaiting(err) {
		return store.Errorf(store.Held, "it was not released in time (%w); try again, or allow a longer wait", err)
	}
	switch refusal(err) {
	case noPrivilege:
		return store.Errorf(otherwise, "%w; grant the role what docs/sharing.md lists, and define, alter and delete as the tables' owner", err)
	case readOnlyTransaction:
		return store.Errorf(otherwise, "%w; %w", err, readOnlyServerError{})
	case deadlockDetected, serializationFailure:
		return store.Errorf(store.Deadlock, "the server backed it out: %w", err)
	case uniqueViolation:
		return store.Errorf(store.DuplicateKey, "%w", lostRaceError{})
	case undefinedTable:
		return store.Errorf(store.NotExist, "the cluster or index has been deleted from the shared volume: %w", err)
	case undefinedColumn:
		return store.Errorf(otherwise, "%w; the volume's tables are not those of its schema version, so alter them as docs/upgrading.md shows", err)
	case diskFull:
		return store.Errorf(store.NoSpace, "the server's disk is full: %w", err)
	case dataCorrupted, indexCorrupted:
		return store.Errorf(store.Corrupt, "restore the database from a backup: %w", err)
	case "":
		return store.Errorf(otherwise, "the connection to the server was lost: %w", err)
	}
	return store.Errorf(otherwise, "%w", err)
}

// A lostRaceError is a key that was free when a write took it and is not at
// commit. It matches Deadlock too, since the cure is the same.
type lostRaceError struct{}

func (lostRaceError) Error() string {
	return "another transaction stored the key first, and this one was backed out; retry it"
}

func (lostRaceError) Is(target error) bool { return target == store.Deadlock }

// A readOnlyServerError matches ReadOnly, but leaves the codes those of a physical
// error: no other record would fare better.
type readOnlyServerError struct{}

func (readOnlyServerError) Error() string {
	return "the server is a standby or is set to read only; name the primary in the URL, or every host with target_session_attrs=read-write"
}

func (readOnlyServerError) Is(target error) bool { return target == store.ReadOnly }

// classifyCommit is classify for the round trip that carried COMMIT. Only the
// server's own refusal shows that nothing was committed.
func classifyCommit(err error) error {
	if code := refusal(err); err != nil && (code == "" || code == completionUnknown) {
		return store.Errorf(store.CommitUnknown, "no answer came from the server; read the records to learn whether the changes were made: %w", err)
	}
	return classify(err, store.WriteData)
}

var errClosed = store.Errorf(store.Closed, "the cluster, transaction or load has ended")
