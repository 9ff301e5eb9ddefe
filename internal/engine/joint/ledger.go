package joint

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"
	"sync"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// A table is where the spheres of one location that this process writes come to agree.
type table struct {
	key   tableKey
	users int // guarded by tables

	mu sync.Mutex
	// ledger is nil until one is needed, and after a failure.
	ledger *ledger
}

type tableKey struct {
	fsys     vfs.FS
	location string
}

type ledger struct {
	last  Vote
	seats []*Seat
	file  vfs.File // nil while closed
	// next is where the next record goes. carried has, for each part before it, what makes
	// that durable in its log.
	next    int
	carried []func() error
}

var tables = struct {
	sync.Mutex
	byKey map[tableKey]*table
}{byKey: map[tableKey]*table{}}

// A Seat is one open sphere's part in its location's joint transactions.
type Seat struct {
	table *table
	stem  string
	links []string
}

// NewSeat returns one for a sphere, given the one spelling of its location.
func NewSeat(fsys vfs.FS, location, stem string) *Seat {
	tables.Lock()
	defer tables.Unlock()
	key := tableKey{fsys, location}
	if tables.byKey[key] == nil {
		tables.byKey[key] = &table{key: key}
	}
	t := tables.byKey[key]
	t.users++
	return &Seat{table: t, stem: stem}
}

// Leave gives up the seat. With settled, the sphere's logs hold no vote any more.
func (s *Seat) Leave(settled bool) {
	t := s.table
	t.mu.Lock()
	if l := t.ledger; l != nil {
		l.close() // Windows removes no name of a file that is open
		if l.seats = slices.DeleteFunc(l.seats, func(other *Seat) bool { return other == s }); len(l.seats) == 0 {
			t.ledger = nil
		}
	}
	for i := 0; settled && i < len(s.links); i++ {
		_ = t.key.fsys.Remove(s.links[i]) // one that is left does no harm
	}
	t.mu.Unlock()

	tables.Lock()
	defer tables.Unlock()
	t.users--
	if t.users == 0 {
		delete(tables.byKey, t.key)
	}
}

func (l *ledger) close() {
	if l.file != nil {
		_ = l.file.Close() // every write has been synced
		l.file = nil
	}
}

// A Party is one sphere's side of a joint transaction.
type Party interface {
	Seat() *Seat
	// Offer ends its writes. It returns them if they are at most so long, and its log
	// can leave them to a ledger.
	Offer(ledger uint64, most int) (Part, bool)
	// Prepare logs them durably.
	Prepare(Vote) error
	// Carried says that the ledger has committed them instead. It returns what makes
	// them durable in the log, which any goroutine may call.
	Carried() func() error
}

// Commit commits the parts of some parties at one table. It reports whether they were
// asked for: if so, after an error the spheres must stop writing. An error that is not
// CommitUnknown means that nothing is committed.
func Commit(parties []Party) (asked bool, err error) {
	t := parties[0].Seat().table
	t.mu.Lock()
	defer t.mu.Unlock()
	l := t.ledgerWithRoom()
	defer func() {
		if err != nil {
			t.retire()
		}
	}()
	if err := l.admit(t.key.fsys, parties); err != nil {
		return false, err
	}
	l.last.Number++
	decision, carries := l.carry(parties)
	if !carries {
		if err := prepare(parties, l.last); err != nil {
			return true, err
		}
	}
	if err := write(l.file, decision, l.next); err != nil {
		err = store.WriteFailed(store.WriteData, l.path(parties[0].Seat()), err)
		return true, errors.Join(err, store.Errorf(store.CommitUnknown, "open the clusters again to see"))
	}
	l.next += len(decision)
	for i := 0; carries && i < len(parties); i++ {
		l.carried = append(l.carried, parties[i].Carried())
	}
	return true, nil
}

// ledgerWithRoom returns one in which any record can be written.
func (t *table) ledgerWithRoom() *ledger {
	if l := t.ledger; l != nil && l.next+maxRecord > ringSize {
		// A sphere that has failed needs its parts here to recover.
		if slices.ContainsFunc(l.carried, func(sync func() error) bool { return sync() != nil }) {
			t.retire()
		}
		l.next, l.carried = 0, nil
	}
	if t.ledger == nil {
		var id [8]byte
		_, _ = rand.Read(id[:]) // documented never to fail
		t.ledger = &ledger{last: Vote{Ledger: be.Uint64(id[:])}, next: sectorSize}
	}
	return t.ledger
}

func (t *table) retire() {
	t.ledger.close()
	t.ledger = nil
}

// carry returns the next record, and whether that has the parts.
func (l *ledger) carry(parties []Party) (decision []byte, carries bool) {
	r, room := record{Vote: l.last}, maxRecord
	for _, party := range parties {
		if part, ok := party.Offer(l.last.Ledger, room); ok {
			r.parts, room = append(r.parts, part), room-len(part.Data)
		}
	}
	if len(r.parts) == len(parties) {
		if decision = r.encode(); len(decision) <= maxRecord {
			return decision, true
		}
	}
	return record{Vote: l.last}.encode(), false
}

// prepare has the parties sync their logs side by side.
func prepare(parties []Party, vote Vote) error {
	errs := make([]error, len(parties))
	var others sync.WaitGroup
	for i := 1; i < len(parties); i++ {
		others.Go(func() { errs[i] = parties[i].Prepare(vote) })
	}
	errs[0] = parties[0].Prepare(vote)
	others.Wait()
	return errors.Join(errs...)
}

func (l *ledger) path(s *Seat) string { return linkPath(s.stem, l.last.Ledger) }

// admit durably gives each seat its link, and opens the file.
func (l *ledger) admit(fsys vfs.FS, parties []Party) (err error) {
	before := len(l.seats)
	for _, party := range parties {
		s := party.Seat()
		if slices.Contains(l.seats, s) {
			continue
		}
		s.links = append(s.links, l.path(s))
		if len(l.seats) == 0 {
			err = l.create(fsys, l.path(s))
		} else if err = fsys.Link(l.path(l.seats[0]), l.path(s)); lacksLinks(err) {
			return store.Errorf(store.Unusable, "a transaction over several clusters needs a file system with hard links: %w", err)
		}
		// The sphere's last seat may have been unable to remove its link.
		if err != nil && !errors.Is(err, fs.ErrExist) {
			return store.WriteFailed(store.WriteData, l.path(s), err)
		}
		l.seats = append(l.seats, s)
	}
	path := l.path(l.seats[0])
	if len(l.seats) > before {
		err = fsys.SyncDir(filepath.Dir(path))
	}
	if err == nil && l.file == nil {
		if l.file, err = fsys.Open(path, true); err == nil {
			l.file = vfs.Uncached(l.file)
		}
	}
	if err != nil {
		return store.WriteFailed(store.WriteData, path, err)
	}
	return nil
}

func lacksLinks(err error) bool {
	return errors.Is(err, errors.ErrUnsupported) || errors.Is(err, fs.ErrPermission)
}

// create writes the whole file, so that no decision needs more room.
func (l *ledger) create(fsys vfs.FS, path string) error {
	file, err := fsys.Create(path)
	if err != nil {
		return err
	}
	content := make([]byte, ledgerSize)
	copy(content, record{Vote: l.last}.encode())
	return errors.Join(write(file, content, 0), file.Close())
}
