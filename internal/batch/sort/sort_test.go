package sort

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
)

// A paper takes what goes to SYSOUT, up to a megabyte.
type paper struct{ strings.Builder }

func (p *paper) Write(line []byte) (int, error) {
	if p.Len() > 1<<20 {
		return 0, errors.New("out of paper")
	}
	return p.Builder.Write(line)
}

// testStep returns a step that has some DDs, and more that hold statements.
func testStep(dds map[string]dd.Spec, decks map[string]string) (step Step, listed func() string) {
	var text strings.Builder
	step = Step{Scope: &dataset.Scope{DDs: dds, Env: dd.Env{Sysout: new(paper)}}, List: listing.New(&text, false)}
	step.Now = time.Date(2031, time.February, 3, 16, 5, 6, 0, time.UTC)
	step.Read = func(name string) ([]cards.Line, error) { return cards.Lines(name, decks[name]), nil }
	step.Has = func(name string) bool {
		_, isData := dds[name]
		return isData || decks[name] != ""
	}
	return step, func() string {
		_ = step.List.Flush()
		return text.String()
	}
}

// streamStep is a step whose inputs are in-stream, and whose outputs are SYSOUT.
func streamStep(data string, decks map[string]string) (step Step, listed func() string) {
	in := dd.Spec{Kind: dd.InStream, Lines: strings.Split(data, "\n")}
	out := dd.Spec{Kind: dd.Sysout}
	return testStep(map[string]dd.Spec{
		"SORTIN": in, "SORTIN01": in, "SORTIN02": in, "SORTJNF1": in, "SORTJNF2": in, "IN": in, "SORTOUT": out, "OUT": out, "REST": out,
	}, decks)
}

func printed(step Step) string { return strings.TrimSuffix(step.Sysout.(*paper).String(), "\n") }

// results are cases for the statements, and seeds for the fuzzer.
var results = []struct{ deck, data, want string }{
	{" OUTREC BUILD=(DATE1,X,DATE2(-),X,DATE3,X,DATE4,X,TIME1(:),X,TIME2)", "", "20310203 2031-02 2031034 2031-02-03 16:05:06 16:05:06 1605"},
	{" OUTFIL REMOVECC,NODETAIL,HEADER1=(DATE,X,DATE=(D4M.),X,DATENS=(4MD),\n X,&TIME,X,TIME=(12:))", "", "02/03/31 03.2031.02 20310203 16:05:06 04:05:06 pm"},
	{" INCLUDE COND=(1,8,CH,LT,DATE1)", "20310202\n20310203", "20310202"},
	{" INCLUDE COND=(1,2,ZD,EQ,123)", "23\n12", "23"},
	{" INCLUDE COND=(1,2,CH,EQ,C'ABC')", "ABX\nAC", "ABX"},
	{" INCLUDE COND=(1,2,ZD,NE,NUM)", "12\n1K\n 2\n1S", " 2\n1S"},
	{" INCLUDE COND=(1,3,CSL,EQ,4,3,CST)", "-1212-\n-1212+", "-1212-"},
	{" INCLUDE COND=(1,2,PD0,EQ,13)", "12\n22", "12"},
	{" OUTREC BUILD=(+7,DIV,+0,M10,LENGTH=1,-7,MOD,+4,M25,LENGTH=3)", "", "0 -3"},
	{" OUTREC BUILD=(1,16,ZD,MUL,1,16,ZD,M11)", "3000000000000001", "9000000000000006000000000000001"},
	{" OUTREC BUILD=(1,2,ZD,M25)", "0}", " -0"},
	{" OUTREC BUILD=(1,2,ZD,M25)\n OPTION NOSZERO", "0}", "  0"},
	{" OUTREC OVERLAY=(2:1,2,TRAN=LTOU,5:3,1,HEX)", "ab", "aAB 42"},
	{" OUTREC FINDREP=(IN=C'AB',OUT=C'X',SHIFT=NO,ENDPOS=5)", "ABCABAB", "XBCXBAB"},
	{" INREC BUILD=(1,3)\n OUTREC FINDREP=(IN=C'A',OUT=C'XY',MAXLEN=4,OVERRUN=TRUNC)", "AAB", "XYXY"},
	{" OUTREC IFTHEN=(WHEN=GROUP,RECORDS=2,PUSH=(3:1,1,SEQ=1))", "A\nB\nC", "A A1\nB A2\nC C1"},
	{" OUTFIL REPEAT=2,ACCEPT=1,BUILD=(1,1,SEQNUM,2,FS)", "A\nB", "A 1\nA 2"},
	{" OUTFIL IFTHEN=(WHEN=(1,1,CH,EQ,C'A'),BUILD=(1,1,2/,1,1))", "A\nB", "A\n\nA\nB"},
	{" OUTFIL FTOV,VLTRIM=C' ',HEADER2=('TOP'),LINES=2", "A\nB", "1TOP\n A\n1TOP\n B"},
	{" OUTFIL NODETAIL,REMOVECC,SECTIONS=(1,1,TRAILER3=(1,1,COUNT),\n 2,1,TRAILER3=(1,2,SUBCOUNT))", "AX\nAY\nBY", "AX       1\nAY       2\nA       2\nBY       3\nB       1"},
	{" JOINKEYS FILE=F1,FIELDS=(1,1,A),SORTED\n JOINKEYS FILE=F2,FIELDS=(2,1,A)\n JOIN UNPAIRED,F1\n REFORMAT FIELDS=(F1:1,2,?)", "AB\nBC", "AB1\nBCB"},
	{" OUTREC BUILD=(1,1,\n* a comment\n\n               C'.')" + strings.Repeat(" ", 45) + "REMARK X\n  THAT GOES ON", "A", "A."},
	{" OUTREC BUILD=(2X," + strings.Repeat("1,1,", 13) + "1X00000010\n               ,1)", "A", "  " + strings.Repeat("A", 14)},
	{" OUTREC BUILD=(" + strings.Repeat("1,1,", 30) + "1,1)", "A", strings.Repeat("A", 31)},
}

