package block

import (
	"bytes"
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/store"
)

func unhex(t *testing.T, s string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	require.NoError(t, err)
	return b
}

func dataBlock(f *Format, size int, records ...string) Block {
	b := make(Block, size)
	b.Init(Data, 7)
	var scratch []byte
	for i, record := range records {
		b.Insert(i, f.Cell(&scratch, be.AppendUint64(nil, uint64(i+1)), []byte(record)))
	}
	return b
}

// The expected bytes are worked out by hand from the zVSAM V2 field tables.
func TestDataBlockLayout(t *testing.T) {
	b := dataBlock(&Format{Variable: true, RecordSize: 10, KeyLength: 1}, 512, "AB", "CDE")
	b.SetNext(9)
	b.Advance()
	assert.Equal(t, unhex(t, "C8C4D9 01 02 20 02 00 0000000000000700 0000000000000900 FFFFFFFFFFFFFFFF 000035 00 0001BA"), []byte(b[:39]))
	assert.Equal(t, unhex(t, "800001F6 800001EF 01FFFFFF"), []byte(b[41:53]))
	assert.Equal(t, unhex(t, "00000007 434445 00000006 4142 C6E3D9 01"), []byte(b[0x1EF:]))
}

func TestIndexBlockLayout(t *testing.T) {
	b, f := make(Block, 512), IndexFormat(2)
	b.Init(Index|Leaf|Root, 1)
	f.Insert(b, 0, []byte{0xFF, 0xFF}, 3)
	f.Insert(b, 0, []byte("AB"), 2)
	assert.Equal(t, unhex(t, "15 02 00"), []byte(b[5:8]))
	assert.Equal(t, unhex(t, "800001F2 800001E8 01FFFFFF"), []byte(b[41:53]))
	assert.Equal(t, unhex(t, "FFFF 0000000000000300 4142 0000000000000200"), []byte(b[0x1E8:508]))
	assert.NoError(t, f.Check(b))
}

func samplePrefix() *Prefix {
	p := &Prefix{
		Sequence: 3, RecordSize: 300, KeyLength: 11, KeyOffset: 4, BlockSize: 4096, Levels: 2, FreePercent: 10,
		FreeBlocks: 5, FreeInterval: 95, FileFlags: FileKSDS, RecordFlags: RecordsFixed, Highest: 0x21, Root: 6,
		MapOffset: 0x31, Data: Chain{1, 0x20}, Segments: NoChain, DataCreated: 0x0102030405060708,
		DataFile: "A.data", IndexFile: "A.index", LowKey: []byte("LOW"), Notes: []byte("notes"),
		Counters: Counters{AverageLength: 300, Records: 50, Splits: 2, UserWrites: 9},
		SphereID: 77, Generation: 5, DataBlocks: 0x22, Cluster: 3, EverLoaded: true,
	}
	p.Level[15] = Chain{0xA, 0xB}
	return p
}

func TestPrefixLayout(t *testing.T) {
	b, err := samplePrefix().Encode()
	require.NoError(t, err)
	area := b[41:]
	counters := b[get24(area[0x1A8:]):]
	for _, field := range []struct {
		label string
		at    []byte
		want  string
	}{
		{"header", b, "C8C4D9 03 02 80 00 00 FFFFFFFFFFFFFFFF FFFFFFFFFFFFFFFF FFFFFFFFFFFFFFFF"},
		{"PFXEYE to PFXKYOFF", area, "A9D7C6E7 0000012C 0000000B 00000004"},
		{"PFXDNAM@", b[get24(area[0x13:]):], "0006 412E64617461"},
		{"PFXXNAM@", b[get24(area[0x1C:]):], "0007 412E696E646578"},
		{"PFXIXLVL to PFXHXLRA", area[0x22:], "02 00 00001000 0000000000002100"},
		{"PFXBDATA to PFXROOT", area[0x48:], "0000000000000100 0000000000002000 FFFFFFFFFFFFFFFF FFFFFFFFFFFFFFFF 0000000000000600"},
		{"PFXBLVLF to PFXRFLGS", area[0x160:], "0000000000000A00 0000000000000B00 000031 0A 0005 005F 40 80"},
		{"PFXDTSKC", area[0x180:], "0102030405060708"},
		{"CTREYE, CTRAVGRL", counters, "A9C3E3D9 0000012C"},
		{"CTRNCIS", counters[0x20:], "0000000000000002"},
		{"CTRNLOGR", counters[0x48:], "0000000000000032"},
		{"CTRNUIW", counters[0x78:], "0000000000000009"},
		{"CTRLOKEY@", b[get24(counters[0x80:]):], "0003 4C4F57"},
		{"footer", b[4092:], "C6E3D9 03"},
	} {
		want := unhex(t, field.want)
		assert.Equal(t, want, field.at[:len(want)], field.label)
	}
	decoded, err := DecodePrefix(b)
	require.NoError(t, err)
	assert.Equal(t, samplePrefix(), decoded)
}

