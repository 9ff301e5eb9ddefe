package flow

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/batch/cobol/source"
	"github.com/zvsam-go/engine/internal/batch/cobol/step"
	"github.com/zvsam-go/engine/internal/record/codepage"
)

// program has two opaque files, and some layouts for their records.
func program(data, statements string) string {
	return `PROGRAM-ID. P. ENVIRONMENT DIVISION. FILE-CONTROL.
	SELECT F ASSIGN TO UT-S-IN. SELECT G ASSIGN 'OUT'.
	DATA DIVISION. FILE SECTION.
	FD F. 01 F-REC. 05 F-KEY PIC XX. 05 F-REST PIC X(6).
	FD G. 01 G-REC PIC X(8).
	WORKING-STORAGE SECTION.
	01 SALE. 05 ID PIC XX. 05 PRICE PIC S9(3)V99 COMP-3. 05 QUANTITY PIC S999.
	01 HEAD. 05 ID PIC XX. 05 TITLE PIC X(6).
	01 BUFFER PIC X(8). 01 N PIC 9. 01 P USAGE POINTER.
	` + data + `
	PROCEDURE DIVISION. ` + statements
}

// draw shows a layout with B for a binary byte and S for a sign.
func draw(l *step.Layout) string {
	picture := []byte("........")
	for i := range picture {
		if l.IsBinary(i) {
			picture[i] = 'B'
		}
	}
	for _, at := range l.Signs {
		picture[at] = 'S'
	}
	return string(picture)
}

func outcome(text string, out *Given) (in, written string) {
	g := New(source.Parse(text).Programs, func(name string) bool { return name == "FOREIGN" })
	layouts, problems := g.Layouts(map[string]*Given{"IN": nil, "OUT": out})
	describe := func(name string) string {
		if layouts[name] == nil {
			return problems[name].Reason
		}
		return draw(layouts[name])
	}
	return describe("IN"), describe("OUT")
}

func TestLayouts(t *testing.T) {
	const sub = `. PROGRAM-ID. SUB. DATA DIVISION. LINKAGE SECTION. 01 L. 05 PIC X(4). 05 B PIC 9(9) COMP.
		PROCEDURE DIVISION USING L. ADD 1 TO B.`
	for _, c := range []struct{ name, data, statements, in, out string }{
		{"opaque", "", "READ F WRITE G-REC FROM F-REC", "........", "........"},
		{"into", "", "READ F INTO SALE ADD QUANTITY TO PRICE", "..BBB..S", "........"},
		{"passed on", "", "READ F INTO SALE ADD 1 TO PRICE WRITE G-REC FROM F-REC", "..BBB...", "..BBB..."},
		{"passed back", "", "MOVE F-REC TO G-REC ADD 1 TO PRICE WRITE G-REC FROM SALE", "..BBB...", "..BBB..."},
		{"through a buffer", "", "MOVE F-REC TO BUFFER MOVE BUFFER TO SALE DISPLAY BUFFER PRICE", "..BBB...", "........"},
		{"a shared sink", "", "MOVE F-REC TO SALE BUFFER MOVE G-REC TO HEAD BUFFER DISPLAY PRICE TITLE", "..BBB...", "........"},
		{"shifted", "", "MOVE F-REC(3:) TO SALE DISPLAY PRICE", "....BBB.", "........"},
		{"part", "01 PART. 05 A PIC 9(4) COMP.", "MOVE F-REST TO PART DISPLAY A", "..BB....", "........"},
		{"table", "01 T. 05 E OCCURS 4. 10 PIC X. 10 A PIC 9 COMP-3.", "READ F INTO T ADD A(N) TO N", ".B.B.B.B", "........"},
		{"via a table", "01 T. 05 E PIC X(8) OCCURS 900.", "MOVE F-REC TO E(N) MOVE E(N + 1) TO SALE DISPLAY PRICE", "..BBB...", "........"},
		{"slack", "01 S. 05 PIC X. 05 A PIC 9(5) COMP SYNC.", "READ F INTO S DISPLAY A", "....BBBB", "........"},
		{"group usage", "01 S COMP-3. 05 A PIC 9(3). 05 B PIC 9.", "READ F INTO S DISPLAY A B", "BBB.....", "........"},
		{"one view used", "01 V. 05 A PIC X(4). 05 B REDEFINES A PIC 9(9) COMP.", "READ F INTO V DISPLAY A", "........", "........"},
		{"called", "", "CALL 'SUB' USING BY REFERENCE F-REC" + sub, "....BBBB", "........"},
		{"based", "LINKAGE SECTION. 01 L. 05 A PIC 9 COMP.", "SET ADDRESS OF L TO ADDRESS OF F-REST DISPLAY A", "..BB....", "........"},
		{"two types", "", "READ F MOVE F-REC TO SALE HEAD DISPLAY PRICE TITLE", "offset 2 is packed or binary in PRICE, but characters in TITLE", "........"},
		{"blank header", "", "MOVE SPACES TO HEAD WRITE G-REC FROM HEAD ADD 1 TO PRICE WRITE G-REC FROM SALE", "........", "offset 2 is packed"},
		{"literal", "", "READ F INTO SALE IF F-REC(3:1) = 'X' DISPLAY PRICE", "offset 2 is packed", "........"},
		{"computed place", "", "MOVE F-REC(N:5) TO SALE DISPLAY PRICE", "at a place that is computed", "........"},
		{"strung", "", "ADD 1 TO PRICE STRING 'A' SALE DELIMITED SIZE INTO G-REC", "........", "at a place that is computed"},
		{"pointer", "LINKAGE SECTION. 01 L. 05 A PIC 9 COMP.", "SET P TO ADDRESS OF F-REC SET ADDRESS OF L TO P DISPLAY A", "computed", "........"},
		{"sliding", "01 S. 05 E PIC X OCCURS 1 TO 4 DEPENDING ON N. 05 A PIC 9 COMP.", "READ F INTO S", "A follows a table", "........"},
		{"table of unknown size", "78 MOST VALUE 4. 01 T. 05 E OCCURS MOST. 10 PIC X. 10 A PIC 9 COMP-3.", "READ F INTO T ADD A(N) TO N", "the size of E is not understood", "........"},
		{"buffer of unknown size", "78 WIDTH VALUE 8. 01 B PIC X(WIDTH).", "READ F INTO B MOVE B TO SALE DISPLAY PRICE", "the size of B is not understood", "........"},
		{"constant", "01 K CONSTANT AS 'AB'.", "MOVE K TO G-REC", "........", "........"},
		{"foreign", "", "CALL 'FOREIGN' USING G-REC", "........", "whose source is not in --steplib"},
		{"float", "01 S. 05 A COMP-2.", "READ F INTO S DISPLAY A", "A is COMP-1 or COMP-2", "........"},
	} {
		t.Run(c.name, func(t *testing.T) {
			in, out := outcome(program(c.data, c.statements), nil)
			assert.Contains(t, in, c.in)
			assert.Contains(t, out, c.out)
		})
	}
}

