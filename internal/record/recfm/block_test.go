package recfm_test

import (
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

// reel is a sink and a source of blocks.
type reel struct{ blocks [][]byte }

func (r *reel) WriteBlock(block []byte) error {
	r.blocks = append(r.blocks, slices.Clone(block))
	return nil
}

func (r *reel) ReadBlock() ([]byte, error) {
	if len(r.blocks) == 0 {
		return nil, io.EOF
	}
	block := r.blocks[0]
	r.blocks = r.blocks[1:]
	return block, nil
}

func deblock(t *testing.T, attrs recfm.Attributes, blocks ...[]byte) ([]string, error) {
	t.Helper()
	d, err := recfm.NewDeblocker(&reel{blocks}, attrs)
	require.NoError(t, err)
	return drain(d)
}

func TestBlockLengths(t *testing.T) {
	records := numbered(5, 10)
	for format, want := range map[string][]int{
		"F": {10, 10, 10, 10, 10}, "FB": {40, 10}, "U": {10, 10, 10, 10, 10},
		"V": {18, 18, 18, 18, 18}, "VS": {18, 18, 18, 18, 18}, "VB": {32, 32, 18}, "VBS": {40, 40, 10},
	} {
		attrs, written := recfm.Attributes{RECFM: format, LRECL: 10, BLKSIZE: 40}, &reel{}
		blocker, err := recfm.NewBlocker(written, attrs)
		require.NoError(t, err)
		for _, record := range records {
			require.NoError(t, blocker.Write([]byte(record)))
		}
		require.NoError(t, blocker.Flush())
		var lengths []int
		for _, block := range written.blocks {
			lengths = append(lengths, len(block))
		}
		assert.Equal(t, want, lengths, format)
		got, err := deblock(t, attrs, written.blocks...)
		require.NoError(t, err)
		assert.Equal(t, records, got, format)
	}
}

func TestDefaultBlockSizes(t *testing.T) {
	for format, want := range map[string]int{"F": 80, "FB": 32720, "V": 88, "VB": 32760, "VBS": 32760, "U": 32760} {
		attrs, err := recfm.Attributes{RECFM: format, LRECL: 80}.ForBlocking()
		require.NoError(t, err)
		assert.Equal(t, want, attrs.BLKSIZE, format)
	}
	for want, attrs := range map[string]recfm.Attributes{
		"needs a record length": {RECFM: "FB"},
		"no multiple":           {RECFM: "FB", LRECL: 80, BLKSIZE: 100},
		"leaves no room":        {RECFM: "VBS", BLKSIZE: 8},
		"has no blocks":         {RECFM: "TEXT"},
	} {
		_, err := attrs.ForBlocking()
		assert.ErrorContains(t, err, want)
	}
}

func TestBlocksThatDoNotAddUp(t *testing.T) {
	vb := recfm.Attributes{RECFM: "VB"}
	got, err := deblock(t, vb, append(unhex("00090000 00050000 41"), strings.Repeat("\xFF", 9)...))
	require.NoError(t, err, "a tape drive pads a short block")
	assert.Equal(t, []string{"A"}, got)

	_, err = deblock(t, vb, append(unhex("00090000 00050000 41"), strings.Repeat("\xFF", 20)...))
	assert.ErrorContains(t, err, "is not the descriptor word of a block of 29 bytes")
	_, err = deblock(t, vb, unhex("00090000 00050000 41"), unhex("00090000 00060000 41"))
	assert.EqualError(t, err, "block 2, byte 4: the descriptor word asks for 6 bytes, but the block has 5 left")

	got, err = deblock(t, recfm.Attributes{RECFM: "FB", LRECL: 2}, []byte("aabbc"))
	assert.Equal(t, []string{"aa", "bb"}, got)
	assert.ErrorIs(t, err, recfm.ErrLength)
}

func FuzzDeblocker(f *testing.F) {
	f.Add(unhex("000C0000 00080100 41424344"), unhex("000E0000 00050200 49 00050000 4A"), uint8(2))
	f.Add([]byte("aaabbb"), []byte("cccd"), uint8(0))
	f.Fuzz(func(t *testing.T, first, second []byte, format uint8) {
		records, _ := deblock(t, recfm.Attributes{RECFM: []string{"FB", "U", "VBS"}[format%3], LRECL: 3}, first, second)
		require.LessOrEqual(t, len(strings.Join(records, "")), len(first)+len(second))
	})
}
