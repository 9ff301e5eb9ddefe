package copybook

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestNumbers(t *testing.T) {
	const onlyRead = true // another spelling is written
	for _, c := range []struct {
		clauses  string
		options  Options
		bytes    string
		value    string
		onlyRead bool
	}{
		{"PIC S999 COMP-3", ebcdic, "123D", "-123", false},
		{"PIC S999 COMP-3", ebcdic, "123B", "-123", onlyRead},
		{"PIC S999 COMP-3", ebcdic, "123A", "123", onlyRead},
		{"PIC S999 COMP-3", ebcdic, "123C", "123", false},
		{"PIC S999 COMP-3", ebcdic, "123E", "123", onlyRead},
		{"PIC 999 COMP-3", ebcdic, "123F", "123", false},
		{"PIC S9V9 COMP-3", ebcdic, "000D", "-0.0", false},
		{"PIC SVPP9(5) COMP-3", ebcdic, "06547C", "0.0006547", false},
		{"PIC 99PPP", ebcdic, "F1F2", "12000", false},
		{"PIC 99PPP", ebcdic, "F0F0", "0", false},
		{"PIC S9(29)V99 COMP-3", ebcdic, "1234567890123456789012345678901D", "-12345678901234567890123456789.01", false},
		{"PIC S9(10)V99", ebcdic, "F0F0F0F0F0F0F0F1F9F4F0C0", "194.00", false},
		{"PIC S9(10)V99", ascii, fmt.Sprintf("%X", "00000001940{"), "194.00", false},
		{"PIC S99", ascii, "3152", "-19", false},
		{"PIC S99", ascii, "3179", "-19", onlyRead},
		{"PIC S99", gnuCOBOL, "3179", "-19", false},
		{"PIC S99 LEADING", ebcdic, "D1F2", "-12", false},
		{"PIC S99 SIGN IS LEADING SEPARATE CHARACTER", ebcdic, "60F1F2", "-12", false},
		{"PIC S99 TRAILING SEPARATE", ebcdic, "F1F24E", "12", false},
		{"PIC S99V99 COMP", ebcdic, "FF85", "-1.23", false},
		{"PIC 9(4) COMP", ebcdic, "FFFF", "65535", onlyRead},
		{"PIC 9(4) COMP", ascii, "2020", "8224", false},
		{"PIC S9(18) COMP", ebcdic, "0DE0B6B3A763FFFF", "999999999999999999", false},
		{"PIC S9(18) COMP-5", ebcdic, "8000000000000000", "-9223372036854775808", false},
		{"PIC 9(18) COMP-5", ebcdic, "FFFFFFFFFFFFFFFF", "18446744073709551615", false},
		{"PIC S9(4) COMP-5", ascii, "FF7F", "32767", false},
		{"COMP-1", ebcdic, "C276A000", "-118.625", false},
		{"COMP-1", ebcdic, "4019999A", "0.1", false},
		{"COMP-2", ebcdic, "401999999999999A", "0.1", false},
		{"COMP-2", ebcdic, "4110000000000000", "1", false},
		{"COMP-2", ebcdic, "0000000000000000", "0", false},
		{"COMP-1", ascii, "CDCCCC3D", "0.1", false},
		{"COMP-2", ascii, "000000000000F0BF", "-1", false},
		{"PIC 999", ebcdic, "404040", "null", false},
		{"PIC 999", ebcdic, "000000", "null", onlyRead},
		{"PIC 999 COMP-3", ebcdic, "0000", "null", onlyRead},
		{"PIC 999 COMP-3", ebcdic, "4040", "null", false},
		{"PIC 9(4) COMP", ebcdic, "4040", "null", false},
		{"COMP-1", ebcdic, "40404040", "null", false},
		{"PIC X(3) JUSTIFIED RIGHT", ascii, "204120", `"A "`, false},
	} {
		l, record := layoutOf(t, "5 N "+c.clauses+".", c.options), unhex(t, c.bytes)
		text, o := asJSON.write(t, l, record)
		assert.Equal(t, `{"N":`+c.value+"}\n", text, c.clauses)
		assert.Equal(t, c.value == "null", len(o.warnings) == 1, c.clauses)
		if !c.onlyRead {
			requireRoundTrip(t, l, record)
		}
	}
}

