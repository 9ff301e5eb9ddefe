// Package copybook reads COBOL record descriptions, and through them turns
// records into CSV, JSON or named values, and back.
//
// A Copybook is the parsed text. A Layout is a Copybook settled for one code
// page, one compiler and one choice among its REDEFINES, or a rule that chooses
// for each record. Decimals never pass
// through floating point, and nothing is cut or rounded to fit.
package copybook

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"unicode/utf8"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store/interrupt"
)

// Limits, far above what compilers and spreadsheets take.
const (
	maxSource = 4 << 20
	// maxValues bounds the fields of a record, each occurrence counted.
	maxValues = 500_000
	// maxNameBytes bounds the names of those fields, each with its groups' names.
	maxNameBytes = 64 << 20
	// maxRelated bounds the redefinitions of one item, and the tables that depend on a counter.
	maxRelated = 1000
)

// A Copybook describes a record. It does not change once parsed.
type Copybook struct {
	// records are alternatives, as the level-01 entries of one file are.
	records []*entry
}

// Load reads the copybook in a file, which may be compressed.
func Load(path string) (*Copybook, error) {
	file, err := interrupt.Open(path)
	if err != nil {
		return nil, fmt.Errorf("copybook: %w", err)
	}
	defer file.Close()
	stream, err := recfm.NewStream(interrupt.Reader(file), -1)
	if err != nil {
		return nil, fmt.Errorf("copybook: %w", err)
	}
	source, err := io.ReadAll(io.LimitReader(stream, maxSource+1))
	if err != nil {
		return nil, fmt.Errorf("copybook: %w", err)
	}
	book, err := Parse(source)
	if err != nil {
		return nil, fmt.Errorf("copybook %s: %w", path, err)
	}
	return book, nil
}

// Parse reads a copybook in fixed or free form, in UTF-8, UTF-16, Latin-1 or EBCDIC.
func Parse(source []byte) (*Copybook, error) {
	if len(source) > maxSource {
		return nil, fmt.Errorf("it is larger than the limit of %d bytes", maxSource)
	}
	text, err := decodeSource(source)
	if err != nil {
		return nil, err
	}
	lines := splitLines(text)
	// The first form that parses is the one that ignores the least text. If
	// none does, the one that got furthest is the one that the author meant.
	furthest := -1
	for _, form := range []sourceForm{freeForm, wideForm, fixedForm} {
		p := parser{tokens: tokenize(lines, form), needsPeriod: form == fixedForm}
		entries, failure := p.entries()
		if failure == nil {
			return nest(entries)
		}
		if p.position >= furthest {
			furthest, err = p.position, failure
		}
	}
	return nil, err
}

func decodeSource(source []byte) (string, error) {
	page, mark := codepage.Mark(source)
	switch {
	case page != nil:
	case codepage.Guess(source).EBCDIC() && !utf8.Valid(source):
		page, source = codepage.IBM037, ebcdicLines(source)
	case utf8.Valid(source):
		page = codepage.UTF8
	default:
		page = codepage.Latin1
	}
	text, err := page.Decode(nil, source[mark:])
	return string(bytes.TrimRight(text, "\x1a")), err
}

// ebcdicLines ends each line, or each card if there are no lines, with a line feed.
func ebcdicLines(source []byte) []byte {
	const card, lineFeed, newLine = 80, 0x25, 0x15
	source = bytes.ReplaceAll(source, []byte{newLine}, []byte{lineFeed})
	if bytes.IndexByte(source, lineFeed) >= 0 {
		return source
	}
	return bytes.Join(slices.Collect(slices.Chunk(source, card)), []byte{lineFeed})
}

// nest builds the hierarchy that the level numbers describe.
func nest(entries []*entry) (*Copybook, error) {
	if len(entries) == 0 {
		return nil, errors.New("it describes no field")
	}
	top := &entry{}
	path := []*entry{top}
	if first := entries[0]; first.level != 1 {
		record := &entry{level: 1, line: first.line}
		top.children, path = []*entry{record}, append(path, record)
	}
	for _, e := range entries {
		for path[len(path)-1].level >= e.level {
			path = path[:len(path)-1]
		}
		parent := path[len(path)-1]
		if parent.picture != nil {
			return nil, e.errorf("%s has a PICTURE, so it cannot hold other items; check the level numbers", parent.label())
		}
		parent.children = append(parent.children, e)
		path = append(path, e)
	}
	return &Copybook{records: append(top.children[:1], slices.DeleteFunc(top.children[1:], isIndicators)...)}, nil
}

// isIndicators reports whether a record is the array of null indicators that
// DCLGEN puts after a table's, which no file holds.
func isIndicators(record *entry) bool {
	return len(record.children) == 1 && record.children[0].isNamed("INDSTRUC")
}
