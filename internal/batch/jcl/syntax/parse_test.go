package syntax

import (
	"fmt"
	"io/fs"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/dataset/dd"
)

var members = map[string]string{
	"MY.PROCS(COPY)":       "//COPY PROC TO=NULLFILE\n//GO EXEC PGM=IEBGENER\n//SYSUT2 DD DSN=&TO\n// PEND\n",
	"MY.PROCS(OUTPUTS)":    "//SYSPRINT DD SYSOUT=*\n",
	"MY.PROCS(LOOP)":       "// INCLUDE MEMBER=LOOP\n",
	"SYS1.PROCLIB(COPY)":   "//GO EXEC PGM=SHADOWED\n",
	"SYS1.PROCLIB(SYSTEM)": "//GO EXEC PGM=FOUND\n",
}

func parse(text string) (jobs []*Job, err error) {
	sources, err := Split(cards.Lines("", text))
	opts := Options{
		User: "ANN",
		Now:  time.Date(2024, 2, 29, 12, 0, 0, 0, time.UTC),
		Member: func(library, member string) ([]cards.Line, error) {
			if text, ok := members[library+"("+member+")"]; ok {
				return cards.Lines(member, text), nil
			}
			return nil, fs.ErrNotExist
		},
	}
	for _, source := range sources {
		job, err := source.Parse(opts)
		if err != nil {
			return nil, err
		}
		jobs = append(jobs, job)
	}
	return jobs, err
}

// outline writes a job's steps on one line, for comparison.
func outline(job *Job) string {
	var steps []string
	for _, step := range job.Steps {
		text := step.Name + ":" + step.Program
		if step.Parm != "" {
			text += "'" + step.Parm + "'"
		}
		for _, d := range step.DDs {
			var parts []string
			for _, part := range d.Parts {
				if part.Spec.Kind == dd.InStream {
					parts = append(parts, fmt.Sprintf("%q", part.Spec.Lines))
				} else {
					parts = append(parts, part.Spec.String())
				}
			}
			text += " " + d.Name + "<" + strings.Join(parts, " + ") + ">"
		}
		steps = append(steps, text)
	}
	return strings.Join(steps, "; ")
}

const (
	step      = "//S EXEC PGM=P\n"
	procedure = `//TWO PROC Q=DEFAULT,R=&Q
//A EXEC PGM=PA,PARM=ONE
//IN DD DSN=X.&Q,DISP=SHR,DCB=(RECFM=FB,LRECL=80)
// DD DSN=X.SECOND,DISP=SHR
//B EXEC PGM=PB,PARM=TWO
//IN DD DSN=*.A.IN,DISP=OLD
// PEND
`
)

func card(text, tail string) string { return fmt.Sprintf("%-71s%s\n", text, tail) }

