package xmit

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/media/tape"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/testing/testenv"
)

func ebcdic(text string) []byte {
	data, _ := codepage.IBM037.Encode(nil, []byte(text))
	return data
}

func segmented(flags byte, record []byte) (file []byte) {
	const most = 253
	for flags |= firstSegment; len(record) > most; flags &^= firstSegment {
		file, record = append(append(file, most+2, flags), record[:most]...), record[most:]
	}
	return slices.Concat(file, []byte{byte(len(record) + 2), flags | lastSegment}, record)
}

func control(name string, parts ...[]byte) []byte {
	return segmented(isControl, append(ebcdic(name), slices.Concat(parts...)...))
}

func unit(key uint16, value ...byte) []byte {
	return append(append(binary.BigEndian.AppendUint16(nil, key), 0, 1, 0, byte(len(value))), value...)
}

// transmission has a message, and then a data set of the given records.
func transmission(utility string, format, length byte, records ...[]byte) []byte {
	file := slices.Concat(control("INMR01"),
		control("INMR02", []byte{0, 0, 0, 1, 0, keyMessage, 0, 0}),
		control("INMR02", []byte{0, 0, 0, 2}, unit(keyUtility, ebcdic(utility)...), unit(keyFormat, format, 2), unit(keyLength, length)),
		control("INMR03"), segmented(0, ebcdic("HELLO")), control("INMR03"))
	for _, record := range records {
		file = append(file, segmented(0, record)...)
	}
	return append(file, control("INMR06")...)
}

// unloaded is a library of variable records. Member TWO lies in its second extent.
func unloaded() []byte {
	first, extents := make([]byte, 56), make([]byte, 276)
	copy(first[1:], unloadMark)
	first[lengthAt+1], first[formatAt], first[headsAt+1] = 24, 0x50, 15
	copy(extents[16+6:], []byte{0, 9, 0, 14, 0, 9, 0, 14, 0, 1})
	copy(extents[32+6:], []byte{0, 20, 0, 14, 0, 21, 0, 1, 0, 3})
	at := func(extent, cylinder, head, record byte, data ...byte) []byte {
		return append([]byte{0, extent, 0, 0, 0, cylinder, 0, head, record, 0, 0, byte(len(data))}, data...)
	}
	directory := slices.Concat([]byte{0, 38}, ebcdic("ONE     "), []byte{0, 0, 3, 0}, ebcdic("TWO     "), []byte{0, 2, 1, 0},
		bytes.Repeat([]byte{0xFF}, 8), make([]byte, 4))
	return transmission("IEBCOPY", 0x50, 24, first, extents, slices.Concat(at(0, 0, 0, 0, directory...), at(0, 0, 0, 0)),
		slices.Concat(at(0, 9, 14, 3, 0, 9, 0, 0, 0, 5, 0, 0, 0xC1), at(0, 9, 14, 4)),
		at(1, 21, 0, 1, 0, 15, 0, 0, 0, 5, 0, 0, 0xC2, 0, 6, 0, 0, 0xC3, 0xC4), at(1, 21, 0, 2))
}

func read(file []byte, member string) (records []string, err error) {
	r, err := Open(bytes.NewReader(file), member)
	for err == nil {
		var record []byte
		if record, err = r.Read(); err == nil {
			records = append(records, text(record))
		}
	}
	if errors.Is(err, io.EOF) {
		return records, nil
	}
	return records, err
}

func TestRecords(t *testing.T) {
	long := strings.Repeat("L", 600)
	for _, c := range []struct {
		file   []byte
		member string
		want   []string
	}{
		{transmission("INMCOPY", 0x90, 3, ebcdic("ONETWO"), ebcdic("SIX")), "", []string{"ONE", "TWO", "SIX"}},
		{transmission("INMCOPY", 0x50, 0, ebcdic(long), nil, ebcdic("A")), "", []string{long, "", "A"}},
		{unloaded(), "one", []string{"A"}},
		{unloaded(), "TWO", []string{"B", "CD"}},
	} {
		require.True(t, Holds(c.file))
		got, err := read(c.file, c.member)
		require.NoError(t, err)
		assert.Equal(t, c.want, got)
		_, err = read(c.file[:len(c.file)/2], c.member)
		assert.ErrorContains(t, err, "it ends before its trailer")
	}
	_, err := read(unloaded(), "")
	require.ErrorContains(t, err, "members are ONE, TWO; choose one of them, as in FILE=ONE")
	_, err = read(transmission("INMCOPY", 0x50, 0, make([]byte, 2*maxRecord)), "")
	require.ErrorContains(t, err, "longer than the limit")
}

// The sample tape has a data set and a library that MVS transmitted, and the data set itself.
func TestRealTransmissions(t *testing.T) {
	onTape := func(number int) (records [][]byte) {
		where := tape.DataSet{Paths: []string{testenv.Sample(t, "tapes", "xmi-test_tape.aws")}, Number: number}
		r, err := tape.Open(where, func(label recfm.Attributes) recfm.Attributes { return label })
		require.NoError(t, err)
		defer r.Close()
		for record, err := r.Read(); err == nil; record, err = r.Read() {
			records = append(records, bytes.Clone(record))
		}
		return records
	}
	var want []string
	for _, record := range onTape(1) {
		want = append(want, text(record))
	}
	got, err := read(bytes.Join(onTape(3), nil), "")
	require.NoError(t, err)
	require.Equal(t, want, got)
	// These are the sizes that the directory's own statistics give.
	for member, lines := range map[string]int{"JES2HIST": 83, "SNAKE": 25, "XMIT": 28} {
		got, err := read(bytes.Join(onTape(4), nil), member)
		require.NoError(t, err)
		assert.Len(t, got, lines, member)
	}
}

func FuzzOpen(f *testing.F) {
	f.Add(unloaded(), "TWO")
	f.Add(transmission("INMCOPY", 0x90, 3, ebcdic("ONETWO")), "")
	f.Fuzz(func(t *testing.T, file []byte, member string) {
		records, _ := read(file, member)
		require.LessOrEqual(t, len(records), len(file))
	})
}
