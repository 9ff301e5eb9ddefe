package extfh

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/testing/fbatest"
	"github.com/zvsam-go/engine/zvsam"
)

const (
	loadLength = 100
	// volumeRecords is more than the volume of a crampedLoad holds.
	volumeRecords = 4000
)

// A crampedLoad is a file that is open for OUTPUT on a small volume.
type crampedLoad struct {
	*program
	description Description
	file        *File
	highest     int
}

func newCrampedLoad(t *testing.T) *crampedLoad {
	t.Helper()
	l := &crampedLoad{program: newProgram(t)}
	require.NoError(t, l.catalog.DefineVolume(catalogdb.Volume{Serial: "TEST01", Location: fbatest.Volume(t, t.TempDir(), 600)}))
	c, err := l.catalog.Create(zvsam.Definition{Name: "DATA", KeyLength: 8, RecordSize: loadLength}, "TEST01", nil)
	require.NoError(t, err)
	require.NoError(t, c.Close())

	l.description = Description{Assign: "DATA", Organization: Indexed, MinRecord: loadLength, MaxRecord: loadLength, Keys: []Key{{Length: 8}}}
	l.file = l.Open(l.description, Output).File
	require.NotNil(t, l.file, l.log.String())
	for range gatherWritesAfter {
		require.Equal(t, Success, l.write(l.next(1)))
	}
	return l
}

// next returns records whose keys go on ascending.
func (l *crampedLoad) next(count int) (records []byte) {
	for range count {
		l.highest++
		records = fmt.Appendf(records, "%08d%*s", l.highest, loadLength-8, "")
	}
	return records
}

func (l *crampedLoad) write(record []byte) Status {
	return l.file.Execute(&Statement{Verb: Write, Area: record, Length: len(record)})
}

// overfill hands over WRITEs as the C side does, until the file takes no more that way.
func (l *crampedLoad) overfill() {
	require.NotNil(l.t, l.file.Ascent())
	for l.file.Ascent() != nil {
		require.Less(l.t, l.highest, 100*volumeRecords)
		l.file.WriteGathered(l.next(500), loadLength)
	}
}

// requireLost checks that no statement makes light of the load's failure.
func (l *crampedLoad) requireLost() {
	t := l.t
	assert.Equal(t, KeyedBoundary, l.write(make([]byte, loadLength)), "a key out of order")
	assert.Equal(t, KeyedBoundary, l.write(l.next(1)))
	assert.Nil(t, l.file.Ascent())
	assert.False(t, l.Commit())
	assert.Equal(t, KeyedBoundary, l.file.Close())
	assert.Contains(t, l.log.String(), "TEST01 is full")
	assert.Contains(t, l.log.String(), "the records written since OPEN may all be lost")

	reader := l.Open(l.description, Input).File
	require.NotNil(t, reader, l.log.String())
	assert.Equal(t, AtEnd, reader.Execute(&Statement{Verb: ReadNext, Area: make([]byte, loadLength)}))
}

func TestAFullDiskUnderGatheredWritesFailsAllThatFollows(t *testing.T) {
	l := newCrampedLoad(t)
	l.overfill()
	l.requireLost()
}

func TestAFullDiskUnderGatheredWritesFailsStopRun(t *testing.T) {
	l := newCrampedLoad(t)
	l.overfill()
	assert.False(t, l.CloseAll())
}

func TestALoadThatFailsAsItEndsFailsAllThatFollows(t *testing.T) {
	for name, end := range map[string]func(*crampedLoad) bool{
		"a key out of order":  func(l *crampedLoad) bool { return l.write(make([]byte, loadLength)).Good() },
		"another file's OPEN": func(l *crampedLoad) bool { return l.Open(l.description, Input).Status.Good() },
		"COMMIT":              func(l *crampedLoad) bool { return l.Commit() },
	} {
		t.Run(name, func(t *testing.T) {
			l := newCrampedLoad(t)
			for range volumeRecords {
				l.write(l.next(1)) // the blocks may or may not have reached the volume yet
			}
			require.False(t, end(l))
			l.requireLost()
		})
	}
}