var jobCases = []struct{ text, want string }{
	{"//J JOB (1,2),'O''NEIL, A',CLASS=A,\n//  NOTIFY=&SYSUID  a comment\n/*JOBPARM L=9\n//* note\n\n" + step, "S:P"},
	{"//s exec pgm=p,parm=Abc\n//in dd dsname=a.b,disp=shr", "S:P'Abc' IN<DSN=A.B,DISP=SHR>"},
	{"//S EXEC PGM=P,PARM=(A,'B C',K=1)", "S:P'A,B C,K=1'"},
	{"//S EXEC PGM=P,PARM='IT''S A&&B'", "S:P'IT'S A&B'"},
	{card("//S EXEC PGM=P,PARM='"+strings.Repeat("A", 49), "") + "//              B'", "S:P'" + strings.Repeat("A", 49) + "  B'"},
	{card("//S EXEC PGM=P,PARM='"+strings.Repeat("A", 50), "X") + "//             B'", "S:P'" + strings.Repeat("A", 50) + "B'"},
	{card("//S EXEC PGM=P,", "X00000100") + "//* between\n" + card("//  PARM=A  comment", "X00000200") + "//  more comment\n", "S:P'A'"},
	{step + "//D DD DSN=A.B(+1),DISP=(,CATLG,DELETE), comment\n//  UNIT=SYSDA,SPACE=(CYL,(1,1),RLSE),DCB=(LRECL=350,RECFM=FB,BLKSIZE=0,DSORG=PS)",
		"S:P D<DSN=A.B(+1),RECFM=FB,LRECL=350,DISP=(,CATLG,DELETE)>"},
	{step + "//D DD DSN=T,DISP=OLD,VOL=(,RETAIN,SER=(T1,T2)),LABEL=(2,SL,,IN,EXPDT=2030/001)", "S:P D<DSN=T,LABEL=(2,SL),VOL=(T1,T2),DISP=OLD,EXPDT=2030/001>"},
	{step + "//A DD DUMMY,LRECL=5\n//B DD DSN=NULLFILE\n//C DD SYSOUT=(,)\n//D DD DSN=&T\n//E DD DSN=&&T\n//F DD UNIT=VIO",
		"S:P A<DUMMY,LRECL=5> B<DUMMY> C<SYSOUT=*> D<DSN=&&T> E<DSN=&&T> F<DSN=&&1>"},
	{"//JOBLIB DD DSN=<LOAD>\n// DD DSN=B\n" + step + "//STEPLIB DD DSN=L\n// DD DSN=M\n//A DD DUMMY", "S:P A<DUMMY>"},
	{step + "//A DD DDNAME=C\n//B DD DDNAME=NONE\n//C DD *\nX", `S:P A<["X"]> B<DUMMY>`},
	{step + step + "//\n//T EXEC PGM=NEVER\n'", "S:P; S:P"},

	{step + "//A DD *\n one\n\nTwo\n/*\n//B DD *\n3\n\n//C DD *\n", `S:P A<[" one" "" "Two"]> B<["3"]> C<[]>`},
	{step + "//A DD DATA\n//X JOB\n/*\n//B DD DATA,DLM='$$'\n/*\n$$\n", `S:P A<["//X JOB"]> B<["/*"]>`},
	{step + "//A DD *\n/* a comment */\n GO\n/* the end\n//B DD DUMMY", `S:P A<["/* a comment */" " GO"]> B<DUMMY>`},
	{step + " LISTCAT\n/*\n", `S:P SYSIN<[" LISTCAT"]>`},
	{"// SET H=TEST\n" + step + "//A DD *,SYMBOLS=JCLONLY\n&H..X &NONE\n//B DD *\n&H", `S:P A<["TEST.X &NONE"]> B<["&H"]>`},

	{"// SET A=X,B='Y.Z'\n// SET A=&A.1\n" + step + "//D DD DSN=&SYSUID..&A..&B..D&YYMMDD", "S:P D<DSN=ANN.X1.Y.Z.D240229>"},
	{"//J JOB USER=BOB\n" + step + "//D DD DSN=&SYSUID..A", "S:P D<DSN=BOB.A>"},
	{"// SET D='DISP=SHR,DSN=A'\n" + step + "//D DD &D", "S:P D<DSN=A,DISP=SHR>"},
	{procedure + "//C EXEC TWO",
		"C.A:PA'ONE' IN<DSN=X.DEFAULT,RECFM=FB,LRECL=80,DISP=SHR + DSN=X.SECOND,DISP=SHR>; C.B:PB'TWO' IN<DSN=X.DEFAULT,DISP=OLD>"},
	{procedure + "//C EXEC PROC=TWO,Q=GIVEN,PARM=NEW,REGION=0M\n//IN DD DCB=LRECL=90\n// DD DUMMY\n// DD DSN=X.THIRD\n//B.MORE DD *\nX\n//LAST DD DUMMY",
		`C.A:PA'NEW' IN<DSN=X.GIVEN,RECFM=FB,LRECL=90,DISP=SHR + DUMMY,DISP=SHR + DSN=X.THIRD>; C.B:PB IN<DSN=X.GIVEN,DISP=OLD> MORE<["X"]> LAST<DUMMY>`},
	{procedure + "//C EXEC TWO,PARM.B=\n//A.IN DD DSN=OTHER,RECFM=\n// DD\n//B.IN DD *\nX",
		`C.A:PA'ONE' IN<DSN=OTHER,LRECL=80,DISP=SHR + DSN=X.SECOND,DISP=SHR>; C.B:PB IN<["X"]>`},
	{procedure + "// SET Q=OUTER,S=ONE\n//C EXEC TWO\n//A.IN DD DSN=&Q..&S\n// SET Q=LATER,S=TWO\n//B.IN DD *,SYMBOLS=JCLONLY\n&Q &S\n" + step + "//D DD DSN=&Q",
		`C.A:PA'ONE' IN<DSN=DEFAULT.ONE,RECFM=FB,LRECL=80,DISP=SHR + DSN=X.SECOND,DISP=SHR>; C.B:PB'TWO' IN<["DEFAULT TWO"]>; S:P D<DSN=LATER>`},
	{"//IN PROC\n//I EXEC PGM=&P\n// PEND\n//OUT PROC P=ONE\n//O EXEC IN\n// PEND\n//C EXEC OUT\n//D EXEC OUT,P=TWO", "C.O.I:ONE; D.O.I:TWO"},
	{"// JCLLIB ORDER=(NO.SUCH,'MY.PROCS')\n//C EXEC COPY,TO=A.B\n// INCLUDE MEMBER=OUTPUTS\n//D EXEC SYSTEM\n//R DD DSN=*.C.GO.SYSUT2",
		"C.GO:IEBGENER SYSUT2<DSN=A.B> SYSPRINT<SYSOUT=*>; D.GO:FOUND R<DSN=A.B>"},
}

