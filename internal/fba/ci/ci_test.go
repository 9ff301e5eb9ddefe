package ci

import (
	"bytes"
	"encoding/hex"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// ending returns a 512-byte interval that ends with the bytes spelt in hex.
func ending(t testing.TB, control string) []byte {
	tail, err := hex.DecodeString(strings.ReplaceAll(control, " ", ""))
	require.NoError(t, err)
	return append(make([]byte, MinSize-len(tail)), tail...)
}

func TestControlFields(t *testing.T) {
	for control, lengths := range map[string][]int{
		"000001FC":                             nil,
		"000050 005001A9":                      {80},
		"080003 400050 00F00106":               {80, 80, 80},
		"000007 080002 400050 00000A 00B1013F": {10, 80, 80, 7},
		"0001F9 01F90000":                      {505},
	} {
		interval := bytes.Repeat([]byte{0xEE}, MinSize)
		b := NewBuilder(interval)
		for _, length := range lengths {
			require.True(t, b.Add(make([]byte, length)))
		}
		b.Finish()
		assert.Equal(t, ending(t, control), interval, "%v", lengths)
	}
}

func TestSlots(t *testing.T) {
	published := []int{3, 7, 10, 14, 17, 21, 25, 28, 32, 35, 39, 42, 46, 50, 53, 57}
	for i, count := range published {
		assert.Equal(t, count, SlotCount((i+1)*MinSize, 140))
	}
	interval := make([]byte, 1024)
	FormatSlots(interval, 140)
	SetSlot(interval, 0, []byte("used"))
	SetSlot(interval, 1, []byte("gone"))
	SetSlot(interval, 1, nil)
	assert.Equal(t, "04008c04008c00008c03d40013", hex.EncodeToString(interval[1011:]))
	slots, err := Parse(nil, interval)
	require.NoError(t, err)
	assert.True(t, IsSlotted(interval, 140))
	assert.False(t, IsSlotted(interval, 139))
	assert.Equal(t, Entry{Data: make([]byte, 140), Empty: true}, slots[1])
	assert.False(t, slots[0].Empty)
}

func TestSpannedRecord(t *testing.T) {
	record := bytes.Repeat([]byte("span"), 300)
	f := FrameOf(MinSize, len(record))
	intervals := make([]byte, f.Bytes())
	f.Put(intervals, record)
	update := hex.EncodeToString(intervals[503:505])
	for i, control := range []string{"18" + update + "5001f601f60000", "38" + update + "7001f601f60000", "28" + update + "6000c400c40132"} {
		assert.Equal(t, control, hex.EncodeToString(intervals[i*MinSize+502:][:10]))
	}

	newer := make([]byte, f.Bytes())
	f.Put(newer, bytes.Repeat([]byte("SPAN"), 300))
	copy(intervals[MinSize:], newer[MinSize:])
	assert.ErrorContains(t, f.Get(record, intervals), "segment 2 has update number")
}

func TestBadIntervals(t *testing.T) {
	for control, problem := range map[string]string{
		"00000000":               "software end-of-file",
		"00000100":               "must be all free",
		"01F00010":               "no room for an RDF",
		"FFFFFFFF":               "no room for an RDF",
		"000050 005001A8":        "part of an RDF",
		"000040 005001A9":        "the records end at 64",
		"000051 005001A9":        "run into the free space",
		"000000 005001A9":        "length is zero",
		"020050 005001A9":        "flags X'02'",
		"080050 005001A9":        "flags X'08'",
		"400050 005001A9":        "partner is missing",
		"040001 400050 005001A6": "paired with X'04'",
		"080000 400050 005001A6": "count is zero",
		"280001 500050 005001A6": "paired with X'28'",
		"000028 800028 005001A6": "follow the end-of-file flag",
	} {
		_, err := Parse(nil, ending(t, control))
		assert.ErrorContains(t, err, problem, control)
	}
}

func TestRecordsComeBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		interval := make([]byte, MinSize*rapid.IntRange(1, 3).Draw(t, "sectors"))
		b := NewBuilder(interval)
		var want []Entry
		for i, length := range rapid.SliceOfN(rapid.SampledFrom([]int{1, 1, 2, 80, 251}), 1, 60).Draw(t, "lengths") {
			if record := bytes.Repeat([]byte{byte(i)}, length); b.Add(record) {
				want = append(want, Entry{Data: record})
			}
		}
		b.Finish()
		for _, flagged := range []bool{true, false} {
			FlagEndOfFile(interval, flagged)
			want[len(want)-1].EndOfFile = flagged
			got, err := Parse(nil, interval)
			require.NoError(t, err)
			require.Equal(t, want, got)
		}
	})
}

func TestSmallestFrameIsTheSmallest(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		length := rapid.OneOf(rapid.IntRange(1, 1<<18), rapid.IntRange(65000, 65030)).Draw(t, "length")
		f := SmallestFrame(length)
		require.True(t, ValidSize(f.Size))
		require.Equal(t, FrameOf(MaxSize, length).Count, f.Count)
		if f.Size > MinSize {
			require.Greater(t, FrameOf(f.Size-MinSize, length).Count, f.Count)
		}
		record, got, intervals := slices.Repeat([]byte{1, 2, 3}, length)[:length], make([]byte, length), make([]byte, f.Bytes())
		f.Put(intervals, record)
		require.NoError(t, f.Get(got, intervals))
		require.True(t, bytes.Equal(record, got))
	})
}

func FuzzParse(f *testing.F) {
	f.Add(ending(f, "000007 080002 400050 00000A 00B1013F")[490:])
	f.Add(ending(f, "181234 5001F6 01F60000")[490:])
	f.Fuzz(func(t *testing.T, tail []byte) {
		interval := append(make([]byte, MinSize), tail...)[len(tail):]
		entries, err := Parse(nil, interval)
		if err != nil {
			return
		}
		total := 0
		for _, e := range entries {
			total += len(e.Data)
		}
		require.Equal(t, number(interval[MinSize-CIDFSize:]), total)
	})
}
