package fbaio

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/store"
)

func repeat(hex string, count int) string { return strings.Repeat(hex, count) }

func TestLabelAndDSCBsAreAsPublished(t *testing.T) {
	path := filepath.Join(memoryDir(t), "v.fba")
	require.NoError(t, Init(path, Layout{Serial: "ab1", Owner: "ME"}))
	v := mount(t, path, true)
	ds := DataSet{Name: "A.B", Format: "VBA", RecordLength: 137, BlockSize: 6000, Primary: 12, Expires: time.Date(2117, 2, 1, 0, 0, 0, 0, time.UTC)}
	require.NoError(t, v.Allocate(ds))
	for range 3 {
		require.NoError(t, v.Extend("A.B", 12))
	}
	created := contents(t, v).DataSets[0].Created

	assert.Equal(t, unhex(t, "E5D6D3F1 C1C2F1404040 C0 00 00000002 4040404040 00000400 00000002 00000007 40404040 D4C5"+repeat("40", 41)+repeat("00", 432)),
		peek(t, path, 512, 512), "VOL1")
	assert.Equal(t, unhex(t, repeat("04", 44)+"F4 0000000003 0036 00000000 0000 80 01 4040 000883B0 0000000000000000 07 00"+repeat("00", 29)+
		"0101 00000002 00000011"+repeat("00", 25)), peek(t, path, slotAt(0), 140), "format 4")
	assert.Equal(t, make([]byte, 140), peek(t, path, slotAt(1), 140), "the second slot stays free")
	assert.Equal(t, unhex(t, "C14BC2"+repeat("40", 41)+"F1 C1C2F1404040 0001"+fmt.Sprintf("%02X%04X", created.Year()-1900, created.YearDay())+
		"D90020 04 00 00 E9E5E2C1D440C7D640E5F14040 000000 0000 1800 4000 54 01 1770 0089 00 0000 80 00000000 00000000 00 0000"+
		"0101 00000012 0000001D 0102 0000001E 00000029 0103 0000002A 00000035 0000000004"), peek(t, path, slotAt(2), 140), "format 1")
	assert.Equal(t, unhex(t, "03030303 0104 00000036 00000041"+repeat("00", 30)+"F3"+repeat("00", 95)), peek(t, path, slotAt(3), 140), "format 3")
	assert.Equal(t, unhex(t, repeat("04008C", 3)+"00008C 00008C 04008C 00008C 03D4 0013"), peek(t, path, 2048-25, 25))
}

func TestVTOCPlacement(t *testing.T) {
	path := filepath.Join(memoryDir(t), "v.fba")
	for _, c := range []struct {
		layout Layout
		vtoc   Extent
		slots  int
	}{
		{Layout{}, Extent{2, 17}, 56},
		{Layout{VTOCStart: AtEnd}, Extent{1970, 1999}, 105},
		{Layout{VTOCStart: 100, VTOCSlots: 3, VTOCIntervalSize: 512}, Extent{100, 100}, 3},
		{Layout{VTOCSlots: 999, VTOCIntervalSize: 8192}, Extent{2, 289}, 1026},
	} {
		c.layout.Serial, c.layout.Sectors, c.layout.Purge = "A", 2000, true
		require.NoError(t, Init(path, c.layout))
		v := mount(t, path, true)
		require.NoError(t, write(v, cards("A"), 0, records(1, 900, 80, 80)))
		requireRecords(t, v, "A", records(1, 900, 80, 80))
		got := contents(t, v)
		assert.Equal(t, c.vtoc, got.VTOC)
		assert.Equal(t, c.slots, got.Slots)
		require.NoError(t, v.Close())
	}
}

func TestBadLayoutMakesNoFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "v.fba")
	for problem, l := range map[string]Layout{
		"volume serial":             {Serial: "TOOLONG"},
		"owner":                     {Serial: "A", Owner: "é"},
		"not an FBA device type":    {Serial: "A", Model: "3390"},
		"up to 4294967295 sectors":  {Serial: "A", Sectors: 1 << 32},
		"3 to 999 slots":            {Serial: "A", VTOCSlots: 1000},
		"multiple of 512 up to":     {Serial: "A", VTOCIntervalSize: 8704},
		"at sector 1 does not lie":  {Serial: "A", VTOCStart: 1},
		"the end of a volume of 17": {Serial: "A", Sectors: 17},
	} {
		assert.ErrorContains(t, Init(path, l), problem)
		assert.NoFileExists(t, path)
	}
}

