package dataset_test

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/copybook"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/testing/testenv"
)

// convert copies a file to JSON as REPRO does. The code is 12 for a refusal.
func convert(t *testing.T, file []byte, source, keys string) (json string, code int, listing string) {
	t.Helper()
	dir := t.TempDir()
	defer os.RemoveAll(dir)
	book := filepath.Join(dir, "r.cpy")
	require.NoError(t, os.WriteFile(book, []byte(source), 0o600))
	var out bytes.Buffer
	scope := &dataset.Scope{Env: dd.Env{Stdin: bytes.NewReader(file), Stdout: &out}, DDs: map[string]dd.Spec{}}
	open := func(name, spec string, use dataset.Use) *dataset.DataSet {
		var err error
		scope.DDs[name], err = dd.Parse("-,COPYBOOK='" + book + "'" + spec)
		require.NoError(t, err)
		d, err := scope.DD(name, use)
		require.NoError(t, err)
		return d
	}
	r, err := open("IN", keys, dataset.Reading).Open(recfm.Target{})
	if err != nil {
		return "", 12, err.Error()
	}
	defer r.Close()
	target := open("OUT", ",RECFM=JSON", dataset.Writing)
	target.Spec.Borrow(&r.Spec)
	w, err := target.Create(&r.Format, dataset.WriteOptions{})
	require.NoError(t, err)
	defer func() { require.NoError(t, w.Release()) }()
	for {
		record, err := r.Read()
		if errors.Is(err, io.EOF) {
			break
		} else if err == nil {
			err = w.Write(record)
		}
		if err != nil {
			return "", 8, err.Error()
		}
	}
	require.NoError(t, w.Commit())
	notes := append(r.Notes(), w.Notes()...)
	if w.Reshaper != nil {
		notes = append(notes, w.Reshaper.Notes()...)
	}
	for _, note := range notes {
		code, listing = max(code, note.Code), listing+note.Text+"\n"
	}
	return out.String(), code, listing
}

// vocabulary has words that each code page can hold, beside plainWords.
var (
	plainWords = strings.Fields("BOLT NUT Washer Leeds York A7 X 12-B Ada SMITH rivet No.4 N/A")
	vocabulary = map[string]string{
		"ASCII": "", "037": "", "1047": "[A] a^b", "273": "Müller Straße ÖL", "277": "BJØRN Århus på", "285": "£5 $9", "500": "[B] Go!",
		"870": "Łódź Plzeň", "875": "ΑΘΗΝΑ νερό", "1025": "мир МОСКВА", "1026": "GÜL İzmir", "1141": "5€ Bär", "939": "部品 東", "UTF-8": "Bär мир", "LATIN-1": "Bär café",
	}
)

// A sample is a random copybook, with records for it as JSON.
type sample struct {
	source, json string
	characters   bool // it has no packed or binary field
}

func randomSample(random *rand.Rand, words []string) sample {
	s := sample{source: "01 R.\n", characters: random.IntN(3) == 0}
	number := func(digits int, signed bool) string {
		n := random.Int64N([]int64{1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7}[1+random.IntN(digits)])
		if signed && random.IntN(4) == 0 {
			n = -n
		}
		return fmt.Sprint(n)
	}
	var values []func() string
	for i := range 2 + random.IntN(7) {
		digits, kind := 1+random.IntN(7), random.IntN(8)
		if s.characters {
			kind %= 5
		}
		clauses := fmt.Sprintf([]string{"X(%d)", "X(%d)", "9(%d)", "S9(%d)", "-(%d)9", "S9(%d) COMP-3", "S9(%d) COMP", "S9(%d) COMP-5"}[kind], digits)
		value := func() string { return number(digits, kind != 2) }
		if kind < 2 {
			clauses = fmt.Sprintf("X(%d)", 12+random.IntN(12))
			value = func() string { return `"` + words[random.IntN(len(words))] + `"` }
		}
		s.source += fmt.Sprintf("05 F%d PIC %s.\n", i, clauses)
		values = append(values, value)
	}
	variable := random.IntN(4) == 0
	if variable {
		s.source += "05 N PIC 9. 05 T PIC 9(3) OCCURS 0 TO 4 DEPENDING ON N.\n"
	}
	for range []int{3, 4, 6, 12, 24, 60}[random.IntN(6)] {
		var members, table []string
		for i, value := range values {
			members = append(members, fmt.Sprintf(`"F%d":%s`, i, value()))
		}
		if variable {
			for range random.IntN(5) {
				table = append(table, number(3, false))
			}
			members = append(members, fmt.Sprintf(`"N":%d,"T":[%s]`, len(table), strings.Join(table, ",")))
		}
		s.json += "{" + strings.Join(members, ",") + "}\n"
	}
	return s
}

