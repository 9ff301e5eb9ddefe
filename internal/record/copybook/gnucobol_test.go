package copybook

import (
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/testenv"
)

// runCOBOL compiles and runs a program of the given data and statements.
func runCOBOL(t *testing.T, data string, statements []string) string {
	t.Helper()
	cobc, dir := testenv.Tool(t, "cobc", "gnucobol3"), t.TempDir()
	lines := func(text ...string) string { return "       " + strings.Join(text, "\n       ") + "\n" }
	program := lines("IDENTIFICATION DIVISION. PROGRAM-ID. PROBE.", "DATA DIVISION. WORKING-STORAGE SECTION.",
		"01 HERE USAGE POINTER. 01 HERE-N REDEFINES HERE PIC 9(18) COMP-5.",
		"01 BASE-N PIC 9(18) COMP-5. 01 AT-N PIC 9(5). 01 SIZE-N PIC 9(5).") +
		data + lines("PROCEDURE DIVISION.") + lines(statements...) + lines("STOP RUN.")
	require.NoError(t, os.WriteFile(filepath.Join(dir, "probe.cob"), []byte(program), 0o600))
	compile := exec.CommandContext(t.Context(), cobc, "-x", "-std=ibm", "probe.cob")
	compile.Dir = dir
	out, err := compile.CombinedOutput()
	require.NoError(t, err, "%s", out)
	out, err = exec.CommandContext(t.Context(), filepath.Join(dir, "probe")).Output()
	require.NoError(t, err)
	return string(out)
}

// probe returns statements that display a record's layout as offsets does.
func probe(record string, l *Layout) []string {
	statements := []string{"SET HERE TO ADDRESS OF " + record, "MOVE HERE-N TO BASE-N"}
	for _, c := range l.columns() {
		name := strings.ReplaceAll(c.name(), ",", " ")
		statements = append(statements,
			"SET HERE TO ADDRESS OF "+name, "COMPUTE AT-N = HERE-N - BASE-N", "MOVE LENGTH OF "+name+" TO SIZE-N",
			"DISPLAY '"+c.name()+"@' AT-N '+' SIZE-N ' ' NO ADVANCING")
	}
	return append(statements, "MOVE LENGTH OF "+record+" TO SIZE-N", "DISPLAY '=' SIZE-N")
}

var leadingZeros = regexp.MustCompile(`([@+=])0*(\d)`)

func TestEveryClauseAgreesWithGnuCOBOL(t *testing.T) {
	source, err := os.ReadFile("testdata/everything.cpy")
	require.NoError(t, err)
	l := layoutOf(t, string(source), ascii)
	dated := layoutOf(t, string(source), Options{Redefines: []string{"AS-DATE"}})
	statements := append([]string{"MOVE 5 TO HOW-MANY"}, probe("EVERYTHING", l)...)
	statements = append(append(statements, probe("EVERYTHING", dated)...),
		"MOVE 2 TO HOW-MANY MOVE -1 TO SOME(1) MOVE 999 TO SOME(2)",
		"MOVE 'ab' TO TO-THE-RIGHT MOVE -1234.5 TO EDITED", "MOVE 0 TO MAYBE-BLANK", "DISPLAY EVERYTHING NO ADVANCING")
	out := strings.SplitN(runCOBOL(t, string(source), statements), "\n", 3)
	for i, view := range []*Layout{l, dated} {
		// GnuCOBOL's LENGTH OF miscounts slack in a variable record; the trip below checks the length.
		want, _, _ := strings.Cut(leadingZeros.ReplaceAllString(out[i], "$1$2"), "=")
		got, _, _ := strings.Cut(offsets(t, view), "=")
		require.Equal(t, want, got)
	}

	record := []byte(out[2])
	text, o := asJSON.write(t, l, record)
	require.Zero(t, o)
	want := `{"LETTERS":"abc","LONG-TEXT":"up to the margin   and on","TO-THE-RIGHT":"ab","PLAIN":12.5,` +
		`"MINUS-ZONED":-120,"PLUS-ZONED":121,"THOUSANDS":45000,"TINY":-0.0045,"SIGN-FIRST":-34,` +
		`"APART":{"HANDED-ON":-5.6,"OVERRIDES":7},"EDITED":-1234.50,"MAYBE-BLANK":0,` +
		`"PACKED":{"ODD":-123.45,"EVEN":6789,"HUGE":12345678901234567890123456789.01},` +
		`"HALF":-12,"FULL-WORD":1234567.89,"DOUBLE-WORD":-999999999999999998,"NATIVE-BYTE":-99,"NATIVE-WORD":305419896,` +
		`"SHORT-FLOAT":-118.625,"LONG-FLOAT":0.5,"AS-TEXT":"240119","ONE-BYTE":"o","ON-BOUNDARY":8,` +
		`"ROW-OF":[{"MARK":"m","AMOUNT":4,"FLAG":["f","f"]},{"MARK":"m","AMOUNT":4,"FLAG":["f","f"]}],` +
		`"ALIGNED-FLOAT":2,"HOW-MANY":2,"SOME":[-1,999]}`
	require.Equal(t, want+"\n", text)
	requireRoundTrip(t, l, record)
}

func randomItems(random *rand.Rand, source *strings.Builder, level int, names *int) {
	fields := []string{
		"PIC X", "PIC X(3)", "PIC S9(4) COMP-3", "PIC S99 LEADING SEPARATE", "PIC 9(5) COMP", "PIC 9 COMP-5 SYNC",
		"PIC 9(4) COMP SYNC", "PIC 9(9) COMP-5 SYNC", "PIC 9(18) COMP SYNC", "COMP-1 SYNC", "COMP-2 SYNC", "PIC XX SYNC",
	}
	for range 1 + random.IntN(3) {
		*names++
		clauses := []string{"", "", "", "OCCURS 2", "OCCURS 1"}[random.IntN(5)]
		if level < 4 && random.IntN(3) == 0 {
			fmt.Fprintf(source, "       %d F%d %s.\n", level, *names, clauses)
			randomItems(random, source, level+1, names)
		} else {
			fmt.Fprintf(source, "       %d F%d %s %s.\n", level, *names, fields[random.IntN(len(fields))], clauses)
		}
	}
}

func TestRandomLayoutsAgreeWithGnuCOBOL(t *testing.T) {
	random, names := rand.New(rand.NewPCG(3, 4)), 0
	var sources, statements, want []string
	for i := range 120 {
		var source strings.Builder
		fmt.Fprintf(&source, "       01 R%d.\n", i)
		randomItems(random, &source, 2, &names)
		book, err := Parse([]byte(source.String()))
		require.NoError(t, err)
		l, err := book.Layout(gnuCOBOL)
		if err != nil {
			require.ErrorContains(t, err, "misplaces the slack")
			continue
		}
		sources, want = append(sources, source.String()), append(want, offsets(t, l))
		statements = append(statements, probe(fmt.Sprint("R", i), l)...)
	}
	require.Greater(t, len(sources), 110)
	got := strings.Split(leadingZeros.ReplaceAllString(runCOBOL(t, strings.Join(sources, ""), statements), "$1$2"), "\n")
	for i, source := range sources {
		require.Equal(t, got[i], want[i], source)
	}
}