func TestInitKeepsDataUnlessToldToPurge(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "v.fba")
	require.NoError(t, Init(path, Layout{Serial: "A", Sectors: 100}))
	require.NoError(t, Init(path, Layout{Serial: "B"}), "an empty volume")
	v := mount(t, path, true)
	assert.EqualValues(t, 100, contents(t, v).Sectors)
	require.NoError(t, write(v, cards("KEEP"), 0, [][]byte{bytes.Repeat([]byte("SECRET.."), 10)}))
	assert.ErrorIs(t, Init(path, Layout{Serial: "C", Purge: true}), ErrInUse)
	require.NoError(t, v.Close())
	volume, err := os.ReadFile(path)
	require.NoError(t, err)

	damaged, unlisted := bytes.Clone(volume), bytes.Clone(volume)
	damaged[2047]++
	clear(unlisted[512+10 : 18*512])
	for name, content := range map[string][]byte{"volume": volume, "damaged": damaged, "no VTOC": unlisted, "text": []byte("SECRET\n")} {
		require.NoError(t, os.WriteFile(path, content, 0o600))
		require.NoError(t, os.WriteFile(path+"+A.B.log", nil, 0o600))
		err := Init(path, Layout{Serial: "C", Sectors: 100})
		assert.ErrorIs(t, err, ErrExist, name)
		assert.ErrorContains(t, err, "PURGE", name)
		after, _ := os.ReadFile(path)
		assert.True(t, bytes.Equal(content, after), name)

		require.NoError(t, Init(path, Layout{Serial: "C", Sectors: 100, Purge: true}), name)
		after, _ = os.ReadFile(path)
		assert.False(t, bytes.Contains(after, []byte("SECRET")), name)
		assert.NoFileExists(t, path+"+A.B.log")
	}
}

func TestOtherFilesAreRefusedWithTheCause(t *testing.T) {
	path := filepath.Join(t.TempDir(), "v.fba")
	for problem, content := range map[string]string{
		"cfba2fba v.fba expanded.fba": "FBA_C370" + repeat("\x00", 1500),
		"sf=v.fba":                    "FBA_S370" + repeat("\x00", 1016),
		"CKD image":                   "CKD_P370" + repeat("\x00", 1016),
		"whole sectors":               repeat("x", 1025),
		"has no volume label":         repeat("x", 1024),
		"label but no VTOC":           repeat("\x00", 512) + "\xE5\xD6\xD3\xF1" + repeat("\x00", 508),
	} {
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		v, err := Open(path, false)
		if err == nil {
			_, err = v.Contents()
			require.NoError(t, v.Close())
		}
		assert.ErrorContains(t, err, problem)
	}
}

// twoDataSets has A in slots 2 and 3 with four extents, and B in slot 4.
func twoDataSets(t testing.TB) (*Volume, string) {
	v, path := newVolume(t, 200)
	a := DataSet{Name: "A", Format: "VB", BlockSize: 400, IntervalSize: 512, Primary: 1, Secondary: 1}
	require.NoError(t, write(v, a, 0, records(1, 3, 300, 300)))
	require.NoError(t, write(v, DataSet{Name: "B(M)", Format: "U", IntervalSize: 512, DirectorySectors: 1, Primary: 4}, 0, records(2, 1, 900, 900)))
	return v, path
}

func TestDamageIsRefusedWithTheCause(t *testing.T) {
	for problem, c := range map[string]struct {
		offset int64
		bytes  string
	}{
		"puts the VTOC at sector 999":                    {512 + 12, "000003E7"},
		"intervals of 1000 bytes":                        {512 + 21, "000003E8"},
		"does not start with a format 4":                 {slotAt(0) + 44, "F1"},
		"gives its own extent as 2-200":                  {slotAt(0) + 111, "000000C8"},
		"control interval at sector 4: bad CIDF":         {3072 - 2, "0014"},
		"at sector 4: software end-of-file":              {3072 - 4, "00000000"},
		"slot 3 holds no DSCB":                           {slotAt(2) + 44, "77"},
		"extent 21-25 of B overlaps extent 21-21 of A":   {slotAt(4) + 107, "00000015"},
		"extent 17-18 of A overlaps extent 2-17 of the":  {slotAt(2) + 107, "00000011"},
		"B has extent 22-200 on a volume of 200":         {slotAt(4) + 111, "000000C8"},
		"two data sets named A":                          {slotAt(4), "C1"},
		"A should have 5 extents":                        {slotAt(2) + 59, "05"},
		"A continues at slot address X'0000000004'":      {slotAt(3) + 135, "0000000004"},
		"A continues at slot address X'0000000005'":      {slotAt(2) + 135, "0000000005"},
		"A, control interval at logical sector 1: bad C": {20*512 - 2, "0000"},
		"sector 2: bad CIDF: it marks the end":           {21*512 - 4, "00000000"},
		"the directory block claims 600 bytes":           {22*512 + 8, "0258"},
		"entry M points at sector 0":                     {22*512 + 18, "000000"},
		"segment has update number":                      {25*512 - 9, "0000"},
	} {
		v, path := twoDataSets(t)
		poke(t, path, c.offset, unhex(t, c.bytes))
		_, err := read(v, "A")
		if err == nil {
			_, err = read(v, "B(M)")
		}
		assert.ErrorIs(t, err, ErrCorrupt, problem)
		assert.ErrorContains(t, err, problem)
	}
}