func TestNewerFormatIsRefusedByName(t *testing.T) {
	b, err := samplePrefix().Encode()
	require.NoError(t, err)
	be.PutUint16(b[versionAt:], FormatVersion+1)
	b.Seal()
	_, err = DecodePrefix(b)
	assert.ErrorIs(t, err, VersionError(FormatVersion+1))
}

func TestEverySingleBitFlipIsCaught(t *testing.T) {
	b := dataBlock(&Format{RecordSize: 3, KeyLength: 1}, 4096, "ABC")
	b.Seal()
	require.NoError(t, b.Verify(7))
	require.ErrorContains(t, b.Verify(8), "belongs at block 7")
	for bit := range 8 * len(b) {
		b[bit/8] ^= 1 << (bit % 8)
		require.Error(t, b.Verify(7), "bit %d", bit)
		b[bit/8] ^= 1 << (bit % 8)
	}
}

func TestClock(t *testing.T) {
	// IBM's table of TOD values has this one for the start of 2000.
	assert.Equal(t, STCK(0xB361183F48000000), Clock(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)))
	for _, year := range []int{1980, 2026, 2042, 2043, 2100} {
		when := time.Date(year, 12, 1, 2, 3, 4, 5000, time.UTC)
		assert.True(t, when.Equal(Clock(when).Time()), year)
	}
}

func TestDefinitionsKnowTheGeometry(t *testing.T) {
	assert.Equal(t, 512-store.BlockOverhead, Capacity(512))
	assert.Equal(t, store.SegmentOverhead, SPXSize+RLFSize)
}

func TestLessAgreesWithBytesCompare(t *testing.T) {
	for length := 1; length <= 26; length++ {
		for at := range length {
			low, high := bytes.Repeat([]byte{0x80}, length), bytes.Repeat([]byte{0x80}, length)
			assert.False(t, less(low, high))
			low[at] = 0x7F
			clear(high[at+1:])
			assert.True(t, less(low, high), "length %d, byte %d", length, at)
			assert.False(t, less(high, low), "length %d, byte %d", length, at)
		}
	}
}

var fuzzedFormats = []Format{
	{RecordSize: 3, KeyLength: 2, KeyOffset: 1},
	{Variable: true, Spanned: true, RecordSize: 2000, KeyLength: 2},
	{Variable: true, Spanned: true, RecordSize: 2000, KeyLength: 8, Addressed: true, Displaces: true},
	{Spanned: true, RecordSize: 3, KeyLength: 8, Addressed: true},
	{Variable: true, Spanned: true, RecordSize: 1 << 30, KeyLength: 2, PointerLength: 4},
}

// Whatever passes Check must be safe to read, and still pass after a change.
func FuzzBlock(f *testing.F) {
	for i := range fuzzedFormats {
		f.Add([]byte(dataBlock(&fuzzedFormats[i], 512, "ABC", "DEF", "GHI")), uint8(i))
	}
	f.Fuzz(func(t *testing.T, content []byte, which uint8) {
		b, format := make(Block, 512), &fuzzedFormats[int(which)%len(fuzzedFormats)]
		copy(b, content)
		if index := IndexFormat(4); b.Kind()&Index != 0 && index.Check(b) == nil {
			require.LessOrEqual(t, index.Search(b, []byte("MMMM")), b.Count())
		}
		if format.Check(b) != nil || b.Kind() != Data || b.IsOverflow() {
			return
		}
		format.Search(b, make([]byte, format.KeyLength))
		for slot := range b.Count() {
			require.Len(t, format.Key(b, slot), format.KeyLength)
			if flags, offset := b.Pointer(slot); flags == Active {
				require.Len(t, format.Record(b, offset), format.Length(b, slot))
			}
		}
		if b.Count() > 1 {
			format.Remove(b, int(which)%b.Count())
			require.NoError(t, format.Check(b))
		}
	})
}

func FuzzPrefix(f *testing.F) {
	seed, err := samplePrefix().Encode()
	require.NoError(f, err)
	f.Add([]byte(seed[:1024]))
	f.Fuzz(func(t *testing.T, content []byte) {
		b := bytes.Clone(seed)
		copy(b[:PrefixSize-FooterSize], content)
		Block(b).Seal()
		p, err := DecodePrefix(b)
		if err != nil {
			return
		}
		if encoded, err := p.Encode(); err == nil {
			again, err := DecodePrefix(encoded)
			require.NoError(t, err)
			require.Equal(t, p, again)
		}
	})
}
