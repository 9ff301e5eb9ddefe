package catalogdb

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store"
)

// formatVersion is the newest. The first byte of every value is the oldest version
// that can read it; JSON follows.
const formatVersion = libraryVersion

// A key is one of these prefixes and a name.
const (
	entryPrefix  = "e/" // data set name: storedEntry
	aliasPrefix  = "a/" // target, "/", alias: the alias's name
	volumePrefix = "v/" // serial: storedVolume
	intentPrefix = "i/" // cluster name: intent
	// stateKey holds the state. Every operation reads it first, so it is also
	// where a newer format is noticed.
	stateKey = "s"
)

type state struct {
	Chores []chore `json:"chores,omitempty"`
}

type storedEntry struct {
	Entry
	Members  []string  `json:"members,omitempty"`
	HostFile hostPath  `json:"file,omitzero"`
	Format   storedDCB `json:"dcb,omitzero"`
}

type storedDCB struct {
	RECFM    string `json:"recfm,omitempty"`
	LRECL    int    `json:"lrecl,omitempty"`
	BLKSIZE  int    `json:"blksize,omitempty"`
	CodePage string `json:"codepage,omitempty"`
}

type storedVolume struct {
	Image hostPath `json:"image,omitzero"`
	URL   string   `json:"url,omitempty"`
}

type value interface {
	state | storedEntry | storedVolume | intent | string
}

func encode[V value](v V) ([]byte, error) {
	text, err := json.Marshal(v)
	return append([]byte{versionOf(v)}, text...), err
}

func versionOf[V value](v V) byte {
	library := false
	switch v := any(v).(type) {
	case storedEntry:
		library = v.Library
	case state:
		library = slices.ContainsFunc(v.Chores, func(c chore) bool { return c.Library })
	}
	if library {
		return libraryVersion
	}
	return 1
}

func decode[V value](key string, data []byte) (v V, err error) {
	if len(data) == 0 || data[0] == 0 {
		return v, damaged(key, errors.New("it has no version"))
	}
	if data[0] > formatVersion {
		return v, store.Errorf(store.Unusable, "the catalog has format version %d and this release reads up to %d; use a newer release", data[0], formatVersion)
	}
	if err := json.Unmarshal(data[1:], &v); err != nil {
		return v, damaged(key, err)
	}
	return v, nil
}

func damaged(key string, cause error) error {
	return store.Errorf(store.Corrupt, "catalog record %q: %w; %s", key, cause, rebuildAdvice)
}

const rebuildAdvice = "restore the catalog, or move its " + namesDir + " folder away and rebuild the entries with DEFINE ... RECATALOG"

func (e *Entry) stored() storedEntry {
	return storedEntry{
		Entry: *e, Members: e.members, HostFile: e.file,
		Format: storedDCB{e.DCB.RECFM, e.DCB.LRECL, e.DCB.BLKSIZE, e.DCB.CodePage},
	}
}

// entry checks the names in a stored entry, since they become file names.
func (s *storedEntry) entry(name string) (Entry, error) {
	e := s.Entry
	e.Name, e.members, e.file, e.External = name, s.Members, s.HostFile, s.HostFile != hostPath{}
	e.DCB = recfm.Attributes{RECFM: s.Format.RECFM, LRECL: s.Format.LRECL, BLKSIZE: s.Format.BLKSIZE, CodePage: s.Format.CodePage}
	if e.Type.Phrase() == "" {
		return Entry{}, damaged(entryPrefix+name, fmt.Errorf("type %q is unknown", e.Type))
	}
	names := append([]string{name}, e.Group.Generations...)
	if e.IsVSAM() {
		names = append(names, e.Sphere)
	}
	return e, checkStoredNames(entryPrefix+name, names)
}

func checkStoredNames(key string, names []string) error {
	for _, name := range names {
		if upper, err := store.NormalizeName(name); err != nil || upper != name {
			return damaged(key, fmt.Errorf("%q is no data set name", name))
		}
	}
	return nil
}
