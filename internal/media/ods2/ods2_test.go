package ods2

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/testenv"
)

// A disk is built from the specification's offsets, written out again here.
// Block 1 is the home block and 2 its backup; 3 backs up the index file's
// header; 4 is the bitmap; file n has its header in block 4+n.
type disk []byte

const diskBlocks = 48

func (d disk) block(lbn int) []byte { return d[lbn*512:][:512] }

func putWords(b []byte, words ...int) {
	for i, word := range words {
		binary.LittleEndian.PutUint16(b[2*i:], uint16(word))
	}
}

func seal(b []byte) {
	sum := 0
	for i := 0; i < len(b)-2; i += 2 {
		sum += int(binary.LittleEndian.Uint16(b[i:]))
	}
	putWords(b[len(b)-2:], sum)
}

type testFile struct {
	number, segment, next int
	format, flags         byte
	size, length          int
	directory             bool
	pointers              []int // words
}

func (d disk) put(f testFile) {
	h := d.block(4 + f.number)
	clear(h)
	copy(h, []byte{40, 100, 255, 255})
	putWords(h[4:], f.segment, 0x0201, f.number, f.number, 0, f.next, f.next, 0)
	h[20], h[21], h[58] = f.format, f.flags, byte(len(f.pointers))
	putWords(h[22:], f.size, 0, (f.length+511)/512, 0, f.length/512+1, f.length%512)
	if f.directory {
		putWords(h[52:], 0x2000)
	}
	putWords(h[200:], f.pointers...)
	seal(h)
}

func run(lbn, count int) []int { return []int{0x4000 | (count - 1), lbn} }

// putDirectory takes entries such as "A.TXT 2=10 1=11", with versions and file numbers.
func (d disk) putDirectory(number, lbn int, entries ...string) {
	b := d.block(lbn)
	for _, e := range entries {
		fields := strings.Fields(e)
		at := 6 + (len(fields[0])+1)&^1
		b[5] = byte(copy(b[6:], fields[0]))
		for _, field := range fields[1:] {
			var version, file int
			_, _ = fmt.Sscanf(field, "%d=%d", &version, &file)
			putWords(b[at:], version, file, file, 0)
			at += 8
		}
		putWords(b, at-2)
		b = b[at:]
	}
	putWords(b, 0xFFFF)
	d.put(testFile{number: number, format: 2, flags: 8, length: 512, directory: true, pointers: run(lbn, 1)})
}

// newDisk holds [A]F.DAT;7, which is file 17, of the given content and form.
func newDisk(f testFile, content string) disk {
	d := make(disk, diskBlocks*512)
	for _, lbn := range []int{1, 2} {
		home := d.block(lbn)
		putWords(home, lbn, 0, 2, 0, 3, 0, 0x0201, 1, 2, 3, 4, 5, 4, 0, 100, 0, 1, 5)
		copy(home[472:], "TEST        NOBODY      DECFILE11B  ")
		seal(home[:60])
		seal(home)
	}
	d.put(testFile{number: 1, next: 10, pointers: append(run(0, 4), run(4, 17)...)})
	d.put(testFile{number: 10, segment: 1, pointers: run(21, 4)})
	copy(d.block(3), d.block(5))
	d.putDirectory(4, 30, "000000.DIR 1=4", "001002.DIR 1=12", "A.DIR 1=11")
	d.putDirectory(11, 31, "B.DIR 1=12", "F.DAT 7=17")
	d.putDirectory(12, 32, "G.DAT 9=17 5=17", "G.DAT 2=17", "GO.TXT 1=17")
	if f.number, f.length = 17, max(f.length, len(content)); f.pointers == nil {
		f.pointers = run(40, 8)
	}
	d.put(f)
	copy(d[40*512:], content)
	return d
}

