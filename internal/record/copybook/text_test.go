package copybook

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/testenv"
)

const part = "01 PART. 5 PART-NAME PIC X(8). 5 PRICE PIC S9(3)V99."

var twoParts = [][]byte{[]byte("bolt    0015{"), []byte("nut, M8 0002N")}

func TestCSVAsSpreadsheetsSaveIt(t *testing.T) {
	l := layoutOf(t, part, ascii)
	for name, text := range map[string]string{
		"clean":       "PART-NAME,PRICE\nbolt,1.50\n\"nut, M8\",-0.25\n",
		"CRLF, X'1A'": "\ufeffPART-NAME,PRICE\r\nbolt,1.5\r\n\"nut, M8\",-.25\r\n\x1a",
		"CR":          "PART-NAME,PRICE\rbolt,1.5\r\"nut, M8\",-0.25",
		"semicolons":  "sep=;\nPART-NAME;PRICE\nbolt;1,5\nnut, M8;-0,25\n",
		"tabs":        "PART-NAME\tPRICE\nbolt\t1.5\nnut, M8\t-0.25\n",
		"bars":        "PART-NAME|PRICE\nbolt|1.5\nnut, M8|-0.25\n",
		"names":       " price , Part_Name\n1.5,bolt\n-0.25, \"nut, M8\" \n",
		"empty rows":  "\n,,\n,Part Name,Price,\n,bolt,1.5,\n,,,\n\n\"\",\"\",\"\"\n,\"nut, M8\",-0.25\n \n",
		"titles":      "Price,\n\"Parts, 2\" and up\nPART-NAME,PRICE\nbolt,1.5\n\"nut, M8\",-0.25\n",
	} {
		records, o := asCSV.read(l, text)
		assert.Equal(t, twoParts, records, name)
		assert.Zero(t, o, name)
	}
}

func TestJSONAsToolsWriteIt(t *testing.T) {
	l := layoutOf(t, part, ascii)
	for name, text := range map[string]string{
		"lines":  `{"PART-NAME":"bolt","PRICE":1.50}` + "\r\n\n" + `{"price":"-0.25","part_name":"nut\u002c M8"}`,
		"array":  `[{"PART-NAME":"bolt","PRICE":15e-1},{"PART-NAME":"nut, M8","PRICE":-0.25}]`,
		"pretty": "{\n \"PART-NAME\": \"bolt\",\n \"PRICE\": 1.5\n}\n{\n\"partName\" : \"nut, M8\", \"PRICE\": -0.250\n}\n",
	} {
		records, o := asJSON.read(l, text)
		assert.Equal(t, twoParts, records, name)
		assert.Zero(t, o, name)
	}
}

func TestBadTextNamesTheCause(t *testing.T) {
	const head, good = "PART-NAME,PRICE\n", "\n" + `{"PART-NAME":"a","PRICE":1}`
	l := layoutOf(t, part, ascii)
	for _, c := range []struct {
		format     textFormat
		text, want string
		records    int
	}{
		{asCSV, "a,1\n", "final: line 1: no row names the copybook's fields", 0},
		{asCSV, "Parts\nPART-NAME,COST\na,1\n", "final: line 2: the row of names lacks PRICE", 0},
		{asCSV, "PART-NAME,PRICE,price\n", "two columns are named price", 0},
		{asCSV, head + "a,1,50\nb,2", `record 1: line 2: cell 3 is "50"`, 1},
		{asCSV, head + "\"a\nb\",1\nb", "record 2: line 4: field PRICE is missing", 1},
		{asCSV, head + "\"a\"b,1\nb,2", "text after its closing quote", 1},
		{asCSV, head + "a,1\n\"b,2\nc,3\n", "final: line 3: a quote is never closed", 1},
		{asCSV, "PART-NAME,PRICE,NOTE\na,1,x\n", `no field of their name: 1; the first is in record 1, column "NOTE"`, 1},
		{asCSV, head + "a,\n", "numeric fields without a value", 1},
		{asJSON, `{"PART-NAME":"a",` + good, "record 1: line 1: the object is never closed", 1},
		{asJSON, `{"PART-NAME":"a` + good, "record 1: line 1: the object is never closed", 1},
		{asJSON, `{PRICE:1}` + good, "it is not JSON", 1},
		{asJSON, `a,1` + good, "it is not a JSON object", 1},
		{asJSON, "[" + good, "final: line 2: the array is never closed", 1},
		{asJSON, `{"PRICE":1}`, "field PART-NAME is missing", 0},
		{asJSON, `{"PRICE":1,"price":2}`, "given twice", 0},
		{asJSON, `{"PRICE":true}`, "must be a string, a number or null", 0},
		{asJSON, "{\"PART-NAME\":\"\xe4\"}", "not UTF-8", 0},
		{asJSON, `{"x":[{"PRICE":"}"}],"PART-NAME":"a","PRICE":1}`, `key "x"`, 1},
	} {
		records, o := c.format.read(l, c.text)
		assert.Len(t, records, c.records, c.want)
		assert.Contains(t, strings.Join(append(o.errors, o.warnings...), "\n"), c.want)
	}
}

