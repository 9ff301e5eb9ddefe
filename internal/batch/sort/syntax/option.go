package syntax

import (
	"strconv"
	"strings"
)

// withoutEffect are the options that cannot change a result: they tune work
// space or messages, or ask for what is always so.
var withoutEffect = strings.Fields(`
	EQUALS NOEQUALS DYNALLOC DYNAPCT DYNSPC FILSZ SIZE AVGRLEN USEWKDD WORK WRKREL NOWRKREL WRKSEC NOWRKSEC
	OUTREL NOOUTREL NOOUTSEC HIPRMAX DSPSIZE MOSIZE MOWRK NOMOWRK DSA CORE RESALL RESINV ARESALL ARESINV ODMAXBF
	NOBLKSET SDB NOSDB CKPT CHKPT VERIFY NOVERIFY CHECK NOCHECK CINV NOCINV SMF Y2PAST
	MSGPRT LISTX NOLISTX NOABEND NOCHALT SOLRF VSAMEMT`)

func (d *deckParser) optionOperands() operands {
	table := operands{
		"COPY":     flag(d.parser, &d.copies, true),
		"SKIPREC":  func(n node) { d.Skip = d.count(n, 0) },
		"STOPAFT":  func(n node) { d.StopAfter = d.count(n, 1) },
		"MAINSIZE": func(n node) { d.Memory = d.memory(d.single(n)) },
	}
	for name, target := range map[string]*int{
		"OVFLO": &d.Overflow, "PAD": &d.Padding, "TRUNC": &d.Truncation, "NULLOUT": &d.EmptyOutput, "NULLOFL": &d.EmptyOutfil,
	} {
		table[name] = func(n node) { *target = d.returnCode(n) }
	}
	for names, target := range map[[2]string]*bool{
		{"VLSHRT", "NOVLSHRT"}: &d.ShortFails, {"VLSCMP", "NOVLSCMP"}: &d.ShortCompares, {"VLLONG", "NOVLLONG"}: &d.CutLong,
		{"NOSZERO", "SZERO"}: &d.ZerosEqual, {"NZDPRINT", "ZDPRINT"}: &d.SignedSums,
		{"NORESET", "RESET"}: &d.NoReset, {"VSAMIO", "NOVSAMIO"}: &d.InPlace, {"NOLIST", "LIST"}: &d.NoList,
	} {
		table[names[0]], table[names[1]] = flag(d.parser, target, true), flag(d.parser, target, false)
	}
	for _, name := range withoutEffect {
		table[name] = func(node) {}
	}
	return table
}

func (p *parser) returnCode(n node) int {
	code, _ := strconv.Atoi(strings.TrimPrefix(p.choice(n, "RC0", "RC4", "RC16"), "RC"))
	return code
}

// memory reads MAINSIZE, whose MAX leaves the choice to the sort.
func (p *parser) memory(n node) int64 {
	const largest = 1 << 40
	shift := 0
	switch size := n.bare(); {
	case size == "MAX":
		return 0
	case strings.HasSuffix(size, "K"):
		n.text, shift = size[:len(size)-1], 10
	case strings.HasSuffix(size, "M"):
		n.text, shift = size[:len(size)-1], 20
	}
	return p.integer(n, "MAINSIZE is MAX, n, nK or nM, where n", 1, largest>>shift) << shift
}
