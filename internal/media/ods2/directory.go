package ods2

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// Limits on a search, which directories that share blocks could make endless.
const (
	maxDepth   = 255
	maxMatches = 1 << 20
	maxFaults  = 100
)

var errTooMuch = errors.New("the directories hold more than the image can, or over a million files match; the image is damaged, or FILE= must be narrower")

// An entry is one version of a name in a directory.
type entry struct {
	name    string // NAME.TYPE
	version int
	id      fileID
}

// A match is an entry that a pattern chose.
type match struct {
	entry
	directory string // .DIR.SUB
}

func (m match) String() string {
	return fmt.Sprintf("[%s]%s;%d", cmp.Or(strings.TrimPrefix(m.directory, "."), rootName), m.name, m.version)
}

// A record of a directory holds a name and its versions, the highest first:
//
//	| size | version limit | flags | name length | name, padded to even | (version, file ID)... |
//
// A size of -1 ends the block.
type record struct {
	limit int
	flags byte
	name  string
	value []byte
}

const nameAt, versionSize = 6, 8

// isLink reports whether the value is something else than versions.
func (r record) isLink() bool { return r.flags&7 != 0 }

func (r record) appendEntries(entries []entry) []entry {
	name := strings.ToUpper(codepage.Latin1.Label([]byte(r.name)))
	for rest := r.value; !r.isLink() && len(rest) >= versionSize; rest = rest[versionSize:] {
		entries = append(entries, entry{name, int(binary.LittleEndian.Uint16(rest)), parseFileID(rest[2:])})
	}
	return entries
}

// eachRecord reads a directory. A record's value is valid only during its visit.
func (c *contents) eachRecord(visit func(record) error) error {
	var b block
	for vbn := int64(1); c.offset+BlockSize <= c.length; vbn++ {
		if _, err := io.ReadFull(c, b[:]); err != nil {
			return err
		}
		for at := 0; at < BlockSize && b.word(at) != endOfBlock; {
			end := at + 2 + b.word(at)
			if end > BlockSize || end%2 != 0 || end < at+nameAt || end < at+nameAt+int(b[at+5]) {
				lbn, _, _ := c.extents.locate(vbn)
				return fmt.Errorf("block %d, byte %d: the record's size does not fit its name and its block", lbn, at)
			}
			name := b[at+nameAt:][:b[at+5]]
			if err := visit(record{b.word(at + 2), b[at+4], string(name), b[at+nameAt+len(name)+len(name)%2 : end]}); err != nil {
				return err
			}
			at = end
		}
	}
	return nil
}

type search struct {
	*Volume
	pattern *pattern
	// budget is the number of blocks that may still be read.
	budget    int64
	ancestors []int64
	matches   []match
	// faults are the damaged directories that were passed over.
	faults []error
}

func (v *Volume) search(text string, allVersions bool) (*search, error) {
	p, err := parsePattern(text, allVersions)
	if err != nil {
		return nil, err
	}
	s := &search{Volume: v, pattern: p, budget: v.size / BlockSize}
	return s, s.visit(masterDirectory, "", p.start)
}

func (s *search) readDirectory(h *header) (entries []entry, err error) {
	c, err := s.contents(h)
	if err != nil {
		return nil, err
	}
	s.budget -= c.length/BlockSize + int64(len(c.extents))/100 + 1
	if s.budget < 0 {
		return nil, errTooMuch
	}
	err = c.eachRecord(func(r record) error {
		if entries = r.appendEntries(entries); len(entries) > maxMatches {
			return errTooMuch
		}
		return nil
	})
	return entries, err
}

// openDirectory returns no entries for a file that only has a directory's name.
func (s *search) openDirectory(id fileID) ([]entry, error) {
	h, err := s.header(id)
	switch {
	case err != nil:
		return nil, err
	case h.long(characteristics)&isDirectory == 0:
		return nil, nil
	case slices.Contains(s.ancestors, id.number):
		return nil, h.errorf("the directory is inside itself; the directories loop")
	case len(s.ancestors) > maxDepth:
		return nil, h.errorf("the directories are more than %d deep", maxDepth)
	}
	return s.readDirectory(h)
}

// visit searches a directory, after going down through the names in steps.
func (s *search) visit(id fileID, path string, steps []string) error {
	entries, err := s.openDirectory(id)
	if err != nil {
		err = fmt.Errorf("directory [%s%s]: %w", rootName, path, err)
		if s.faults = append(s.faults, err); errors.Is(err, errTooMuch) || len(s.faults) > maxFaults {
			return err
		}
		return nil
	}
	if len(steps) == 0 && s.pattern.directory.MatchString(path) {
		s.collect(entries, path)
		if len(s.matches) > maxMatches {
			return errTooMuch
		}
	}
	s.ancestors = append(s.ancestors, id.number)
	defer func() { s.ancestors = s.ancestors[:len(s.ancestors)-1] }()
	for _, e := range entries {
		name, named := strings.CutSuffix(e.name, ".DIR")
		switch {
		case !named || e.version != 1 || path == "" && e.id.number == id.number: // the root lists itself
		case len(steps) > 0 && name == steps[0]:
			return s.visit(e.id, path+"."+name, steps[1:])
		case len(steps) == 0 && s.pattern.deep:
			if err := s.visit(e.id, path+"."+name, nil); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *search) collect(entries []entry, path string) {
	higher := 0
	for i, e := range entries {
		higher++
		if i == 0 || entries[i-1].name != e.name {
			higher = 0
		}
		if s.pattern.wants(e.version, higher) && s.pattern.name.MatchString(e.name) {
			s.matches = append(s.matches, match{e, path})
		}
	}
}

// A File describes a file. All but its name and ID are zero if its header is damaged.
type File struct {
	Name, ID     string
	Organization string
	// Format and Carriage are in the words of VMS.
	Format, Carriage string
	recfm.Attributes
	Blocks, Bytes    int64
	Created, Expires time.Time
}

// List describes the files that a specification matches, in all their versions
// unless it says which. Damage becomes notes.
func (v *Volume) List(specification string) ([]File, error) {
	s, err := v.search(cmp.Or(specification, "[...]*.*"), true)
	if err != nil {
		return nil, err
	}
	files := make([]File, len(s.matches))
	for i, m := range s.matches {
		f := &files[i]
		f.Name, f.ID = m.String(), m.id.String()
		h, err := v.header(m.id)
		if err != nil {
			s.faults = append(s.faults, fmt.Errorf("%s: %w", m, err))
			continue
		}
		f.Organization, f.Format, f.Carriage = h.organization().String(), h.format().String(), h.carriage()
		f.Attributes, f.Bytes, f.Blocks = h.attributes(), h.length(), (h.length()+BlockSize-1)/BlockSize
		f.Created, f.Expires = h.time(creationTime), h.time(expiryTime)
	}
	for _, fault := range s.faults[:min(len(s.faults), maxFaults)] {
		v.Notef(12, "%v", fault)
	}
	if len(s.matches)+len(s.faults) == 0 {
		v.Notef(4, "no file matches %s", specification)
	}
	return files, nil
}