func TestResults(t *testing.T) {
	for _, c := range results {
		step, listed := streamStep(c.data, map[string]string{"SYSIN": " OPTION COPY\n" + c.deck})
		result := Run(t.Context(), step)
		assert.Equal(t, Result{}, result, listed())
		assert.Equal(t, c.want, printed(step), c.deck)
	}
}

var faults = []struct{ deck, want string }{
	{"SORT FIELDS=COPY", "column 1: what starts in column 1 is a label"},
	{" SORT FIELDS=(1,2,CH,A),", "no line follows"},
	{" SORT FIELDS=(1,2,A)", "column 19: the field needs a format"},
	{" SORT FIELDS=(0,2,CH,A)", "a position is a number from 1 to 32767"},
	{" SORT FIELDS=(Name,A)", "neither a number nor a name in SYMNAMES"},
	{" SORT FIELDS=(1,4093,CH,A)", "limit of 4092 bytes"},
	{" SORT FIELDS=COPY\n MERGE FIELDS=COPY", "only one SORT or MERGE"},
	{" ALTSEQ CODE=(F0B0)", "ALTSEQ is not supported as a statement"},
	{" SUM FIELDS=NONE,XSUM", "XSUM is not supported as an operand of SUM"},
	{" OMIT COND=(1,2,ZD,EQ,C'12')", "a ZD field cannot be compared with a string"},
	{" OMIT COND=(1,1,BI,EQ,B'1.......')", "is not supported as a constant"},
	{" OMIT COND=(1,2,CH,EQ,C'AB)", "the quote is not closed"},
	{" OMIT COND=" + strings.Repeat("(", 100), "nested deeper than the limit of 64"},
	{" INREC BUILD=(" + strings.Repeat("1,1,1,1,1,1,\n ", 50_000) + "1,1)", "limit of 500000 characters"},
	{" OPTION COPY\n OMIT COND=(" + strings.Repeat("1,32000,SS,EQ,C'A',OR,\n ", 2000) + "1,1,CH,EQ,C'A')", "limit of 64 MiB"},
	{" OPTION COPY\n INREC BUILD=(30000X,30000X)", "a record has at most 32767 bytes"},
	{" OPTION COPY\n INREC BUILD=(1,5,3:X)", "column 3 overlaps"},
	{" OPTION COPY\n INREC BUILD=(1,5)\n OUTREC BUILD=(5,2)", "ICE027A"},
	{" OPTION COPY\n INREC BUILD=(1,5,/,1,5)", "only in the last BUILD"},
	{" OPTION COPY\n INREC BUILD=(1,2)\n OUTREC FINDREP=(IN=C'B',OUT=C'XY')", "record 1 of those that reach OUTREC: FINDREP pushes text past position 2"},
	{" OPTION COPY\n SUM FIELDS=NONE", "SUM needs keys"},
	{" SORT FIELDS=(1,2,CH,A)\n SUM FIELDS=(2,1,ZD)", "overlaps a key"},
	{" SORT FIELDS=(3,1,CH,A),OVFLO=RC16\n SUM FIELDS=(2,1,ZD)", "ICE195A"},
	{" OPTION COPY,NULLOUT=RC16\n OMIT COND=ALL", "ICE206A"},
	{" OPTION COPY\n OUTFIL FNAMES=OUT\n OUTFIL FNAMES=OUT", "is written twice"},
	{" OPTION COPY\n OUTFIL LINES=2,HEADER2=('A',/,'B')", "raise LINES"},
	{" OPTION COPY\n JOINKEYS FILE=F1,FIELDS=(1,1,A),SORTED\n JOINKEYS FILE=F2,FIELDS=(1,1,A)\n JOIN UNPAIRED,ONLY", "OUT OF SEQUENCE SORTJNF1"},
}