func TestParse(t *testing.T) {
	for _, c := range jobCases {
		jobs, err := parse(c.text)
		if assert.NoError(t, err, c.text) {
			assert.Equal(t, c.want, outline(jobs[0]), c.text)
		}
	}
}

var errorCases = map[string]string{
	"//J JOB":                                  "line 1, column 5: the job has no steps",
	"//* only":                                 "only comments",
	"//S EXCE PGM=P":                           "did you mean EXEC?",
	"//S EXEC PGM=P,\n//D DD DUMMY":            "line 1, column 15: the operands end with a comma",
	"//S EXEC PGM=P,PARM='A":                   "quotation is never closed",
	"//S EXEC PGM=P,PRAM=A":                    "did you mean PARM?",
	"//S EXEC PGM=../P":                        "cannot name a program",
	"//STEPNAME9 EXEC PGM=P":                   "column 3",
	"//S EXEC IDCAMS":                          "a program needs PGM=",
	"//S EXEC PGM=P,COND=(4,LT,LATER)":         "no earlier step is named LATER",
	"//S EXEC PGM=P,COND=(4,XX)":               "write COND=(code,op)",
	"//S EXEC PGM=P,COND=()":                   "write COND=(code,op)",
	"//D DD DUMMY":                             "belongs after an EXEC",
	step + "// DD DUMMY":                       "the first one needs a name",
	step + " //D DD DUMMY":                     "must start in column 1",
	step + "//D DD DSN=A\n//  DISP=SHR":        "end the operands there with a comma",
	step + "//D DD DSN=A,DISP=(OLD, KEEP)":     "no line continues them",
	step + "//D DD DSN=A,DISP=(OLD":            "column 19: this ( is never closed",
	step + "//D DD DSN=A,DISP=SHARE":           "SHARE is not one of",
	step + "//D DD DSN=A,DSNAME=B":             "DSN is given twice",
	step + "//D DD DSN=A,DCB=(LREC=1)":         "did you mean LRECL?",
	step + "//D DD A.B":                        "write DSN=A.B",
	step + "//D DD DSN=&HLQ..A":                "a symbol with no value",
	step + "//D DD DSN=<HLQ>.A":                "<HLQ> is a placeholder",
	step + "//D DD DSN='../../etc/passwd'":     "qualifier",
	step + "//D DD DSN=A(../X)":                "cannot name a member",
	step + "//D DD DSN=A(1)":                   "with its sign",
	step + "//D DD PATH='/etc/passwd'":         "cannot name a host file",
	step + "//D DD DSN=*.S.NONE":               "names no earlier DD",
	step + "//D DD DATA,DLM=$$\nX":             "no line starts with $$",
	step + "// IF RC = 0\n" + step:             "has no THEN",
	step + "// IF RC = 0 THEN\n" + step:        "has no ENDIF",
	step + "// IF (RC = 0 THEN":                "never closed",
	step + "// IF MAXCC = 0 THEN":              "RC, ABEND or ABENDCC belongs here",
	step + "// ELSE":                           "ELSE has no IF",
	"//P PROC\n" + step:                        "has no PEND",
	"//P PROC\n//S EXEC P\n// PEND\n// EXEC P": "does one call itself",
	procedure + "//C EXEC TWO\n//Z.D DD DUMMY": "no step named Z",
	procedure + "//C EXEC TWO,PARM.Z=1":        "no step named Z",

	"// JCLLIB ORDER=MY.PROCS\n// INCLUDE MEMBER=LOOP":     "does one call itself",
	"// JCLLIB ORDER=(../UP)":                              "qualifier",
	strings.Repeat(step, MaxSteps+1):                       "limit of 255 steps",
	"// SET A=XX\n" + strings.Repeat("// SET A=&A&A\n", 9): "limit of 255 characters",
	strings.Repeat("// IF RC=0 THEN\n", MaxNesting+1):      "limit of 15",
}

func TestErrors(t *testing.T) {
	for text, want := range errorCases {
		_, err := parse(text)
		assert.ErrorContains(t, err, want, text)
	}
}

func TestExpansionIsBounded(t *testing.T) {
	text := "//P PROC\n" + strings.Repeat("// SET A=B\n", 1000) + step + "// PEND\n" + strings.Repeat("// EXEC P\n", 200)
	_, err := parse(text)
	assert.ErrorContains(t, err, "limit of 100000 statements")
}