func TestAnEndlessRowIsRefused(t *testing.T) {
	if testing.Short() {
		t.Skip("it scans 16 MiB")
	}
	_, o := asCSV.read(layoutOf(t, part, ascii), "PART-NAME,PRICE\n\""+strings.Repeat("x", 17<<20))
	require.Len(t, o.errors, 1)
	require.Contains(t, o.errors[0], "final: line 2: the row is over 16 MiB longer")
}

func TestReadErrorsAreFinal(t *testing.T) {
	broken := errors.New("broken")
	for text, f := range map[string]textFormat{"PART-NAME,PRICE\na,\"1\"": asCSV, `{"PRICE":1`: asJSON} {
		_, err := f.reader(io.MultiReader(strings.NewReader(text), iotest.ErrReader(broken)), layoutOf(t, part, ascii), 0).Read()
		require.ErrorIs(t, err, broken)
	}
}

func TestTextStaysText(t *testing.T) {
	l := layoutOf(t, "5 T PIC X(6). 5 E PIC -9.9.", ascii)
	want := map[string]string{
		"=1+1  ": "'=1+1", "+A1   ": "'+A1", "-2    ": "'-2", "@SUM  ": "'@SUM", " =1   ": "' =1", "\t1    ": "'\t1",
		"'=1   ": "''=1", "'tis  ": "'tis", "a;=1  ": "a;=1", "a\"\nb  ": "a\"\nb", "\x01\x1a    ": "\x01\x1a",
	}
	for field, cell := range want {
		record := []byte(field + "-1.5")
		text, _ := asCSV.write(t, l, record)
		rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
		require.NoError(t, err)
		assert.Equal(t, []string{cell, "-1.5"}, rows[1])
		requireRoundTrip(t, l, record)
	}
	requireRoundTrip(t, l, []byte("a\r\nb\\  1.1"), []byte("          "))
	requireRoundTrip(t, layoutOf(t, "5 T PIC XX.", ascii), []byte("  "), []byte("a "))
}

func accountLayout(t testing.TB) *Layout {
	t.Helper()
	book, err := Load("testdata/account.cpy")
	require.NoError(t, err)
	l, err := book.Layout(ebcdic)
	require.NoError(t, err)
	return l
}

func TestCardDemoAccounts(t *testing.T) {
	data, err := os.ReadFile(testenv.Sample(t, "carddemo", "EBCDIC", "AWS.M2.CARDDEMO.ACCTDATA.PS"))
	require.NoError(t, err)
	l, records := accountLayout(t), slices.Collect(slices.Chunk(data, 300))
	requireRoundTrip(t, l, records...)
	text, o := asCSV.write(t, l, records...)
	require.Zero(t, o)
	rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 51)
	require.Equal(t, []string{"BALANCE", "194.00"}, []string{rows[0][2], rows[1][2]})
}

func account(t testing.TB, l *Layout) []byte {
	t.Helper()
	text := "00000012345Y00000019405{00000020200A00000010200J2014-11-202031-05-202029-05-2000000000000{00000004711E90210     GOLD"
	return encoded(t, l.page, text+strings.Repeat(" ", l.Length()-len(text)))
}