func (s sample) records(t *testing.T, page *codepage.Page) (records [][]byte, longest int) {
	t.Helper()
	book, err := copybook.Parse([]byte(s.source))
	require.NoError(t, err)
	layout, err := book.Layout(copybook.Options{Page: page})
	require.NoError(t, err)
	for r := copybook.NewJSONReader(strings.NewReader(s.json), layout, 0); ; {
		record, err := r.Read()
		if errors.Is(err, io.EOF) {
			return records, layout.Length()
		}
		require.NoError(t, err)
		records = append(records, bytes.Clone(record))
	}
}

// A framing writes records, and returns the keys that read them.
type framing func(t *testing.T, records [][]byte, longest int, page *codepage.Page) (file []byte, keys string)

func described(format string, d recfm.Descriptor) framing {
	return func(t *testing.T, records [][]byte, _ int, _ *codepage.Page) ([]byte, string) {
		var file bytes.Buffer
		sink, err := recfm.NewSink(&file, recfm.Framing{RECFM: format, Descriptor: d}, false)
		require.NoError(t, err)
		for _, record := range records {
			require.NoError(t, sink.Write(record))
		}
		require.NoError(t, sink.Flush())
		return file.Bytes(), ",RECFM=" + format + ",DESCRIPTOR=" + d.String()
	}
}

// fixed puts a header before the records, and a prefix and some blanks around each.
func fixed(header, prefix string, blanks int) framing {
	return func(_ *testing.T, records [][]byte, longest int, page *codepage.Page) ([]byte, string) {
		file, _ := page.Encode(nil, []byte(header))
		for _, record := range records {
			file, _ = page.Encode(file, []byte(prefix))
			file = slices.Concat(file, record, bytes.Repeat([]byte{page.Blank()}, longest+blanks-len(record)))
		}
		return file, fmt.Sprintf(",RECFM=F,LRECL=%d,FILETRIM=%d,RECORDTRIM=%d", len(prefix)+longest+blanks, len(header), len(prefix))
	}
}

func lines(ascii, ebcdic string) framing {
	return func(_ *testing.T, records [][]byte, _ int, page *codepage.Page) ([]byte, string) {
		end := []byte(ebcdic)
		if !page.EBCDIC() {
			if end, _ = page.Encode(nil, []byte(ascii)); end == nil {
				end = []byte("\n")
			}
		}
		return append(bytes.Join(records, end), end...), ",RECFM=TEXT"
	}
}

func framings() map[string]framing {
	all := map[string]framing{
		"F": fixed("", "", 0), "F padded": fixed("", "", 4), "F with prefixes": fixed("", "SEGMENT1", 0), "F with a header": fixed("FILEHDR", "", 0),
		"V": described("V", recfm.IBM), "VB": described("VB", recfm.IBM),
		"TEXT": lines("\n", "\x25"), "TEXT with CRLF": lines("\r\n", "\r\n"), "TEXT with NEL": lines("\u0085", "\x15"),
	}
	for d := recfm.Exclusive; d <= recfm.None; d++ {
		all[d.String()] = described("V", d)
	}
	return all
}

func gzipped(t *testing.T, file []byte) []byte {
	t.Helper()
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write(file)
	require.NoError(t, errors.Join(err, w.Close()))
	return packed.Bytes()
}