func TestConditions(t *testing.T) {
	history := []Outcome{{Ran: true, Code: 0}, {Ran: true, Code: 8}, {}, {Ran: true, Abend: "S0C4"}, {Ran: true, Code: 2}, {Ran: true, Code: 4}}
	before := procedure + "//ZERO EXEC PGM=P\n//EIGHT EXEC PGM=P\n//NOTRUN EXEC PGM=P\n//DIED EXEC PGM=P\n//C EXEC TWO\n"
	last := func(text string) *Step {
		jobs, err := parse(before + text)
		require.NoError(t, err, text)
		return jobs[0].Steps[len(history)]
	}
	for expression, want := range map[string]bool{
		"RC = 8": true, "(RC<8)": false, "ZERO.RC EQ 0": true, "NOTRUN.RC = 0": false, "NOTRUN.RC ¬= 0": false, "DIED.RC = 0": false,
		"C.RC = 4": true, "C.A.RC = 2": true, "ABEND": true, "¬ABEND": false, "ZERO.ABEND=FALSE": true, "DIED.ABEND = TRUE": true,
		"ABENDCC = S0C4": true, "ABENDCC=U0001": false, "NOTRUN.RUN": false, "NOT NOTRUN.RUN": true,
		"RC = 8 | RC = 0 & RC = 1": false, "RC = 8 OR\n//  (RC = 0 AND RC = 1)": true,
	} {
		guard := last("// IF " + expression + " THEN comment\n" + step + "// ENDIF").Guards[0]
		assert.Equal(t, want, guard.Admits(history), expression)
		guard = last("// IF " + expression + " THEN\n// ELSE\n" + step + "// ENDIF").Guards[0]
		assert.Equal(t, !want, guard.Admits(history), expression)
	}
	for cond, want := range map[string]bool{
		"(0,NE)": true, "(8,LT)": false, "(4,LT)": true, "(0,NE,ZERO)": false, "(0,EQ,NOTRUN)": false, "(0,EQ,DIED)": false,
		"((9,LT),(2,EQ,C.A),EVEN)": true, "(4,EQ,C.A)": false, "EVEN": false,
	} {
		assert.Equal(t, want, last("//S EXEC PGM=P,COND="+cond).Cond.Bypasses(history), cond)
	}
}

func TestConditionsOnNumbers(t *testing.T) {
	for condition, want := range map[string]bool{"(&GO EQ 1)": true, "&GO ¬= 01": false, "(2 > &GO & RC = 0)": true, "¬(&GO = 1)": false} {
		jobs, err := parse("// SET GO=1\n// IF " + condition + " THEN\n" + step + step + "// ENDIF")
		require.NoError(t, err)
		assert.Empty(t, jobs[0].Steps[0].Guards, "the first step always runs")
		assert.Equal(t, want, jobs[0].Steps[1].Guards[0].Admits(nil), condition)
	}
	for _, condition := range []string{"&GO = YES", "1 = &GO"} {
		_, err := parse("// SET GO=YES\n" + step + "// IF " + condition + " THEN\n" + step + "// ENDIF")
		assert.ErrorContains(t, err, "word")
	}
}

func TestOrganizations(t *testing.T) {
	for text, want := range map[string]Organization{
		"SPACE=(TRK,(1,1,5))": Partitioned, "SPACE=(TRK,(1,,5),RLSE)": Partitioned, "DCB=(DSORG=PO)": Partitioned, "DSNTYPE=(LIBRARY,2)": Partitioned,
		"SPACE=(TRK,(1,1,0))": Sequential, "SPACE=(TRK,(1,1,5)),DSORG=PS": Sequential, "DSNTYPE=LARGE": Sequential, "DCB=A.LIB": Sequential,
		"LIKE=A.LIB": AsModel, "LIKE=A.LIB,DSORG=PS": Sequential,
	} {
		jobs, err := parse(step + "//D DD DSN=A," + text)
		require.NoError(t, err)
		assert.Equal(t, want, jobs[0].Steps[0].DDs[0].Parts[0].Organization, text)
	}
}

// FuzzParse checks that no job panics the parser or gets a name past it that
// could leave a directory.
func FuzzParse(f *testing.F) {
	for _, c := range jobCases {
		f.Add(c.text)
	}
	for text := range errorCases {
		f.Add(text)
	}
	f.Add(step + "// IF (S.RC > 4 | ¬ABEND) THEN\n//T EXEC PGM=P,COND=((0,NE,S),EVEN)\n// ELSE\n// ENDIF")
	f.Fuzz(func(t *testing.T, text string) {
		jobs, _ := parse(strings.ToValidUTF8(text, "?"))
		for _, job := range jobs {
			history := make([]Outcome, len(job.Steps))
			for i, step := range job.Steps {
				require.True(t, isName(step.Program))
				require.False(t, step.Cond.Bypasses(history[:i]))
				for _, guard := range step.Guards {
					guard.Admits(history[:i])
				}
				for _, d := range step.DDs {
					for _, part := range d.Parts {
						require.Empty(t, part.Spec.Path)
						require.NotRegexp(t, `[/\\]|\.\.`, part.Spec.DSN+part.Spec.Member)
					}
				}
			}
		}
	})
}
