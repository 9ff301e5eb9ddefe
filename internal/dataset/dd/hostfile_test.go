package dd_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/testing/testenv"
)

var (
	fixedASCII    = dd.Origin{Attributes: recfm.Attributes{RECFM: "F", LRECL: 3, CodePage: "ASCII"}}
	variableASCII = dd.Origin{Attributes: recfm.Attributes{RECFM: "V", CodePage: "ASCII"}}
)

func unload(t *testing.T, env dd.Env, spec string, origin dd.Origin, records ...string) *dd.Output {
	t.Helper()
	out, err := env.Create(parse(t, spec), origin)
	require.NoError(t, err)
	for _, record := range records {
		require.NoError(t, out.Write([]byte(record)))
	}
	require.NoError(t, out.Close())
	return out
}

func readDD(t *testing.T, env dd.Env, spec *dd.Spec, target recfm.Target) (records []string, attrs recfm.Attributes) {
	t.Helper()
	in, err := env.Open(spec, target)
	require.NoError(t, err)
	defer in.Close()
	for {
		record, err := in.Read()
		if errors.Is(err, io.EOF) {
			return records, in.Attributes()
		}
		require.NoError(t, err)
		records = append(records, string(record))
	}
}

func fileText(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(content)
}

func putFile(t *testing.T, path, content string) {
	t.Helper()
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
}

func TestAnOutputWithoutRECFM(t *testing.T) {
	t.Chdir(t.TempDir())
	unload(t, dd.Env{}, "f", fixedASCII, "abc", "def")
	assert.Equal(t, "abcdef", fileText(t, "f"))
	unload(t, dd.Env{}, "v", variableASCII, "ab", "")
	assert.Equal(t, "\x00\x06\x00\x00ab\x00\x04\x00\x00", fileText(t, "v"))

	long := []string{strings.Repeat("x", 70_000), "", "y"}
	unload(t, dd.Env{}, "v", variableASCII, long...)
	records, _ := readDD(t, dd.Env{}, parse(t, "v"), recfm.Target{})
	assert.Equal(t, long, records, "a record too long for V goes out in segments")
}

func TestModFollowsTheFile(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, first := range []string{"f,RECFM=F", "v,RECFM=V", "vb,RECFM=VB", "text,RECFM=TEXT", "wide,RECFM=TEXT,CODEPAGE=utf-16be", "v.gz,RECFM=V"} {
		path, _, _ := strings.Cut(first, ",")
		unload(t, dd.Env{}, first+",DISP=MOD", fixedASCII, "abc", "def")
		unload(t, dd.Env{}, path+",DISP=MOD", fixedASCII, "ghi")
		records, _ := readDD(t, dd.Env{}, parse(t, path), recfm.Target{RecordSize: 3, Fixed: true})
		assert.Equal(t, []string{"abc", "def", "ghi"}, records, first)
	}
	unload(t, dd.Env{}, "vb,RECFM=V,DISP=MOD", fixedASCII, "jkl")
	assert.True(t, strings.HasSuffix(fileText(t, "vb"), "\x00\x0B\x00\x00\x00\x07\x00\x00jkl"), "it stays blocked")

	putFile(t, "text", "one\ntwo")
	unload(t, dd.Env{}, "text,RECFM=TEXT,DISP=MOD", fixedASCII, "abc")
	assert.Equal(t, "one\ntwo\nabc\n", fileText(t, "text"))

	for content, keys := range map[string]string{"abcd": "RECFM=F", "one\n\x1A": "RECFM=TEXT", "0104 text": "RECFM=V", "abc": "RECFM=F,CODEPAGE=037"} {
		putFile(t, "old", content)
		_, err := dd.Env{}.Create(parse(t, "old,DISP=MOD,"+keys), fixedASCII)
		assert.ErrorContains(t, err, "DISP=MOD cannot", content)
		assert.Equal(t, content, fileText(t, "old"))
	}
}

func TestAbortLeavesWhatWasThere(t *testing.T) {
	t.Chdir(t.TempDir())
	putFile(t, "out", "old")
	for _, spec := range []string{"out", "out,DISP=MOD", "new"} {
		out, err := dd.Env{}.Create(parse(t, spec), fixedASCII)
		require.NoError(t, err)
		for range 200_000 {
			err = errors.Join(err, out.Write([]byte("new")))
		}
		require.NoError(t, err)
		out.Abort()
		assert.Equal(t, "old", fileText(t, "out"))
	}
	files, err := os.ReadDir(".")
	require.NoError(t, err)
	assert.Len(t, files, 1)
}