func readAll(image []byte, specification string, options Options) (records []string, notes string, err error) {
	v, err := Open(bytes.NewReader(image), int64(len(image)))
	if err != nil {
		return nil, "", err
	}
	r, err := v.Records(specification, options)
	for err == nil {
		var record []byte
		if record, err = r.Read(); err == nil {
			records = append(records, string(record))
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return records, fmt.Sprint(v.Notes()), err
}

func listed(t *testing.T, image []byte, specification string) (files []File, notes string) {
	t.Helper()
	v, err := Open(bytes.NewReader(image), int64(len(image)))
	require.NoError(t, err)
	files, err = v.List(specification)
	require.NoError(t, err)
	return files, fmt.Sprint(v.Notes())
}

func inBlock(text string) string { return text + strings.Repeat("?", 512-len(text)) }

func TestRecordFormats(t *testing.T) {
	long := strings.Repeat("x", 301)
	for name, c := range map[string]struct {
		file    testFile
		options Options
		content string
		want    []string
	}{
		"undefined":        {testFile{}, Options{}, inBlock("a") + "b", []string{inBlock("a"), "b"}},
		"undefined, cut":   {testFile{}, Options{Undefined: 3}, "abcdef", []string{"abc", "def"}},
		"fixed":            {testFile{format: 1, size: 3}, Options{}, "abc?def", []string{"abc", "def"}},
		"fixed, no-span":   {testFile{format: 1, size: 301, flags: 8}, Options{}, inBlock(long) + long + "?", []string{long, long}},
		"variable":         {testFile{format: 2}, Options{}, "\x01\x00a?\x00\x00\x02\x00bc", []string{"a", "", "bc"}},
		"variable no-span": {testFile{format: 2, flags: 8}, Options{}, inBlock("\x01\x00a?\xff\xff") + "\x01\x00b", []string{"a", "b"}},
		"variable, raw":    {testFile{format: 2}, Options{Raw: 512}, "\x01\x00a?", []string{"\x01\x00a?"}},
		"VFC":              {testFile{format: 3, flags: 4}, Options{}, "\x03\x00\x01\x8da?", []string{"a"}},
		"VFC as ASA":       {testFile{format: 3, flags: 4}, Options{ASA: true}, "\x03\x00\x8c\x8da?\x02\x00\x02\x8d", []string{"1a", "0"}},
		"stream":           {testFile{format: 4, flags: 2}, Options{}, "a\r\nb\fc\rd\x1be", []string{"a", "b\f", "c\r", "d\x1b", "e"}},
		"stream, bare":     {testFile{format: 4}, Options{}, "a\r\nb\n", []string{"a\r\n", "b\n"}},
		"stream-LF":        {testFile{format: 5, flags: 2}, Options{}, "a\r\n\nb", []string{"a\r", "", "b"}},
		"stream-CR":        {testFile{format: 6, flags: 1}, Options{}, "a\rb\n\r", []string{"a", "b\n"}},
		"indexed":          {testFile{format: 0x22}, Options{}, inBlock("a"), []string{inBlock("a")}},
	} {
		got, notes, err := readAll(newDisk(c.file, c.content), "[A]F.DAT", c.options)
		require.NoError(t, err, name)
		assert.Equal(t, c.want, got, name)
		assert.Equal(t, name == "indexed", strings.Contains(notes, "raw blocks"), name)
	}
}

func TestRetrievalPointersAndExtensionHeaders(t *testing.T) {
	placement, second, third, hole := []int{0x1000}, []int{0x8000, 42, 0}, []int{0xC000, 1, 40, 0}, []int{0x7F00, 0xFFFF}
	d := newDisk(testFile{length: 5 * 512, next: 18, pointers: append(append(placement, second...), hole...)},
		inBlock("a")+inBlock("b")+inBlock("c")+inBlock("d"))
	d.put(testFile{number: 18, segment: 1, pointers: append(third, run(43, 1)...)})
	got, _, err := readAll(d, "[A]F", Options{})
	require.NoError(t, err)
	require.Equal(t, []string{inBlock("c"), string(make([]byte, 512)), inBlock("a"), inBlock("b"), inBlock("d")}, got)

	h := &header{}
	h.block[1], h.block[58] = 100, 9
	putWords(h.block[200:], 0x4000|0x12<<8|0xFF, 0x3456, 0xBFFF, 0x5678, 0x1234, 0xC001, 2, 3, 4)
	e, err := h.appendPointers(nil)
	require.NoError(t, err)
	require.Equal(t, extents{{1, 0x123456, 256}, {257, 0x12345678, 16384}, {16641, 0x40003, 0x10003}}, e)
}

func TestSpecifications(t *testing.T) {
	d := newDisk(testFile{}, "x")
	for specification, want := range map[string]string{
		"[a.b]g.dat":           "[A.B]G.DAT;9 [A.B]G.DAT;5 [A.B]G.DAT;2",
		"DUA0:<A.B>G.DAT;":     "[A.B]G.DAT;9",
		"[000000.A.B]G.DAT;-2": "[A.B]G.DAT;2",
		"[A.B]*.*;5":           "[A.B]G.DAT;5",
		"[1,2]G%":              "[001002]GO.TXT;1",
		"[*]*.DAT;0":           "[001002]G.DAT;9 [A]F.DAT;7",
		"[A...]*.DAT;0":        "[A]F.DAT;7 [A.B]G.DAT;9",
		"[...B]GO.TXT":         "[A.B]GO.TXT;1",
		"[*.*]GO.TXT":          "[A.B]GO.TXT;1",
		"A.DIR":                "[000000]A.DIR;1",
		"[NONE]*.*":            "",
		"[A](F|G).DAT":         "",
	} {
		var names []string
		files, _ := listed(t, d, specification)
		for _, f := range files {
			names = append(names, f.Name)
		}
		assert.Equal(t, want, strings.Join(names, " "), specification)
	}
	got, _, err := readAll(d, "[A.B]G*", Options{})
	require.NoError(t, err)
	require.Equal(t, []string{"x", "x"}, got)
}

func TestDamage(t *testing.T) {
	spoil := func(blocks ...int) func(disk) {
		return func(d disk) {
			for _, lbn := range blocks {
				d.block(lbn)[100]++
			}
		}
	}
	file := func(f testFile) func(disk) { f.number = 17; return func(d disk) { d.put(f) } }
	for _, c := range []struct {
		damage func(disk)
		want   string
		usable bool
	}{
		{spoil(1), "its backup in block 2 is used", true},
		{spoil(5), "header in block 3 is used", true},
		{spoil(1, 2), "block 1: the home block fails its checksums", false},
		{spoil(5, 3), "the index file and its backup: block 5", false},
		{spoil(21), "block 21: the header of file (17,17,0) fails its checksum", false},
		{file(testFile{next: 17}), "block 21: header 1 of the file has the number 0; the extension headers loop", false},
		{file(testFile{next: 90}), "outside the index file", false},
		{file(testFile{length: 513, pointers: run(40, 1)}), "block 21: the file should have 513 bytes", false},
		{file(testFile{length: 9, pointers: run(4000, 1)}), "block 4000 is past the end of the image", false},
		{file(testFile{pointers: []int{0xC000}}), "retrieval pointer is cut short", false},
		{file(testFile{format: 2, length: 9, pointers: run(40, 1)}), "byte 0: the record runs past the end", false},
		{func(d disk) { d.putDirectory(12, 32, "UP.DIR 1=11") }, "the directories loop", false},
		{func(d disk) { d.block(31)[1] = 2 }, "block 31, byte 0: the record's size", false},
	} {
		d := newDisk(testFile{}, "xx")
		c.damage(d)
		require.True(t, Holds(bytes.NewReader(d), int64(len(d))))
		_, notes, err := readAll(d, "[...]F.DAT", Options{})
		assert.Contains(t, fmt.Sprint(err, notes), c.want)
		assert.Equal(t, c.usable, err == nil, c.want)
	}
}

func TestDirectoriesThatFanOutAreBounded(t *testing.T) {
	d := newDisk(testFile{}, "")
	for number := 11; number < 16; number++ {
		var entries []string
		for i := range 20 {
			entries = append(entries, fmt.Sprintf("D%d.DIR 1=%d", i, number+1))
		}
		d.putDirectory(number, 20+number, entries...)
	}
	d.putDirectory(16, 36)
	_, _, err := readAll(d, "[...]X", Options{})
	require.ErrorIs(t, err, errTooMuch)
}

func TestRealDisk(t *testing.T) {
	sample := func(elem ...string) string {
		data, err := os.ReadFile(testenv.Sample(t, elem...))
		require.NoError(t, err)
		return string(data)
	}
	image, text := []byte(sample("ods2", "formats-rx33.dsk")), sample("sources", "text.txt")
	for name, want := range map[string]string{
		"VAR.TXT;1": text, "VAR.TXT": text, "VFC.TXT": text, "STMLF.TXT": text, "FIX37.DAT": sample("sources", "fix.txt"),
		// The writer left a line feed in each record of these two.
		"STMCR.TXT": strings.ReplaceAll(text, "\n", "\n\n"), "STM.TXT": strings.ReplaceAll(text, "\n", "\n\n\n"),
	} {
		got, _, err := readAll(image, "[DATA]"+name, Options{})
		require.NoError(t, err)
		require.Equal(t, want, strings.Join(got, "\n")+"\n", name)
	}
	got, _, err := readAll(image, "[DATA.SUB]UDF.BIN", Options{})
	require.NoError(t, err)
	require.Equal(t, sample("sources", "bin.bin"), strings.Join(got, "")[:1283])

	var want, ours []string
	for _, m := range regexp.MustCompile(`(\S+;\d+) +File ID: +(\S+)\s+Size: +(\d+)`).FindAllStringSubmatch(sample("ods2", "formats-rx33.dir.txt"), -1) {
		want = append(want, strings.Join(m[1:], " "))
	}
	files, notes := listed(t, image, "")
	for _, f := range files {
		ours = append(ours, fmt.Sprint(f.Name[strings.IndexByte(f.Name, ']')+1:], " ", f.ID, " ", f.Blocks))
	}
	require.Equal(t, want, ours)
	require.Equal(t, "[]", notes)

	clear(image[512:1024])
	_, notes = listed(t, image, "")
	require.Contains(t, notes, "its backup")
}

func FuzzImage(f *testing.F) {
	f.Add(uint16(21*512+20), []byte{3}, "[...]*.*;*")
	f.Add(uint16(31*512), []byte{20, 0}, "[A]F.DAT")
	f.Add(uint16(5*512+200), []byte{0xFF, 0xFF}, "[*...B]%;-1")
	f.Fuzz(func(t *testing.T, offset uint16, patch []byte, specification string) {
		d := newDisk(testFile{format: 2}, "\x01\x00a?\x02\x00bc")
		copy(d[int(offset)%len(d):], patch)
		// With checksums that pass, the damage gets past them.
		seal(d.block(1)[:60])
		for lbn := 1; lbn < 25; lbn++ {
			seal(d.block(lbn))
		}
		records, _, _ := readAll(d, specification, Options{ASA: offset%2 == 0})
		for _, record := range records {
			require.LessOrEqual(t, len(record), len(d))
		}
		if v, err := Open(bytes.NewReader(d), int64(len(d))); err == nil {
			_, _ = v.List("")
		}
	})
}
