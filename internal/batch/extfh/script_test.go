package extfh

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/testing/extfhtest"
	"github.com/zvsam-go/engine/zvsam"
)

// A program stands in for a COBOL program and its environment.
type program struct {
	Handler
	t       *testing.T
	env     map[string]string
	log     strings.Builder
	catalog *catalogdb.DB
	open    map[string]*File
}

func newProgram(t *testing.T) *program {
	t.Helper()
	p := &program{t: t, env: map[string]string{"ZVSAM_CATALOG": t.TempDir()}, open: map[string]*File{}}
	p.Getenv, p.Log = func(name string) string { return p.env[name] }, &p.log
	var err error
	p.catalog, err = catalogdb.Open(p.env["ZVSAM_CATALOG"])
	require.NoError(t, err)
	t.Cleanup(func() { assert.True(t, p.CloseAll(), p.log.String()) })
	return p
}

// define makes a cluster as IDCAMS would.
func (p *program) define(def zvsam.Definition, records ...string) {
	p.t.Helper()
	c, err := p.catalog.Create(def, "", &zvsam.Options{Deferred: true})
	require.NoError(p.t, err)
	r := c.Request()
	for _, record := range records {
		require.NoError(p.t, r.Put([]byte(record)))
	}
	require.NoError(p.t, c.Close())
}

// described returns the description of one of the scripts' files.
func described(file, name string) Description {
	d := Description{
		Assign: name, MapsNames: true, MinRecord: 6, MaxRecord: 10, MaxRelativeKey: 99,
		SequentialAccess: file[1] == 's' || file == "sq", Optional: file[1] == 'o' || file == "sq",
	}
	switch file[0] {
	case 'k':
		d.Organization = Indexed
		d.Keys = []Key{
			{Length: 2},
			{Offset: 2, Length: 2, Duplicates: true, Suppress: file == "kx", Filler: '-'},
			{Offset: 4, Length: 2, Suppress: file == "kx", Filler: '-'},
		}
	case 'r':
		if d.Organization = Relative; file == "rs" {
			d.MaxRelativeKey = 9
		}
	}
	return d
}

var (
	modes      = map[string]Mode{"input": Input, "output": Output, "i-o": InputOutput, "extend": Extend}
	keyNumbers = map[string]int{"team": 1, "desk": 2}
	relations  = map[string]Relation{"=": Equal, ">": Greater, ">=": NotLess, "<": Less, "<=": NotGreater, "first": First, "last": Last}
	verbs      = map[string]Verb{"read": Read, "next": ReadNext, "previous": ReadPrevious, "start": Start, "write": Write, "rewrite": Rewrite, "delete": Delete}
)

// play carries out a statement of a script, and returns its outcome.
func (p *program) play(statement string) string {
	words := append(strings.Fields(statement), "", "", "")
	file, verb, operands := words[0], words[1], words[2:]
	switch verb {
	case "open":
		opened := p.Open(described(file, operands[1]), modes[operands[0]])
		if opened.Native && operands[0] == "input" { // GnuCOBOL would find no file either
			opened.File, opened.Status = &File{handler: &p.Handler, mode: Input, records: &absent{}}, OptionalAbsent
		}
		p.open[file] = opened.File
		return opened.Status.String()
	case "close":
		return p.open[file].Close().String()
	}

	s := Statement{Verb: verbs[verb], Area: make([]byte, 10), Lock: strings.HasSuffix(statement, " lock")}
	value := operands[0]
	switch s.Verb {
	case Read:
		s.Key, value = keyNumbers[operands[0]], operands[1]
	case Start:
		s.Relation, s.Key, value = relations[operands[0]], keyNumbers[operands[1]], operands[2]
	case Write, Rewrite:
		value = operands[1]
	}
	s.KeyLength = copy(s.Area[2*s.Key:], value)
	s.RelativeKey, _ = strconv.ParseUint(value, 10, 64)
	if s.Verb == Write || s.Verb == Rewrite {
		s.Length = len(operands[0])
		copy(s.Area, operands[0])
	}

	status := p.open[file].Execute(&s)
	outcome := status.String()
	if status.Good() && s.Verb <= ReadPrevious {
		outcome += " " + string(s.Area[:s.Length])
	}
	if status.Good() && file[0] == 'r' && (s.Verb <= ReadPrevious || s.Verb == Write) {
		outcome += fmt.Sprint(" @", s.RelativeKey)
	}
	return outcome
}

// run plays lines of STATEMENT -> OUTCOME.
func (p *program) run(script string) {
	p.t.Helper()
	for line := range strings.Lines(strings.TrimSpace(script)) {
		statement, want, _ := strings.Cut(strings.TrimSpace(line), " -> ")
		require.Equal(p.t, want, p.play(statement), "%s\n%s", statement, &p.log)
	}
}

func TestScripts(t *testing.T) {
	extfhtest.Run(t, func(t *testing.T, script extfhtest.Script) {
		p := newProgram(t)
		p.define(extfhtest.Log)
		for i, step := range script.Steps {
			require.Equal(t, step.Want, p.play(step.Statement), "step %d: %s\n%s", i+1, step.Statement, &p.log)
		}
	})
}
