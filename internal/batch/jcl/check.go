package jcl

import (
	"cmp"
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
)

// A checker finds what is sure to stop a job, before any step changes anything.
// It refuses only what is certain: a data set that an earlier step might make,
// or that a condition guards, is left for its step to find.
type checker struct {
	*Options
	db     *catalogdb.DB
	faults []error

	// What the steps so far might have done to the catalog:
	created  map[string]bool // by DD statements
	commands strings.Builder // of IDCAMS steps, in upper case
	removed  bool
	anything bool
}

var (
	valueContinuation = regexp.MustCompile(`\+\s*\n\s*`)
	importing         = regexp.MustCompile(`\bIMP(ORT)?\b|\b(RECATALOG|RCTLG|URL|NEWNAME|NEWNM)\b`)
	removing          = regexp.MustCompile(`\b(DEL|DELETE|ALTER|EXP|EXPORT)\b`)
)

func check(jobs []*syntax.Job, db *catalogdb.DB, opts *Options) []error {
	const mostFaults = 20
	c := &checker{Options: opts, db: db, created: map[string]bool{}}
	for _, job := range jobs {
		for i, step := range job.Steps {
			if i < job.Restart || slices.Contains(c.Skip, step.Program) {
				continue
			}
			certain := step.Guards == nil && step.Cond.Never() && job.Cond.Never()
			c.checkProgram(step)
			for _, part := range parts(c.ownDDs(step)) {
				if err := c.checkPart(part, certain); err != nil {
					c.faults = append(c.faults, placed(err, part.Pos))
				}
			}
			c.noteEffects(step)
		}
	}
	c.checkOverrides(jobs)
	return c.faults[:min(len(c.faults), mostFaults)]
}

func (c *checker) checkOverrides(jobs []*syntax.Job) {
	for _, key := range slices.Sorted(maps.Keys(c.Overrides)) {
		dot := strings.LastIndexByte(key, '.')
		named := func(step *syntax.Step) bool { return step.Name == key[:dot] }
		if dot >= 0 && !slices.ContainsFunc(jobs, func(job *syntax.Job) bool { return slices.ContainsFunc(job.Steps, named) }) {
			c.faults = append(c.faults, cards.Errorf(cards.Pos{}, "--dd %s: the job has no step named %s", key, key[:dot]))
		}
	}
}

func (c *checker) checkProgram(step *syntax.Step) {
	program, builtIn := c.builtIn(step)
	if !builtIn {
		if _, err := c.findProgram(step); err != nil {
			c.faults = append(c.faults, err)
		}
	}
	for _, name := range program.needs {
		_, inherited := c.DDs[name]
		if _, replaced := c.override(step, name); step.DD(name) == nil && !replaced && !inherited {
			c.faults = append(c.faults, cards.Errorf(step.Pos, "%s needs a DD statement named %s; add one to this step", step.Program, name).
				WithID("IEC130I", "%s DD STATEMENT MISSING", name))
		}
	}
	if program.check != nil {
		if lines, known := c.sysin(step); known {
			if err := program.check(step, lines); err != nil {
				c.faults = append(c.faults, err)
			}
		}
	}
}

func (c *checker) checkPart(part *syntax.Part, certain bool) error {
	spec := &part.Spec
	if spec.Kind != dd.DataSet || spec.DSN == "" {
		return nil
	}
	if _, err := expiry(part, time.Now()); err != nil {
		return err
	}
	status := cmp.Or(spec.Disp.Status, "NEW")
	generation, relative := syntax.Generation(spec.Member)
	mentioned := c.created[spec.DSN] || c.mightDerive(spec.DSN)
	if status == "NEW" || status == "MOD" {
		c.created[spec.DSN] = true
	}
	switch {
	case dataset.IsTemporary(spec.DSN) && (status == "OLD" || status == "SHR") && !mentioned && certain:
		return notFound(part, c.DatasetDir)
	case dataset.IsTemporary(spec.DSN) || spec.Volumes != nil:
		return nil
	case status == "NEW" && (part.Library || spec.Member != "" && !relative):
		return cards.Errorf(part.Pos, "a job cannot create a partitioned data set; make a folder of that name in --datasets, with a file for each member")
	case !certain || c.anything || mentioned || strings.Contains(c.commands.String(), spec.DSN):
		return nil
	case relative:
		return c.checkGeneration(part, generation, status)
	}
	set, err := dataset.NewJob(&c.Scope, c.db).Find(spec.DSN, spec.Member)
	switch {
	case err != nil:
		return err
	case set == nil && (status == "OLD" || status == "SHR"):
		return notFound(part, c.DatasetDir)
	case set != nil && set.Home == dataset.InCatalog && status == "NEW" && !c.removed && !derivedName.MatchString(spec.DSN):
		return duplicate(part, set.Name)
	}
	return nil
}

// derivedName matches what a group adds to name a generation, and a cluster a component.
var derivedName = regexp.MustCompile(`\.(G\d{4}V\d\d|DATA|INDEX)$`)

// mightDerive reports whether an earlier step might have made name from
// the name of its group or cluster, or a group's generation by its full name.
func (c *checker) mightDerive(name string) bool {
	if base := derivedName.ReplaceAllString(name, ""); base != name && (c.created[base] || strings.Contains(c.commands.String(), base)) {
		return true
	}
	for other := range c.created {
		if derivedName.ReplaceAllString(other, "") == name {
			return true
		}
	}
	return false
}

func (c *checker) checkGeneration(part *syntax.Part, generation int, status string) error {
	base, err := c.db.Lookup(part.Spec.DSN)
	if errors.Is(err, catalogdb.ErrNotFound) {
		return noGroup(part)
	} else if err != nil {
		return err
	}
	_, err = base.Generation(generation)
	if errors.Is(err, catalogdb.ErrNotFound) || err == nil && generation > 0 && (status == "OLD" || status == "SHR") {
		return notFound(part, c.DatasetDir)
	}
	return err
}

// noteEffects records what a step might do to the catalog.
func (c *checker) noteEffects(step *syntax.Step) {
	for _, part := range parts(c.ownDDs(step)) {
		c.removed = c.removed || removes(part.Spec.Disp)
	}
	program, builtIn := c.builtIn(step)
	if !program.commands {
		c.anything = c.anything || !builtIn
		return
	}
	lines, known := c.sysin(step)
	var b strings.Builder
	for i := range lines {
		b.WriteString(strings.ToUpper(lines[i].Statement()) + "\n")
	}
	text := valueContinuation.ReplaceAllString(b.String(), "")
	c.commands.WriteString(text)
	c.removed = c.removed || removing.MatchString(text)
	c.anything = c.anything || !known || importing.MatchString(text)
}

// sysin returns a step's control statements, if they are in the job or in a library.
func (o *Options) sysin(step *syntax.Step) (lines []cards.Line, known bool) {
	d := step.DD(cardsDD(step))
	if _, replaced := o.override(step, cardsDD(step)); replaced || d == nil {
		return nil, false
	}
	for _, part := range d.Parts {
		_, relative := syntax.Generation(part.Spec.Member)
		switch spec := &part.Spec; {
		case spec.Kind == dd.Dummy:
			return lines, true
		case spec.Kind == dd.InStream:
			lines = append(lines, part.Data...)
		case spec.Member == "" || relative || dataset.IsTemporary(spec.DSN):
			return nil, false
		default:
			member, err := o.member(spec.DSN, spec.Member)
			if err != nil {
				return nil, false
			}
			lines = append(lines, member...)
		}
	}
	return lines, true
}