func TestVolumeMadeElsewhere(t *testing.T) {
	v, path := twoDataSets(t)
	poke(t, path, slotAt(2), unhex(t, "D4E840C6C9D3C5"))      // MY FILE
	poke(t, path, slotAt(2)+62, unhex(t, "C4D6E261E5E2C540")) // DOS/VSE
	poke(t, path, slotAt(2)+135, unhex(t, "0000000204"))      // an address counted from the volume's start
	poke(t, path, slotAt(1), unhex(t, "10101010 0000001A 000000AE"+repeat("00", 32)+"C1"))
	poke(t, path, 2048-10, []byte{0x00})
	requireRecords(t, v, "MY FILE", records(1, 3, 300, 300))
	c := contents(t, v)
	assert.Equal(t, []Extent{{26, 199}}, c.RecordedFree)
	assert.Equal(t, c.Free, c.RecordedFree)

	require.NoError(t, v.Rename("MY FILE", "MY.FILE"))
	requireRecords(t, v, "MY.FILE", records(1, 3, 300, 300))
	assert.Empty(t, contents(t, v).RecordedFree, "a change would make it untrue")
	assert.Equal(t, unhex(t, "C4D6E2"), peek(t, path, slotAt(2)+62, 3))
}

func TestNewerLayoutIsRefused(t *testing.T) {
	v, path := twoDataSets(t)
	poke(t, path, slotAt(2)+72, []byte{0xF2})
	_, err := read(v, "A")
	assert.ErrorContains(t, err, "FBA layout version 2")
}

func TestExpiry(t *testing.T) {
	v, _ := newVolume(t, 2000)
	now := time.Now()
	for expires, kept := range map[time.Time]bool{
		{}: false, now: false, now.AddDate(0, 0, 2): true, time.Date(1999, 12, 31, 0, 0, 0, 0, time.UTC): true,
	} {
		require.NoError(t, write(v, cards("A"), 0, nil))
		require.NoError(t, v.SetExpiry("A", expires))
		if !kept {
			require.NoError(t, v.Scratch("A", 0))
			continue
		}
		assert.ErrorIs(t, v.Scratch("A", 0), ErrUnexpired)
		assert.ErrorIs(t, write(v, cards("A"), Replace, nil), ErrUnexpired)
		require.NoError(t, v.Scratch("A", Purge))
	}
	require.NoError(t, write(v, cards("A"), 0, nil))
	assert.ErrorContains(t, v.SetExpiry("A", time.Date(2156, 1, 1, 0, 0, 0, 0, time.UTC)), "1900 to 2155")
}

func TestScratchAndRename(t *testing.T) {
	v, path := twoDataSets(t)
	assert.ErrorIs(t, v.Rename("A", "B"), ErrExist)
	assert.ErrorIs(t, v.Rename("A", "C+DATA"), store.InvalidParameter)
	assert.ErrorIs(t, v.Rename("C", "D"), ErrNotExist)
	assert.ErrorContains(t, v.Scratch("C+DATA", 0), "component of cluster C")
	require.NoError(t, v.Rename("a", "c"))
	requireRecords(t, v, "C", records(1, 3, 300, 300))
	assert.ErrorIs(t, mount(t, path, false).Scratch("C", 0), fs.ErrPermission)

	require.NoError(t, v.Scratch("C", Erase))
	assert.Equal(t, make([]byte, 4*512), peek(t, path, 18*512, 4*512))
	c := contents(t, v)
	assert.Equal(t, []Extent{{18, 21}, {26, 199}}, c.Free)
	assert.Equal(t, 53, c.FreeSlots)

	// Both pieces are needed for this.
	require.NoError(t, v.Allocate(DataSet{Name: "D", Format: "U", IntervalSize: 1024, Primary: 177}))
	assert.Empty(t, contents(t, v).Free)
}

// No image may make a reader panic or hang, or a writer spoil a sound VTOC.
func FuzzVolume(f *testing.F) {
	_, path := twoDataSets(f)
	image := peek(f, path, 0, 30*512)
	f.Add(uint16(0), []byte{0}, uint16(slotAt(2)+80), []byte{4, 0})
	f.Add(uint16(slotAt(4)+103), []byte{0, 2}, uint16(22*512+10), []byte{0xD5})
	f.Add(uint16(slotAt(2)+84), []byte{0x80}, uint16(19*512-7), []byte{0x10})
	f.Fuzz(func(t *testing.T, at1 uint16, bytes1 []byte, at2 uint16, bytes2 []byte) {
		changed := append(bytes.Clone(image), make([]byte, 170*512)...)
		copy(changed[int(at1)%len(image):], bytes1)
		copy(changed[int(at2)%len(image):], bytes2)
		path := filepath.Join(memoryDir(t), "v.fba")
		poke(t, path, 0, changed)
		v, err := Open(path, true)
		if err != nil {
			return
		}
		defer v.Close()
		c, err := v.Contents()
		if err != nil {
			return
		}
		for _, ds := range c.DataSets {
			members, _ := v.Members(ds.Name)
			for _, member := range members {
				_, _ = read(v, ds.Name+"("+member+")")
			}
			_, _ = read(v, ds.Name)
			_ = write(v, cards(ds.Name), Append, records(1, 2, 80, 80))
			_ = write(v, cards(ds.Name+"(NEW)"), Replace, records(1, 2, 80, 80))
		}
		_, err = v.Contents()
		require.NoError(t, err)
	})
}