// allocated returns the bytes that work allocates, freed or not.
func allocated(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func TestMemoryIsTheSameAtAHundredTimesTheRecords(t *testing.T) {
	if testing.Short() {
		t.Skip("it converts 200,000 records")
	}
	l := accountLayout(t)
	record := account(t, l)
	for _, f := range []textFormat{asCSV, asJSON} {
		cost := func(count int) uint64 {
			return allocated(func() {
				w := f.writer(io.Discard, l)
				for range count {
					if err := w.Write(record); err != nil {
						t.Fatal(err)
					}
				}
			})
		}
		require.Less(t, cost(100_000), cost(1000)+64<<10)
	}
}

func BenchmarkAccounts(b *testing.B) {
	l := accountLayout(b)
	record := account(b, l)
	for name, f := range map[string]textFormat{"CSV": asCSV, "JSON": asJSON} {
		measure := func(b *testing.B, step func() error) {
			b.SetBytes(int64(len(record)))
			b.ReportAllocs()
			for b.Loop() {
				if err := step(); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "records/s")
		}
		b.Run("To"+name, func(b *testing.B) {
			w := f.writer(io.Discard, l)
			measure(b, func() error { return w.Write(record) })
		})
		b.Run("From"+name, func(b *testing.B) {
			text, _ := f.write(b, l, slices.Repeat([][]byte{record}, 10_000)...)
			r := f.reader(strings.NewReader(text), l, 0)
			measure(b, func() error {
				_, err := r.Read()
				if errors.Is(err, io.EOF) {
					r, err = f.reader(strings.NewReader(text), l, 0), nil
				}
				return err
			})
		})
	}
	// The peer only writes rows that are text already.
	b.Run("PeerEncodingCSV", func(b *testing.B) {
		text, _ := asCSV.write(b, l, record)
		rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
		require.NoError(b, err)
		w := csv.NewWriter(io.Discard)
		for b.Loop() {
			_ = w.Write(rows[1])
		}
		require.NoError(b, w.Error())
		b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "records/s")
	})
}

const fuzzed = `5 N PIC 9. 5 T PIC X(4). 5 Z PIC S9V9. 5 G OCCURS 0 TO 2 DEPENDING N.
	9 P PIC S9(3) COMP-3. 9 B PIC S9(4) COMP-5. 5 F COMP-1.`

// fuzzReader checks that whatever is read gives records that survive another trip.
func fuzzReader(f *testing.F, format textFormat) {
	l := layoutOf(f, fuzzed, ebcdic)
	seed, _ := format.write(f, l, unhex(f, "F1 7EC17F40 F1D2 123C 0001 41100000"))
	f.Add(seed)
	f.Fuzz(func(t *testing.T, text string) {
		if records, _ := format.read(l, text); len(records) > 0 {
			requireRoundTrip(t, l, records...)
		}
	})
}

func FuzzCSV(f *testing.F)  { fuzzReader(f, asCSV) }
func FuzzJSON(f *testing.F) { fuzzReader(f, asJSON) }

func FuzzCopybook(f *testing.F) {
	everything, err := os.ReadFile("testdata/everything.cpy")
	require.NoError(f, err)
	f.Add(everything, bytes.Repeat([]byte{0xF1}, 400))
	f.Add([]byte(fuzzed), unhex(f, "F1 7EC17F40 F1D2 123C 0001 41100000"))
	f.Fuzz(func(t *testing.T, source, record []byte) {
		book, err := Parse(source)
		if err != nil {
			return
		}
		for _, options := range []Options{ebcdic, gnuCOBOL} {
			l, err := book.Layout(options)
			if err != nil || l.root.fields > 1000 {
				continue
			}
			if text, o := asJSON.write(t, l, record); o.errors == nil {
				require.True(t, json.Valid([]byte(text)), text)
			}
			text, _ := asCSV.write(t, l, record)
			_, err = csv.NewReader(strings.NewReader(text)).ReadAll()
			require.NoError(t, err)
			if converted, err := NewConverter(l, ascii.Page).Convert(record); err == nil {
				require.Len(t, converted, len(record))
			}
			_ = NewLister(l).List(record, func(line []byte) { require.NotContains(t, string(line), "\n") })
		}
	})
}
