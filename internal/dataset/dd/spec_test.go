package dd_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

func parse(t *testing.T, text string) *dd.Spec {
	t.Helper()
	spec, err := dd.Parse(text)
	require.NoError(t, err)
	return &spec
}

var specs = map[string]dd.Spec{
	"in.dat":                {Path: "in.dat"},
	"-,recfm=text":          {Path: "-", RECFM: "TEXT"},
	`C:\My Data\a, b (1).x`: {Path: `C:\My Data\a, b (1).x`},
	"it's,LRECL=80":         {Path: "it's", LRECL: 80},
	"'a,b=c''d',RECFM=FBS":  {Path: "a,b=c'd", RECFM: "FB"},
	"'DUMMY'":               {Path: "DUMMY"},
	"dummy":                 {Kind: dd.Dummy},
	"SYSOUT=A,RECFM=VBA":    {Kind: dd.Sysout, RECFM: "VB", Control: "A"},
	"dsn=a.b(+1),disp=(,catlg,delete)": {
		Kind: dd.DataSet, DSN: "A.B", Member: "+1", Disp: dd.Disposition{Normal: "CATLG", Abnormal: "DELETE"},
	},
	"t.aws,LABEL=(2,NL),VOL=SER=(t1,t2),NEXT=(u.aws,'v,w.aws'),DSN=X.Y,BLKSIZE=800,DISP=MOD,PURGE=yes,EXPDT=2030/001": {
		Path: "t.aws", FileNumber: 2, Labels: "NL", Volumes: []string{"T1", "T2"}, NextVolumes: []string{"u.aws", "v,w.aws"},
		DSN: "X.Y", BLKSIZE: 800, Disp: dd.Disposition{Status: "MOD"}, Purge: true, Expires: "2030/001",
	},
	"t.aws,LABEL=blp":              {Path: "t.aws", Labels: "BLP"},
	"d.dsk,FILE=[200,200]A.TXT;3":  {Path: "d.dsk", FileName: "[200,200]A.TXT;3"},
	"v.dat, RECFM=V,DESCRIPTOR=le": {Path: "v.dat", RECFM: "V", Descriptor: recfm.LittleEndian},
	"a.csv,CODEPAGE=cp037,COPYBOOK=my book.cpy,REDEFINES=(A,B)": {
		Path: "a.csv", CodePage: codepage.IBM037, Copybook: "my book.cpy", Redefines: []string{"A", "B"},
	},
	"a,LRECL=5,+b,+DSN=C": {Path: "a", LRECL: 5, Concatenated: []dd.Spec{{Path: "b"}, {Kind: dd.DataSet, DSN: "C"}}},
}

func TestParseAndPrint(t *testing.T) {
	for text, want := range specs {
		got := parse(t, text)
		assert.Equal(t, want, *got, text)
		assert.Equal(t, want, *parse(t, got.String()), got.String())
	}
}

func TestParseErrors(t *testing.T) {
	for text, want := range map[string]string{
		"":                      "names no file",
		"a,+":                   "names no file",
		"a,RECFN=F":             "RECFN is not a DD key; the keys are DSN,",
		"a,RECFM=FV":            "RECFM=FV: it must be F, FB, V",
		"a,LRECL=-1":            "LRECL=-1: it must be a number",
		"a,LRECL=":              "LRECL= has no value",
		"a,LRECL=1,lrecl=2":     "LRECL is given twice",
		"a,LRECL=1,b":           `"b" is not KEY=VALUE`,
		"a,DISP=(OLD":           "has no partner",
		"a,DISP=APPEND":         "APPEND is not one of NEW, OLD, SHR, MOD",
		"a,CODEPAGE=931":        `code page "931" is not known`,
		"a,VOL=TOOLONG":         "1 to 6 letters or digits",
		"a,DESCRIPTOR=big":      "it must be one of IBM, RDW, BDW",
		"DSN=A(B":               "has no partner",
		"a,BLKSIZE=99999999999": "it must be a number from 0 to 16777216",
	} {
		_, err := dd.Parse(text)
		assert.ErrorContains(t, err, want, text)
	}
}

func TestLRECLCountsIBMsDescriptor(t *testing.T) {
	assert.Equal(t, 80, parse(t, "a,RECFM=VB,LRECL=84").Attributes().LRECL)
	assert.Equal(t, 84, parse(t, "a,RECFM=FB,LRECL=84").Attributes().LRECL)
	assert.Equal(t, 84, parse(t, "a,RECFM=V,LRECL=84,DESCRIPTOR=GNUCOBOL").Attributes().LRECL)

	cataloged := parse(t, "a,BLKSIZE=800")
	cataloged.Cataloged = recfm.Attributes{RECFM: "VB", LRECL: 80, BLKSIZE: 4000, CodePage: "IBM-037"}
	assert.Equal(t, "a,RECFM=VB,LRECL=84,BLKSIZE=800,CODEPAGE=IBM-037", cataloged.String())
}

func FuzzParse(f *testing.F) {
	for text := range specs {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if spec, err := dd.Parse(text); err == nil {
			require.Equal(t, spec, *parse(t, spec.String()), "printed as %q", spec.String())
		}
	})
}