func TestBytesThatAreNoNumber(t *testing.T) {
	for clauses, field := range map[string]string{
		"PIC 999 COMP-3": "1234", "PIC S999 COMP-3": "1A3C", "PIC 99": "F140", "PIC S99": "F1CA",
		"PIC 9": "D1", "PIC S9": "81", "PIC S9 LEADING SEPARATE": "40F1",
	} {
		text, o := asJSON.write(t, layoutOf(t, "5 N "+clauses+".", ebcdic), unhex(t, field))
		require.JSONEq(t, `{"N":null}`, text)
		require.Empty(t, o.errors)
		require.Contains(t, o.warnings[0], "field N at offset 0, X'"+field+"'")
	}
}

func TestValuesThatDoNotFit(t *testing.T) {
	for _, c := range [][3]string{
		{"PIC 99V9", "100", "too large for PIC 99V9"},
		{"PIC 99V9", "1.25", "rounded"},
		{"PIC 99V9", "1.005", "rounded"},
		{"PIC 9PP", "150", "rounded"},
		{"PIC 99", "-1", "has no sign"},
		{"PIC 9(4) COMP-3", "10000", "too large"},
		{"PIC 9(4) COMP", "10000", "too large"},
		{"PIC S9(4) COMP-5", "32768", "too large"},
		{"PIC 9(18) COMP-5", "18446744073709551616", "too large"},
		{"PIC 9(4) COMP-5", "", "cannot be left empty"},
		{"PIC 9(16)", "1.23457E+15", "has dropped digits"},
		{"PIC 9(9)", "12,34,5", "not a number"},
		{"PIC 9(9)", "1 2", "not a number"},
		{"PIC 9(9)", "--1", "not a number"},
		{"PIC 9(9)", ".", "not a number"},
		{"PIC 9(9)", "#REF!", "not a number"},
		{"PIC 9(9)V999", "1,250", "thousands or decimals"},
		{"COMP-1", "1e80", "outside the range"},
		{"COMP-2", "1e-400", "outside the range"},
		{"PIC XX", "abc", "takes 3 bytes"},
		{"PIC XX", "€", "not in code page"},
	} {
		records, o := asCSV.read(layoutOf(t, "5 K PIC X. 5 N "+c[0]+".", ebcdic), "K,N\nk,\""+c[1]+"\"\n")
		require.Empty(t, records, c)
		require.Len(t, o.errors, 1)
		assert.Contains(t, o.errors[0], fmt.Sprintf("record 1: line 2: field N is %q: ", c[1]))
		assert.Contains(t, o.errors[0], c[2])
	}
}

func TestNotations(t *testing.T) {
	l := layoutOf(t, "5 K PIC X. 5 N PIC S9(7)V999.", ebcdic)
	for _, c := range []struct{ separator, values, want string }{
		{",", "1234.5|1,234.50|$1,234.50|+1234.500|1.2345e3|001234.5 ", "1234.500"},
		{";", "1234,5|1.234,50|1 234,5 €|1\u00a0234,5|1'234.5", "1234.500"},
		{",", "-.5|0.5-|(0.50)|−0,5|5E-1-|-$0.50", "-0.500"},
		{",", "1.250", "1.250"},
		{";", "1,250", "1.250"},
		{";", "1250,0|1.250", "1250.000"},
		{",", "1250.0|1,250", "1250.000"},
		{",", "1,25|1,250", "1.250"},
		{",", "1,234,567|1.234.567", "1234567.000"},
	} {
		text := "K" + c.separator + "N\n"
		for value := range strings.SplitSeq(c.values, "|") {
			text += "k" + c.separator + `"` + value + "\"\n"
		}
		records, o := asCSV.read(l, text)
		require.Empty(t, o.errors)
		got, _ := asCSV.write(t, l, records...)
		assert.Equal(t, "K,N\n"+strings.Repeat("k,"+c.want+"\n", strings.Count(c.values, "|")+1), got, c.values)
	}
}

func TestEveryNormalHexFloatComesBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	l := layoutOf(t, "5 A COMP-1. 5 B COMP-2.", ebcdic)
	records := make([][]byte, 600)
	for i := range records {
		record := make([]byte, 12)
		for j := range record {
			record[j] = []byte{byte(random.Uint32()), 0, 0xFF}[i%3]
		}
		record[0], record[1] = byte(random.Uint32()), byte(16+random.IntN(240))
		record[4], record[5] = record[0], record[1]
		records[i] = record
	}
	requireRoundTrip(t, l, records...)
}