func TestCopybookReachesTheOtherFile(t *testing.T) {
	text := program("", "READ F WRITE G-REC FROM F-REC")
	in, _ := outcome(text, &Given{Layout: step.Layout{Binary: []step.Span{{Start: 1, End: 3}}}})
	assert.Equal(t, ".BB.....", in)
	in, _ = outcome(text, &Given{Varies: true})
	assert.Contains(t, in, "no one layout")
}

func TestATraceThatIsTooLongIsNotTrusted(t *testing.T) {
	for size, tooLong := range map[int]bool{1000: false, maxSteps: true} {
		programs := source.Parse(program(fmt.Sprintf("01 BIG PIC X(%d).", size), "MOVE G-REC TO BIG MOVE BIG TO SALE")).Programs
		g := New(programs, func(string) bool { return false })
		g.Layouts(nil)
		g.LayoutOf(programs[0].Moves[1].From)
		assert.Equal(t, tooLong, g.GaveUp, size)
	}
}

func FuzzSource(f *testing.F) {
	f.Add(program("66 R RENAMES TITLE THRU N. 01 C PIC X VALUE X'C1'. 88 C1 VALUE 'é'.", "READ F INTO SALE IF SALE > BUFFER(1:2) OR C1 MOVE CORR SALE TO HEAD"))
	f.Add(program(fmt.Sprintf("01 T. %s 49 A PIC X.", strings.Repeat("05 E OCCURS 99. ", 3)), "SEARCH ALL E WHEN E(N) = SALE CALL BUFFER USING T"))
	alphabet := step.NewAlphabet(codepage.IBM037)
	f.Fuzz(func(t *testing.T, text string) {
		unit := source.Parse(text)
		g := New(unit.Programs, func(string) bool { return true })
		g.Layouts(map[string]*Given{"IN": nil, "OUT": nil})
		if adapted, err := unit.Adapt("P", alphabet, g.LayoutOf); err == nil && !strings.ContainsAny(text, `'"`) {
			require.Equal(t, strings.Count(text, "\n"), strings.Count(adapted, "\n"), "the lines have moved")
		}
	})
}