func TestFaults(t *testing.T) {
	for _, c := range faults {
		step, listed := streamStep("B9\nA9", map[string]string{"SYSIN": c.deck})
		assert.Equal(t, Result{Code: codeFailed}, Run(t.Context(), step), c.want)
		assert.Contains(t, listed(), c.want)
	}
}

var operators = []struct{ operator, want string }{
	{"SELECT FROM(IN) TO(OUT) ON(1,1,CH) ALLDUPS", "A1\nA2\nC1\nC2\nC3"},
	{"SELECT FROM(IN) TO(OUT) ON(1,1,CH) NODUPS", "B1"},
	{"SELECT FROM(IN) TO(OUT) ON(1,1,CH) FIRST", "A1\nB1\nC1"},
	{"SELECT FROM(IN) TO(OUT) ON(1,1,CH) LAST", "A2\nB1\nC3"},
	{"SELECT FROM(IN) TO(OUT) ON(1,1,CH) FIRSTDUP", "A1\nC1"},
	{"SELECT FROM(IN) TO(OUT) ON(1,1,CH) HIGHER(2)", "C1\nC2\nC3"},
	{"SELECT FROM(IN) TO(OUT) ON(1,1,CH) HIGHER(0)", "A1\nA2\nB1\nC1\nC2\nC3"},
	{"SELECT FROM(IN) DISCARD(OUT) ON(1,1,CH) LOWER(3)", "C1\nC2\nC3"},
	{"SPLICE FROM(IN) TO(OUT) ON(1,1,CH) WITH(2,1) KEEPBASE", "A1\nA2\nC1\nC3"},
	{"SPLICE FROM(IN) TO(OUT) ON(1,1,CH) WITH(2,1) WITHEACH", "A2\nC2"},
	{"OCCUR FROM(IN) LIST(OUT) ON(2,1,ZD) ON(VALCNT) NOHEADER NOCC BLANK -\n BETWEEN(0) LOWER(3)", fmt.Sprintf("%16d%15d\n%16d%15d", 2, 2, 3, 1)},
	{"DISPLAY FROM(IN) LIST(OUT) ON(1,1,CH) NOHEADER NOCC COUNT('Rows:')", "C\nA\nC\nB\nA\nC\n\nRows: 6"},
	{"COUNT FROM(IN) WRITE(OUT) SUB(2) DIGITS(2) NOTEQUAL(4)", "04"},
	{"COPY JKFROM TO(OUT) USING(JOIN)", "B1"},
}

const joinCards = " JOINKEYS F1=IN,FIELDS=(1,1,A)\n JOINKEYS F2=IN,FIELDS=(1,1,A),OMIT=(2,1,ZD,EQ,1)\n JOIN UNPAIRED,F1,ONLY"

func TestOperators(t *testing.T) {
	for _, c := range operators {
		step, listed := streamStep("C1\nA1\nC2\nB1\nA2\nC3", map[string]string{"TOOLIN": c.operator, "JOINCNTL": joinCards})
		result := RunTool(t.Context(), step, step.List)
		assert.Equal(t, Result{}, result, listed())
		assert.Equal(t, c.want, printed(step), c.operator)
	}
}

