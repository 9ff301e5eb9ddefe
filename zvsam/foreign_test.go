package zvsam_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// These components are built from the zVSAM V2 layout alone: reserved bytes are
// zero, records have no tags, and they fill their blocks upward.

const foxes = 1<<56 - 1

func xlra(block, slot int) []byte {
	if block == foxes {
		slot = 0xFF
	}
	return binary.BigEndian.AppendUint64(nil, uint64(block)<<8|uint64(slot))
}

func framed(size int, flags byte, self, previous, next int) []byte {
	b := make([]byte, size)
	copy(b, slices.Concat([]byte{0xC8, 0xC4, 0xD9, 7, 2, flags, 0, 0}, xlra(self, 0), xlra(next, 0), xlra(previous, 0)))
	copy(b[size-4:], []byte{0xC6, 0xE3, 0xD9, 7})
	return b
}

type slot struct {
	flags byte
	cell  string
}

func plainBlock(flags byte, self, previous, next int, slots ...slot) []byte {
	b, at := framed(512, flags, self, previous, next), 100
	b[6] = byte(len(slots))
	for i, s := range slots {
		copy(b[41+4*i:], []byte{s.flags, 0, byte(at >> 8), byte(at)})
		at += copy(b[at:], s.cell)
	}
	copy(b[41+4*len(slots):], []byte{1, 0xFF, 0xFF, 0xFF})
	return b
}

// plainComponent has the given blocks from number 1 on, and keys of one byte at offset 1.
func plainComponent(fileFlags, recordFlags, size, records byte, first, last int, blocks ...[]byte) []byte {
	b := framed(4096, 0x80, 0, foxes, foxes)
	area := b[41:]
	copy(area, []byte{0xA9, 0xD7, 0xC6, 0xE7, 0, 0, 0, size, 0, 0, 0, 1, 0, 0, 0, 1})
	copy(area[0x24:], slices.Concat([]byte{0, 0, 2, 0}, xlra(len(blocks), 0)))
	copy(area[0x48:], slices.Concat(xlra(first, 0), xlra(last, 0)))
	area[0x178], area[0x179], area[0x1A9] = fileFlags, recordFlags, 8
	copy(b[0x800:], "\xA9\xC3\xE3\xD9")
	b[0x800+0x4F] = records
	return slices.Concat(b, framed(512, 0x40, 0, foxes, foxes), bytes.Join(blocks, nil))
}

func withRLF(record string) string {
	return "\x00\x00\x00" + string([]byte{byte(4 + len(record))}) + record
}

func segment(place byte, next int, body string) slot {
	return slot{0x88, string(slices.Concat([]byte{place, 0, 0, 0, byte(13 + len(body))}, xlra(next, 0))) + body}
}

func plainESDS() []byte {
	long := withRLF("in three parts")
	return plainComponent(0x80, 0x40, 99, 5, 2, 6,
		plainBlock(0x20, 1, 2, 3, slot{0x90, withRLF("moved")}, slot{0x80, withRLF("third")}),
		plainBlock(0x20, 2, foxes, 1, slot{0x80, withRLF("one")}, slot{0xA0, string(xlra(1, 1))}),
		plainBlock(0x20, 3, 1, 6, segment(0x80, 4, "")),
		plainBlock(0x28, 4, foxes, 5, segment(0x40, 5, long[:9])),
		plainBlock(0x08, 5, 4, foxes, segment(0x20, foxes, long[9:])),
		plainBlock(0x20, 6, 3, foxes, slot{0x80, withRLF("last")}))
}

func salvaged(t *testing.T, component []byte) (records []string, findings string, err error) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "PLAIN.data"), component, 0o600))
	lost, err := zvsam.Salvage(t.Context(), dir, "PLAIN", func(key, record []byte) error {
		records = append(records, fmt.Sprintf("%x %s", key[len(key)-1], record))
		return nil
	})
	for _, f := range lost {
		findings += strings.Replace(f.Problem, store.Unchecked, "unchecked", 1) + "; "
	}
	return records, findings, err
}

