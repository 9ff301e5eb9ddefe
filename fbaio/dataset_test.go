package fbaio

import (
	"fmt"
	"io/fs"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEveryFormat(t *testing.T) {
	for _, c := range []struct {
		ds          DataSet
		least, most int
	}{
		{DataSet{Format: "F", RecordLength: 80}, 80, 80},
		{DataSet{Format: "FB", RecordLength: 300}, 300, 300},
		{DataSet{Format: "FBSM", RecordLength: 1, BlockSize: 7}, 1, 1},
		{DataSet{Format: "V", RecordLength: 204}, 0, 200},
		{DataSet{Format: "VB"}, 0, 3000},
		{DataSet{Format: "VS", BlockSize: 100}, 0, 300},
		{DataSet{Format: "VBS"}, 0, 70000},
		{DataSet{Format: "U"}, 1, 32760},
	} {
		for _, interval := range []int{0, 512, 65024} {
			for _, flagged := range []bool{false, true} {
				t.Run(fmt.Sprint(c.ds.Format, "/", interval, "/", flagged), func(t *testing.T) {
					v, _ := newVolume(t, 20000)
					ds, all := c.ds, records(1, min(1000, 1_000_000/c.most), c.least, c.most)
					ds.Name, ds.IntervalSize, ds.FlagEndOfFile = "PS", interval, flagged
					require.NoError(t, v.Allocate(ds))
					requireRecords(t, v, "PS", nil)
					for _, part := range [][][]byte{all[:1], nil, all[1:9], all[9:]} {
						require.NoError(t, write(v, DataSet{Name: "PS"}, Append, part))
					}
					requireRecords(t, v, "PS", all)
					require.NoError(t, write(v, ds, Replace, all[3:]))
					requireRecords(t, v, "PS", all[3:])

					members := map[string][][]byte{"PO(FIRST)": all[:5], "PO(EMPTY)": nil, "PO(LAST)": all[5:]}
					for _, ds.Name = range []string{"PO(FIRST)", "PO(EMPTY)", "PO(LAST)"} {
						require.NoError(t, write(v, ds, 0, members[ds.Name]))
					}
					for name, want := range members {
						requireRecords(t, v, name, want)
					}
					got, err := v.Lookup("PS")
					require.NoError(t, err)
					assert.Equal(t, c.ds.Format, got.Format)
				})
			}
		}
	}
}

func TestIntervalsAreAsPublished(t *testing.T) {
	v, path := newVolume(t, 200)
	ds := DataSet{Name: "A", Format: "F", RecordLength: 80, IntervalSize: 512, Primary: 3}
	require.NoError(t, write(v, ds, 0, records(1, 7, 80, 80)))
	assert.Equal(t, unhex(t, "080006 400050 01E0 0016"), peek(t, path, 19*512-10, 10))
	assert.Equal(t, unhex(t, "000050 0050 01A9"), peek(t, path, 20*512-7, 7))
	assert.Equal(t, make([]byte, 512), peek(t, path, 20*512, 512), "software end-of-file")

	ds.Name, ds.DirectorySectors = "B(M1)", 2
	require.NoError(t, write(v, ds, 0, records(1, 2, 80, 80)))
	assert.Equal(t, unhex(t, repeat("FF", 8)+"001A D4F1404040404040 000002 00"+repeat("FF", 8)+"000003 00"+repeat("00", 471)+"8001F9 01F9 0000"),
		peek(t, path, 21*512, 512))
	assert.Equal(t, unhex(t, "0000 01FC"), peek(t, path, 23*512-4, 4), "an unused directory block")
	assert.Equal(t, unhex(t, "080002 C00050 00A0 0156"), peek(t, path, 24*512-10, 10))
}

func TestSlotsAndSharedSegmentsAreRead(t *testing.T) {
	v, path := newVolume(t, 200)
	require.NoError(t, v.Allocate(DataSet{Name: "A", Format: "U", IntervalSize: 512, Primary: 3}))
	for i, c := range []struct{ data, control string }{
		{"oneoldtwo", "000003 040003 000003 0009 01EA"},
		{"3fo", "100002 000001 0003 01F3"},
		{"ur5", "000001 200002 0003 01F3"},
	} {
		poke(t, path, int64(18+i)*512, []byte(c.data))
		poke(t, path, int64((19+i)*512-len(unhex(t, c.control))), unhex(t, c.control))
	}
	got, err := read(v, "A")
	require.NoError(t, err)
	assert.Equal(t, "[one two 3 four 5]", fmt.Sprintf("%s", got))
}

func TestBadDescriptions(t *testing.T) {
	v, _ := newVolume(t, 200)
	for problem, ds := range map[string]DataSet{
		"qualifier":             {Name: "TOOLONGNAME", Format: "U"},
		"member name":           {Name: "A(1ST)", Format: "U"},
		"record format":         {Name: "A", Format: "UB"},
		"needs a record length": {Name: "A", Format: "FB"},
		"no multiple":           {Name: "A", Format: "FB", RecordLength: 80, BlockSize: 100},
		"no room for data":      {Name: "A", Format: "V", RecordLength: 4},
		"use RECFM=VBS":         {Name: "A", Format: "F", RecordLength: 40000},
		"multiple of 512":       {Name: "A", Format: "U", IntervalSize: 1000},
		"space amount":          {Name: "A", Format: "U", Primary: -1},
		"organisation":          {Name: "A(M)", Format: "U", Organization: "PS"},
		"name a member":         {Name: "A", Format: "U", Organization: "PO"},
		"a directory has up to": {Name: "A(M)", Format: "U", DirectorySectors: 70000},
	} {
		_, err := v.Create(ds, 0)
		assert.ErrorContains(t, err, problem)
	}
	assert.Empty(t, contents(t, v).DataSets)
}

func TestNothingShowsBeforeClose(t *testing.T) {
	v, _ := newVolume(t, 8000)
	old := records(1, 30, 80, 80)
	require.NoError(t, write(v, cards("PS"), 0, old))
	require.NoError(t, write(v, cards("PO(M)"), 0, old))
	before := contents(t, v)
	for name, modes := range map[string][]Mode{"PS": {Replace, Append}, "PO(M)": {Replace}} {
		assert.ErrorIs(t, write(v, cards(name), 0, nil), ErrExist)
		for _, mode := range modes {
			w, err := v.Create(cards(name), mode)
			require.NoError(t, err)
			assert.ErrorContains(t, w.Write([]byte("short")), "5 bytes")
			for _, record := range records(2, 10000, 80, 80) {
				require.NoError(t, w.Write(record))
			}
			w.Abort()
			assert.ErrorIs(t, w.Close(), fs.ErrClosed)
			assert.ErrorIs(t, w.Write(old[0]), fs.ErrClosed)

			err = write(v, cards(name), mode, slices.Repeat(old, 2000))
			assert.ErrorIs(t, err, ErrNoSpace)
			assert.ErrorContains(t, err, "volume TEST01 is full: "+name[:2]+" needs")
			requireRecords(t, v, name, old)
			assert.Equal(t, before, contents(t, v))
		}
	}
	require.NoError(t, write(v, cards("PS"), Append, old))
	requireRecords(t, v, "PS", slices.Concat(old, old))
}

func TestReadersAndWritersExcludeEachOther(t *testing.T) {
	v, path := newVolume(t, 2000)
	other, all := mount(t, path, true), records(1, 30, 80, 80)
	require.NoError(t, write(v, cards("PO(A)"), 0, all))
	r, err := v.OpenDataSet("PO(A)")
	require.NoError(t, err)
	defer r.Close()
	assert.ErrorIs(t, other.Scratch("PO", 0), ErrInUse)

	w, err := other.Create(cards("PO(A)"), Replace)
	require.NoError(t, err)
	assert.ErrorIs(t, write(v, cards("PO(B)"), 0, all), ErrInUse)
	require.NoError(t, w.Write(all[1]))
	require.NoError(t, w.Close())
	first, err := r.Read()
	require.NoError(t, err)
	assert.Equal(t, all[0], first, "a reader keeps the member that it opened")

	w, err = other.Create(cards("PS"), 0)
	require.NoError(t, err)
	require.NoError(t, v.Allocate(cards("THIRD")), "which must not scratch the live draft")
	require.NoError(t, w.Close())
}

func TestDirectory(t *testing.T) {
	v, path := newVolume(t, 2000)
	require.NoError(t, v.Allocate(DataSet{Name: "PO", Organization: "PO", Format: "U", IntervalSize: 512, DirectorySectors: 2}))
	names := []string{"$A", "AA", "A1"} // in EBCDIC, digits come last
	for i := range 78 {
		names = append(names, fmt.Sprintf("M%02d", i))
	}
	for _, name := range slices.Backward(names) {
		require.NoError(t, write(v, DataSet{Name: "PO(" + name + ")"}, 0, [][]byte{[]byte(name)}))
	}
	_, err := v.Create(DataSet{Name: "PO(EXTRA)"}, 0)
	assert.ErrorIs(t, err, ErrNoSpace)
	members, err := v.Members("PO")
	require.NoError(t, err)
	assert.Equal(t, names, members)
	assert.Equal(t, unhex(t, "D4F3F74040404040"), peek(t, path, 18*512, 8), "a block's key is its last name")

	poke(t, path, 18*512+10+11, []byte{0x80}) // $A is an alias
	assert.ErrorIs(t, v.Rename("PO(AA)", "PO(A1)"), ErrExist)
	assert.ErrorContains(t, v.Rename("PO(AA)", "OTHER(AA)"), "within its data set")
	require.NoError(t, v.Rename("PO(AA)", "PO(ZZ)"))
	require.NoError(t, v.Scratch("PO(M40)", 0))
	requireRecords(t, v, "po(zz)", [][]byte{[]byte("AA")})
	requireRecords(t, v, "PO(M77)", [][]byte{[]byte("M77")})
	assert.Equal(t, []byte{0x80}, peek(t, path, 18*512+10+11, 1))
	_, err = read(v, "PO(M40)")
	assert.ErrorIs(t, err, ErrNotExist)
	_, err = read(v, "PO")
	assert.ErrorContains(t, err, "name a member")
	assert.ErrorContains(t, write(v, cards("PO"), Replace, nil), "organisation PO")
	assert.ErrorContains(t, write(v, cards("PO(ZZ)"), Append, nil), "cannot be appended to")
}