func TestTheCodePageOfAnOutput(t *testing.T) {
	t.Chdir(t.TempDir())
	text := dd.Origin{Attributes: recfm.Attributes{RECFM: "TEXT", CodePage: "UTF-8"}}
	named := fixedASCII
	named.PageNamed = true
	ebcdic, windows := dd.Env{CodePage: codepage.IBM037}, dd.Env{CodePage: codepage.Windows1252}
	for _, test := range []struct {
		env    dd.Env
		spec   string
		origin dd.Origin
		want   string
	}{
		{dd.Env{}, "out", fixedASCII, "ASCII"},
		{dd.Env{}, "out,CODEPAGE=1047", fixedASCII, "IBM-1047"},
		{dd.Env{}, "out,RECFM=TEXT", fixedASCII, "UTF-8"},
		{ebcdic, "out", fixedASCII, "ASCII"},
		{ebcdic, "out", named, "IBM-037"},
		{ebcdic, "out", text, "IBM-037"},
		{ebcdic, "out,RECFM=TEXT", fixedASCII, "UTF-8"},
		{windows, "out,RECFM=TEXT", fixedASCII, "WINDOWS-1252"},
	} {
		assert.Equal(t, test.want, unload(t, test.env, test.spec, test.origin).Attributes().CodePage, "%+v", test)
	}
}

func TestStandardStreamsAndSysout(t *testing.T) {
	var stdout, sysout bytes.Buffer
	env := dd.Env{Stdin: strings.NewReader("one\ntwo\n"), Stdout: &stdout, Sysout: &sysout}
	records, _ := readDD(t, env, parse(t, "-"), recfm.Target{})
	assert.Equal(t, []string{"one", "two"}, records)
	unload(t, env, "-", fixedASCII, records...)
	assert.Equal(t, "onetwo", stdout.String())
	unload(t, env, "SYSOUT=*", dd.Origin{Attributes: recfm.Attributes{CodePage: "037"}}, "\xC1\x00\xC2\x40\x40")
	assert.Equal(t, "A.B\n", sysout.String())
}

func TestConcatenation(t *testing.T) {
	t.Chdir(t.TempDir())
	putFile(t, "ebcdic", "\xC1\xC1\xC1\xC2\xC2\xC2")
	putFile(t, "ascii", "AAABBB")
	putFile(t, "text", "C\nDD\n")
	spec := parse(t, "ebcdic,LRECL=3,+text")
	spec.Concatenated = append(spec.Concatenated, dd.Spec{Kind: dd.InStream, Lines: []string{"E  "}}, dd.Spec{Kind: dd.Dummy}, dd.Spec{Path: "text"})
	records, attrs := readDD(t, dd.Env{}, spec, recfm.Target{})
	assert.Equal(t, []string{"\xC1\xC1\xC1", "\xC2\xC2\xC2", "\xC3\x40\x40", "\xC4\xC4\x40", "\xC5\x40\x40"}, records)
	assert.Equal(t, recfm.Attributes{RECFM: "F", LRECL: 3, CodePage: "IBM-037"}, attrs)

	_, attrs = readDD(t, dd.Env{}, parse(t, "ascii,LRECL=3,+ascii,LRECL=2"), recfm.Target{})
	assert.Equal(t, "V", attrs.RECFM)

	_, err := dd.Env{}.Open(parse(t, "ebcdic,LRECL=3,+ascii"), recfm.Target{})
	assert.ErrorContains(t, err, "ebcdic is in IBM-037 but ascii is in ASCII")
	_, err = dd.Env{}.Open(parse(t, "text,+absent"), recfm.Target{})
	assert.ErrorIs(t, err, os.ErrNotExist)
}

func TestOverwrites(t *testing.T) {
	t.Chdir(t.TempDir())
	putFile(t, "a", "a")
	putFile(t, "b", "b")
	require.NoError(t, os.Link("a", "twin"))
	stdin, err := os.Open("a")
	require.NoError(t, err)
	defer stdin.Close()
	env := dd.Env{Stdin: stdin}
	for in, want := range map[string]bool{"a": true, "./a": true, "twin": true, "-": true, "b,+a": true, "b": false, "DUMMY": false} {
		assert.Equal(t, want, env.Overwrites(parse(t, "a"), parse(t, in)), in)
	}
}

func TestKeysForImagesAreRefusedOnAPlainFile(t *testing.T) {
	t.Chdir(t.TempDir())
	putFile(t, "plain", "text\n")
	_, err := dd.Env{}.Open(parse(t, "plain,LABEL=2"), recfm.Target{})
	assert.ErrorContains(t, err, "this file is none")
	_, err = dd.Env{}.Create(parse(t, "plain,DSN=A.B"), fixedASCII)
	assert.ErrorContains(t, err, "make the image first")
}

func TestCardDemoRDWFile(t *testing.T) {
	spec := &dd.Spec{Path: testenv.Sample(t, "carddemo", "EBCDIC", "AWS.M2.CARDDEMO.IMSDATA.DBPAUTP0.dat")}
	for _, spec.RECFM = range []string{"", "V", "VB"} {
		records, attrs := readDD(t, dd.Env{}, spec, recfm.Target{})
		assert.Len(t, records, 226)
		assert.Equal(t, "IBM-037", attrs.CodePage)
	}
}

func TestFieldsChooseThePageOfFramedRecords(t *testing.T) {
	t.Chdir(t.TempDir())
	putFile(t, "r.cpy", "05 STATE PIC XX. 05 AMT PIC S9(9) COMP-3.")
	records := [][]byte{[]byte("\xD5\xE8\x34\x35\x36\x37\x3C")}
	assert.Same(t, codepage.ASCII, parse(t, "in").GuessPage(records))
	assert.Same(t, codepage.IBM037, parse(t, "in,COPYBOOK=r.cpy").GuessPage(records))
}