func TestAMergeThatWouldCopyOnlyItsFirstInputIsRefused(t *testing.T) {
	for _, deck := range []string{" MERGE FIELDS=COPY", " MERGE FIELDS=(1,1,CH,A)\n OPTION COPY"} {
		step, listed := streamStep("A", map[string]string{"TOOLIN": "MERGE FROM(SORTIN01,SORTIN02) TO(OUT) USING(BOTH)", "BOTHCNTL": deck})
		assert.Equal(t, Result{Code: codeToolError}, RunTool(t.Context(), step, step.List), deck)
		assert.Contains(t, listed(), "a copy reads only one DD")
		assert.Empty(t, printed(step))
	}
}

func TestAJoinHoldsNoMoreThanItsMemory(t *testing.T) {
	step, listed := streamStep(strings.Repeat("SAME\n", 2000), map[string]string{
		"SYSIN": " OPTION COPY,MAINSIZE=64K\n JOINKEYS FILE=F1,FIELDS=(1,1,D)\n JOINKEYS FILE=F2,FIELDS=(1,1,D)\n REFORMAT FIELDS=(?)",
	})
	require.Equal(t, Result{Code: codeFailed}, Run(t.Context(), step))
	require.Contains(t, listed(), "raise MAINSIZE")
}

func TestAnInterruptedCopyLeavesItsOutput(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	require.NoError(t, os.WriteFile(path, []byte("old"), 0o600))
	step, listed := streamStep("A", map[string]string{"SYSIN": " OPTION COPY\n OUTFIL REPEAT=1000000000"})
	step.DDs["SORTOUT"] = dd.Spec{Path: path}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	require.Equal(t, Result{Code: codeFailed}, Run(ctx, step))
	require.Contains(t, listed(), "interrupted")
	kept, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, "old", string(kept))
}

const fuzzData = "B 12 9\nA 1J  x\n\nA 007 a longer line"

// requireExplained checks that a failure says why, and that a refusal is one.
func requireExplained(t *testing.T, refusal error, result Result, listed string) {
	t.Helper()
	if refusal != nil {
		require.GreaterOrEqual(t, result.Code, codeToolError)
	}
	if result.Code == codeFailed || result.Abend != "" {
		require.Contains(t, listed, "\n         ")
	}
}

// FuzzSort parses, compiles and runs statements, on fixed and on variable records.
func FuzzSort(f *testing.F) {
	for _, c := range results {
		f.Add(" OPTION COPY\n"+c.deck, false)
	}
	for _, c := range faults {
		f.Add(c.deck[:min(len(c.deck), 200)], true)
	}
	f.Add(" SORT FIELDS=(5,1,CH,A),VLSHRT\n SUM FIELDS=(7,2,ZD)\n OUTFIL BUILD=(1,4,/,1,5,7),TRAILER2=(TOT=(7,2,ZD))", true)
	f.Fuzz(func(t *testing.T, deck string, variable bool) {
		decks := map[string]string{"SYSIN": deck}
		if variable {
			decks["DFSPARM"], decks["JNF1CNTL"] = " RECORD TYPE=V", " RECORD TYPE=V"
		}
		step, listed := streamStep(fuzzData, decks)
		result := Run(t.Context(), step)
		requireExplained(t, Check(step.Controls), result, "\n"+listed())
	})
}

func FuzzTool(f *testing.F) {
	for _, c := range operators {
		f.Add(c.operator)
	}
	f.Add("DISPLAY FROM(IN) LIST(OUT) TITLE('T') PAGE TIME(24:) HEADER('H') ON(7,2,ZD) TOTAL('T') VSAMTYPE(V)\nRESIZE FROM(IN) TO(OUT) TOLEN(7)")
	f.Fuzz(func(t *testing.T, operators string) {
		step, listed := streamStep(fuzzData, map[string]string{"TOOLIN": operators, "JOINCNTL": joinCards})
		result := RunTool(t.Context(), step, step.List)
		requireExplained(t, CheckTool(step.Controls), result, "\n"+listed())
	})
}

func FuzzSymbols(f *testing.F) {
	f.Add("a,1,2,CH\nSKIP,1\nALIGN,H\nb,*,=,ZD\nPOSITION,a\nc,'text' remark")
	f.Add("a,=,4,=\nb,+5\nc,X'00'")
	f.Fuzz(func(t *testing.T, symbols string) {
		step, listed := streamStep(fuzzData, map[string]string{"SYMNAMES": symbols, "SYSIN": " SORT FIELDS=(a,A)\n OUTREC BUILD=(b,M11,c)"})
		result := Run(t.Context(), step)
		requireExplained(t, Check(step.Controls), result, "\n"+listed())
	})
}
