package dataset_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

// Each file is misread with the wrong keys, which must not pass in silence.
func TestEvidenceAgainstAReadingIsAWarning(t *testing.T) {
	const part = "05 ID PIC X(4). 05 NAME PIC X(8)."
	six := func(format string) (file string) {
		for i := range 6 {
			file += fmt.Sprintf(format, i)
		}
		return file
	}
	prices := ""
	for _, price := range []float64{1234.56, 19.99, 250.1} {
		prices += "\xC1\xC2" + string(binary.BigEndian.AppendUint64(nil, math.Float64bits(price)))
	}
	for name, c := range map[string]struct{ source, file, wrong, advice, right, want string }{
		"descriptors in F": {
			part, six("\x00\x00\x0C\x00A%03dBOLT    "), ",RECFM=F,LRECL=12", "they do with RECFM=V,DESCRIPTOR=LE-LAST-EXCLUSIVE",
			",DESCRIPTOR=LE-LAST-EXCLUSIVE", `{"ID":"A005","NAME":"BOLT"}`,
		},
		"too short an LRECL": {
			part, six("%04dNUT       "), ",RECFM=F,LRECL=12", "line up every 14 bytes", ",RECFM=F,LRECL=14", `{"ID":"0005","NAME":"NUT"}`,
		},
		"CSV without its name":  {part, "ID,NAME\n1,BOLT\n", "", "add RECFM=CSV", ",RECFM=CSV", `{"ID":"1","NAME":"BOLT"}`},
		"JSON without its name": {"05 ID PIC X(20).", `{"ID":"7"}` + "\n", "", "RECFM=JSON", ",RECFM=JSON", `{"ID":"7"}`},
		"UTF-8 as Latin-1":      {part, "0001Müller ", ",CODEPAGE=LATIN-1", "CODEPAGE=UTF-8", ",CODEPAGE=UTF-8,COLUMNS=BYTES", `"Müller"`},
		"Latin-1 as ASCII":      {part, "0001M\xFCller  ", "", "CODEPAGE=WINDOWS-1252", ",CODEPAGE=WINDOWS-1252", `"Müller"`},
		"kanji as 037": {
			part, "\xF0\xF0\xF0\xF1\x0E\x45\x49\x45\xD0\x0F\x40\x40", ",CODEPAGE=037", "CODEPAGE=939", ",CODEPAGE=939", `"九品"`,
		},
		"IEEE as hexadecimal": {"05 ID PIC XX. 05 PRICE COMP-2.", prices, ",RECFM=F", "add FLOAT=IEEE-BE", ",RECFM=F,FLOAT=IEEE-BE", `"PRICE":1234.56}`},
		"COMP-5 from z/OS in ASCII": {
			"05 ID PIC X(4). 05 N PIC S9(4) COMP-5.", "0001\x00\x010002\x00\x020003\xFF\xFD", ",RECFM=F", "add COMPILER=IBM", ",RECFM=F,COMPILER=IBM", `"N":-3}`,
		},
	} {
		_, code, listing := convert(t, []byte(c.file), c.source, c.wrong)
		assert.NotZero(t, code, name)
		assert.Contains(t, listing, c.advice, name)
		got, code, listing := convert(t, []byte(c.file), c.source, c.right)
		assert.Zero(t, code, "%s: %s", name, listing)
		assert.Contains(t, got, c.want, name)
	}
}

func TestAValueThatBeliesItsPictureIsAWarning(t *testing.T) {
	for _, c := range []struct{ clauses, odd, sound, want string }{
		{"PIC 9(4) COMP-3", "\x91\x23\x4F", "\x01\x23\x4F", "1234"},
		{"PIC 9(3) COMP-3", "\x12\x3D", "\x12\x3C", "123"},
		{"PIC N(2)", "a\x00 \x00", "\x00a\x00 ", `"a"`},
	} {
		const keys = ",RECFM=F,CODEPAGE=037"
		_, code, _ := convert(t, []byte(c.odd), "05 V "+c.clauses+".", keys)
		assert.Equal(t, 4, code, c.clauses)
		got, code, _ := convert(t, []byte(c.sound), "05 V "+c.clauses+".", keys)
		assert.Zero(t, code, c.clauses)
		assert.Equal(t, `{"V":`+c.want+"}", strings.TrimSpace(got))
	}
}

func TestHexadecimalPricesDrawNoWarning(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, usage := range []string{"COMP-1", "COMP-2"} {
		s := sample{source: "05 ID PIC XX. 05 PRICE " + usage + "."}
		for range 50 {
			s.json += fmt.Sprintf(`{"ID":"AB","PRICE":%.2f}`, 1000*random.Float64())
		}
		records, _ := s.records(t, codepage.IBM037)
		_, code, listing := convert(t, bytes.Join(records, nil), s.source, ",RECFM=F")
		assert.Zero(t, code, listing)
	}
}