// With its keys every file is read rightly. Without them it is either read
// rightly, or draws a warning or a refusal.
func TestAGuessIsRightOrSaysSo(t *testing.T) {
	rounds := 2
	if testenv.Thorough() {
		rounds = 16
	}
	usual, clean := 0, 0
	for name, frame := range framings() {
		for pageName, own := range vocabulary {
			page, err := codepage.Lookup(pageName)
			require.NoError(t, err)
			for round := range rounds {
				var seed [32]byte
				copy(seed[:], fmt.Sprint(round, pageName, name))
				random := rand.New(rand.NewChaCha8(seed))
				s := randomSample(random, append(strings.Fields(own), plainWords...))
				if strings.HasPrefix(name, "TEXT") && !s.characters {
					continue
				}
				records, longest := s.records(t, page)
				file, keys := frame(t, records, longest, page)
				if random.IntN(40) == 0 {
					file = gzipped(t, file)
				}
				trial := fmt.Sprintf("%s in %s, round %d\n%s", name, page, round, s.source)
				got, code, listing := convert(t, file, s.source, keys+",COLUMNS=BYTES,CODEPAGE="+pageName)
				assert.True(t, got == s.json && code == 0, "with its keys, %s%s", trial, listing)
				got, code, listing = convert(t, file, s.source, "")
				assert.True(t, got == s.json || code > 0, "misread: %s%s%.200s", trial, listing, got)
				if own == "" && slices.Contains([]string{"F", "V", "VB", "TEXT"}, name) {
					usual++
					clean += 1 - cmp.Compare(code, 0)
				}
			}
		}
	}
	require.Greater(t, clean, usual*9/10, "ordinary files must not all draw warnings")
}

func TestTextAsItIsSavedGivesTheSameRecords(t *testing.T) {
	const (
		source = "05 PART PIC 9(4). 05 TOWN PIC X(6). 05 PRICE PIC ZZ9.99."
		want   = `{"PART":1,"TOWN":"Göda","PRICE":12.50}` + "\n" + `{"PART":2,"TOWN":"Bath","PRICE":3.00}` + "\n"
		text   = "0001Göda   12.50\n0002Bath    3.00\n"
		table  = "PART,TOWN,PRICE\n1,Göda,12.5\n2,Bath,3\n"
	)
	in := func(page *codepage.Page, text string) string {
		data, err := page.Encode(nil, []byte(text))
		require.NoError(t, err)
		return string(data)
	}
	for keys, clean := range map[string]string{"": text, ",RECFM=CSV": table} {
		replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }
		saved := map[string]string{
			"clean": clean, "CRLF": replace("\n", "\r\n"), "CR": replace("\n", "\r"), "NEL": replace("\n", "\u0085"),
			"Notepad": "\uFEFF" + strings.TrimSpace(replace("\n", "\r\n")), "DOS": replace("\n", "\r\n") + "\x1A",
			"UTF-16": in(codepage.UTF16LE, "\uFEFF"+replace("\n", "\r\n", ",", "\t")), "macOS": replace("ö", "o\u0308"),
			"German Excel": replace(",", ";", "12.5\n", "12,5\r\n"), "blanks after commas": replace(",", ", "),
		}
		if keys == "" {
			saved["trailing blanks"] = replace("\n", "      \n")
		} else {
			delete(saved, "macOS") // a cell keeps its accents as they are
		}
		for name, file := range saved {
			got, code, listing := convert(t, []byte(file), source, keys)
			assert.Equal(t, want, got, "%s%s", name, keys) //nolint:testifylint // lines of JSON
			assert.Zero(t, code, "%s%s: %s", name, keys, listing)
		}
		got, _, _ := convert(t, []byte(in(codepage.Windows1252, clean)), source, keys+",CODEPAGE=1252")
		assert.Equal(t, want, got) //nolint:testifylint // lines of JSON
		got, _, _ = convert(t, []byte(strings.ReplaceAll(in(codepage.IBM037, clean), "\x25", "\r\n")), source, keys+",CODEPAGE=037")
		assert.Equal(t, want, got) //nolint:testifylint // lines of JSON
	}
}

func FuzzInference(f *testing.F) {
	const source = "5 T PIC X(3). 5 P PIC S9(3) COMP-3. 5 N PIC 9. 5 E PIC Z9 OCCURS 0 TO 2 DEPENDING N."
	options := []string{"", ",DESCRIPTOR=NONE,RECORDTRIM=(1,1)", ",FILETRIM=(2,3)", ",RECFM=TEXT", ",CODEPAGE=939", ",RECFM=V"}
	for i := range options {
		f.Add([]byte("ABC\x12\x3C1 7DEF\x00\x1D0"), uint8(i))
		f.Add([]byte("\x00\x0A\x00\x00\xC1\x0E\x45\x00\x1C\xF0é\u0085"), uint8(i))
	}
	f.Fuzz(func(t *testing.T, file []byte, option uint8) {
		if got, code, _ := convert(t, file, source, options[int(option)%len(options)]); code == 0 {
			require.NotContains(t, got, "null")
		}
	})
}
