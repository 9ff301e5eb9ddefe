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
	if t.users--; t.users == 0 {
		delete(tables.byKey, t.key)
	}
}

func (l *ledger) close() {
	if l.file != nil {
		_ = l.file.Close() // every write has been synced
		l.file = nil
	}
}

// Commit has prepare log the parts of some seats of one table, and then commits them.
// It reports whether prepare ran: if so, after an error the spheres must stop writing.
// An error that is not CommitUnknown means that nothing is committed.
func Commit(seats []*Seat, prepare func(Vote) error) (prepared bool, err error) {
	t := seats[0].table
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ledger == nil {
		var id [8]byte
		_, _ = rand.Read(id[:]) // documented never to fail
		t.ledger = &ledger{last: Vote{Ledger: be.Uint64(id[:])}}
	}
	l := t.ledger
	defer func() {
		if err != nil {
			l.close()
			t.ledger = nil
		}
	}()
	if err := l.admit(t.key.fsys, seats); err != nil {
		return false, err
	}
	l.last.Number++
	if err := prepare(l.last); err != nil {
		return true, err
	}
	if err := write(l.file, int(l.last.Number%2), l.last); err != nil {
		err = store.WriteFailed(store.WriteData, l.path(seats[0]), err)
		return true, errors.Join(err, store.Errorf(store.CommitUnknown, "open the clusters again to see"))
	}
	return true, nil
}

func (l *ledger) path(s *Seat) string { return linkPath(s.stem, l.last.Ledger) }

// admit durably gives each seat its link, and opens the file.
func (l *ledger) admit(fsys vfs.FS, seats []*Seat) (err error) {
	before := len(l.seats)
	for _, s := range seats {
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

// create writes all the slots, so that no decision needs more room.
func (l *ledger) create(fsys vfs.FS, path string) error {
	file, err := fsys.Create(path)
	if err != nil {
		return err
	}
	if _, err = file.WriteAt(slices.Repeat(l.last.slot(), slots), 0); err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}