func TestSalvageReadsComponentsThatFollowOnlyTheLayout(t *testing.T) {
	changed := func(component []byte, block, offset int, b byte) []byte {
		component[4096+512*block+offset] = b
		return component
	}
	for name, c := range map[string]struct {
		component []byte
		want      []string
		findings  string
	}{
		"KSDS, with old records in a free block": {
			plainComponent(0x40, 0x80, 3, 3, 3, 1,
				plainBlock(0x20, 1, 3, foxes, slot{0x80, "xCx"}),
				plainBlock(0x20, 2, 3, 1, slot{0x80, "oDo"}, slot{0x80, "oCo"}),
				plainBlock(0x20, 3, foxes, 1, slot{0x80, "yBy"}, slot{0x40, "oEo"}, slot{0x80, "zAz"})),
			[]string{"41 zAz", "42 yBy", "43 xCx"}, "",
		},
		"KSDS with a key twice": {
			plainComponent(0x40, 0x80, 3, 2, 1, 1, plainBlock(0x20, 1, foxes, foxes, slot{0x80, "xAx"}, slot{0x80, "yAy"})),
			[]string{"41 yAy"}, "1 of its records have the key of a later one, and are left out; ",
		},
		"RRDS": {
			plainComponent(0x20, 0x80, 2, 2, 1, 2,
				plainBlock(0x20, 1, foxes, 2, slot{0x40, ""}, slot{0x80, "r2"}, slot{0x40, ""}), plainBlock(0x20, 2, 1, foxes, slot{0x80, "r4"})),
			[]string{"2 r2", "4 r4"}, "",
		},
		"ESDS": {plainESDS(), []string{"0 one", "3 moved", "8 third", "d in three parts", "1b last"}, ""},
		"a torn segment": {
			changed(plainESDS(), 5, 3, 8), []string{"0 one", "3 moved", "8 third", "d last"},
			"record 1 is lost: its segment in block 5: its header and footer are from different writes; 1 of its 5 records are lost; ",
		},
		"a broken chain": {
			changed(plainESDS(), 3, 0, 0), []string{"0 one", "3 moved", "8 third", "d last"},
			"it has no block header; the data chain is broken, so the addresses or numbers of the records after the break may be too low; 1 of its 5 records are lost; ",
		},
	} {
		got, findings, err := salvaged(t, c.component)
		require.NoError(t, err, name)
		assert.Equal(t, c.want, got, name)
		assert.Equal(t, "unchecked; "+c.findings, findings, name)
	}
}

func TestSalvageReadsOurOwnLayoutWithoutItsChecksums(t *testing.T) {
	for _, def := range []zvsam.Definition{
		{Organization: zvsam.RRDS, RecordSize: 9000, Variable: true, Spanned: true},
		{Organization: zvsam.LDS},
	} {
		def.Name = "PLAIN"
		c, dir := created(t, def, nil)
		blockSize := c.Definition().Layout.BlockSize
		var want []string
		require.NoError(t, c.Update(func(tx *zvsam.Tx) (err error) {
			for i := 1; i < 9 && err == nil; i++ {
				if def.Organization == zvsam.LDS {
					want = append(want, "0 "+strings.Repeat(fmt.Sprint(i), 4096))
					_, err = tx.Append([]byte(want[i-1][2:]))
				} else {
					record := strings.Repeat("x", 1000*i)
					want = append(want, fmt.Sprintf("%x %s", 7*i, record))
					err = tx.InsertSlot(zvsam.RRN(7*i), []byte(record))
				}
			}
			return err
		}))
		require.NoError(t, c.Close())
		path := filepath.Join(dir, "PLAIN.data")
		component, err := os.ReadFile(path)
		require.NoError(t, err)
		clear(component[39:41])
		clear(component[41+0x17A:][:6])
		for at := 4096; at < len(component) && def.Organization != zvsam.LDS; at += blockSize {
			clear(component[at+39:][:2])
		}
		got, findings, err := salvaged(t, component)
		require.NoError(t, err)
		require.Equal(t, want, got)
		require.Equal(t, "unchecked; ", findings)

		require.NoError(t, os.WriteFile(path, component, 0o600))
		_, err = zvsam.Open(dir, "PLAIN", nil)
		require.ErrorContains(t, err, "SALVAGE copies its records out")
	}
}

func FuzzForeignComponent(f *testing.F) {
	f.Add(uint16(41+0x178), []byte{0x40, 0})
	f.Add(uint16(4096+5*512+105), xlra(4, 0))
	f.Add(uint16(4096+2*512+41), []byte{0xA8, 0, 1, 0xFA})
	f.Fuzz(func(t *testing.T, offset uint16, patch []byte) {
		component := plainESDS()
		copy(component[int(offset)%len(component):], patch)
		if _, findings, err := salvaged(t, component); err == nil {
			require.True(t, strings.HasPrefix(findings, "unchecked; "), findings)
		}
	})
}
