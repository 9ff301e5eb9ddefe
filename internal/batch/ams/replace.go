package ams

import (
	"bytes"

	"github.com/zvsam-go/engine/internal/dataset"
)

// A lastOfKey does for a load what REPLACE does for a merge. A load cannot take
// a record back, so this looks one ahead and passes on only the last of each key.
type lastOfKey struct {
	*feed
	out *dataset.Writer

	current, ahead []byte
	aheadNumber    int64
	begun, more    bool
	replaced       int64
}

func (l *lastOfKey) next() bool {
	if l.err != nil {
		return false
	}
	if !l.begun {
		l.begun = true
		l.readAhead()
	}
	for l.more {
		number := l.aheadNumber
		l.current, l.ahead = l.ahead, l.current
		l.number = number
		l.readAhead()
		if !l.more || !l.supersedes() {
			l.record, l.number = l.current, number
			return true
		}
		l.replaced++
	}
	return false
}

func (l *lastOfKey) readAhead() {
	if l.more = l.feed.next(); l.more {
		l.ahead, l.aheadNumber = append(l.ahead[:0], l.record...), l.number
	}
}

// supersedes is false for a record of a wrong length, which the load will list.
func (l *lastOfKey) supersedes() bool {
	def := &l.out.Definition
	start, end := def.KeyOffset, def.KeyOffset+def.KeyLength
	fits := func(record []byte) bool {
		return len(record) >= l.out.Shortest && len(record) <= def.RecordSize
	}
	return fits(l.current) && fits(l.ahead) && bytes.Equal(l.current[start:end], l.ahead[start:end])
}
