package jcl

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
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
	written  map[string]bool // by those too
	commands strings.Builder // of IDCAMS steps, in upper case
	removed  bool
	anything bool
	hidden   bool // commands whose names cannot be told
	submits  bool
}

var (
	valueContinuation = regexp.MustCompile(`\+\s*\n\s*`)
	importing         = regexp.MustCompile(`\bIMP(ORT)?\b|\b(RECATALOG|RCTLG|URL|NEWNAME|NEWNM)\b`)
	removing          = regexp.MustCompile(`\b(DEL|DELETE|ALTER|EXP|EXPORT)\b`)
)

// check reads the jobs that are to run next. Those of the file are checked together,
// up to one whose procedures the others might change. From there on, as for those
// that are submitted, each is checked when its turn comes.
func check(q *queue, db *catalogdb.DB, opts *Options, list *listing.Listing) (jobs []*syntax.Job, faults []error) {
	const mostFaults = 20
	c := &checker{Options: opts, db: db, created: map[string]bool{}, written: map[string]bool{}}
	for _, source := range q.waiting {
		tooSoon := false
		member := func(library, member string) ([]cards.Line, error) {
			tooSoon = tooSoon || c.mightWrite(library)
			return opts.member(library, member)
		}
		job, err := source.Parse(syntax.Options{Member: member, User: opts.User, Now: time.Now()})
		if tooSoon {
			break
		}
		if err != nil {
			return nil, []error{err}
		}
		c.checkJob(job)
		jobs = append(jobs, job)
		if q.begun {
			break
		}
	}
	if !q.begun && len(jobs) == len(q.waiting) && !c.submits {
		c.checkOverrides(jobs, list)
	}
	return jobs, c.faults[:min(len(c.faults), mostFaults)]
}

func (c *checker) checkJob(job *syntax.Job) {
	for _, step := range job.Steps[job.Restart:] {
		if slices.Contains(c.Skip, step.Program) {
			for _, part := range c.products(step) {
				c.created[part.Spec.DSN], c.written[part.Spec.DSN] = true, true
			}
			continue
		}
		certain := step.Guards == nil && step.Cond.Never() && job.Cond.Never()
		c.checkProgram(step)
		for _, d := range c.ownDDs(step) {
			for _, part := range d.Parts {
				if err := c.checkPart(part, certain, c.onlyReads(step, d.Name)); err != nil {
					c.faults = append(c.faults, placed(err, part.Pos))
				}
			}
		}
		c.noteEffects(step)
	}
}

func (c *checker) onlyReads(step *syntax.Step, ddName string) bool {
	program, _ := c.builtIn(step)
	return (program.run != nil || program.execute != nil) && (ddName == cardsDD(step) || slices.Contains(program.reads, ddName))
}

// mightWrite reports whether an earlier step might have changed a library's members.
func (c *checker) mightWrite(library string) bool {
	return c.hidden || c.written[library] || strings.Contains(c.commands.String(), library)
}

// cardsIn returns the control statements in a DD, if they will still be the same when it runs.
func (c *checker) cardsIn(step *syntax.Step, ddName string) (lines []cards.Line, known bool) {
	if d := step.DD(ddName); d != nil && slices.ContainsFunc(d.Parts, func(part *syntax.Part) bool { return part.Spec.DSN != "" && c.mightWrite(part.Spec.DSN) }) {
		return nil, false
	}
	return c.Options.cardsIn(step, ddName)
}

// checkOverrides looks for mistyped names. A --dd may also add a DD that the job lacks.
func (c *checker) checkOverrides(jobs []*syntax.Job, list *listing.Listing) {
	words := strings.FieldsFunc(c.commands.String(), func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune("(),", r) })
	for _, key := range append(slices.Sorted(maps.Keys(c.Overrides)), slices.Sorted(maps.Keys(c.Layouts))...) {
		dot := strings.LastIndexByte(key, '.')
		name := key[dot+1:]
		var steps []*syntax.Step
		for _, job := range jobs {
			steps = append(steps, job.Steps...)
		}
		steps = slices.DeleteFunc(steps, func(step *syntax.Step) bool { return dot >= 0 && step.Name != key[:dot] })
		_, isLayout := c.Layouts[key]
		switch {
		case dot >= 0 && len(steps) == 0:
			c.faults = append(c.faults, cards.Errorf(cards.Pos{}, "--dd %s: the job has no step named %s", key, key[:dot]))
		case isLayout && !slices.ContainsFunc(steps, func(step *syntax.Step) bool { return c.hasDD(step, name) }):
			c.faults = append(c.faults, cards.Errorf(cards.Pos{}, "--dd %s gives only a copybook, and there is no DD %s to add it to; check the name", key, name))
		case !isLayout && !slices.Contains(words, name) && !slices.ContainsFunc(steps, func(step *syntax.Step) bool { return step.DD(name) != nil }):
			list.Explain("--dd %s replaces no DD statement, so it adds one; if that is not meant, check the name", key)
		}
	}
}

func (c *checker) checkProgram(step *syntax.Step) {
	program, builtIn := c.builtIn(step)
	if program.inspect != nil {
		if err := program.inspect(c, step); err != nil {
			c.faults = append(c.faults, err)
		}
	}
	if !builtIn {
		c.checkExternal(step)
	}
	c.compiler.checked = append(c.compiler.checked, step)
	lines, known := c.cardsIn(step, cardsDD(step))
	needs := program.needs
	if known && program.names != nil {
		names, err := program.names(step, lines)
		if err != nil {
			c.faults = append(c.faults, err)
		}
		needs = slices.Concat(needs, names)
	}
	for _, name := range needs {
		if !c.hasDD(step, name) {
			c.faults = append(c.faults, cards.Errorf(step.Pos, "%s needs a DD statement named %s; add one to this step", step.Program, name).
				WithID("IEC130I", "%s DD STATEMENT MISSING", name))
		}
	}
	if known && program.check != nil {
		if err := program.check(step, lines); err != nil {
			c.faults = append(c.faults, err)
		}
	}
}

func (c *checker) checkPart(part *syntax.Part, certain, isInput bool) error {
	spec := &part.Spec
	if spec.Kind != dd.DataSet || spec.DSN == "" {
		return nil
	}
	if _, err := expiry(part); err != nil {
		return err
	}
	status := cmp.Or(spec.Disp.Status, "NEW")
	generation, relative := syntax.Generation(spec.Member)
	mentioned := c.created[spec.DSN] || c.mightDerive(spec.DSN)
	if !spec.Disp.MustExist() {
		c.created[spec.DSN] = true
	}
	switch {
	case dataset.IsTemporary(spec.DSN) && spec.Disp.MustExist() && !mentioned && certain:
		return notFound(part, c.DatasetDir)
	case dataset.IsTemporary(spec.DSN) || spec.Volumes != nil:
		return nil
	case !certain || c.anything || mentioned || strings.Contains(c.commands.String(), spec.DSN):
		return nil
	case relative:
		return c.checkGeneration(part, generation)
	}
	set, err := dataset.NewJob(&c.Scope, c.db).Find(spec.DSN, spec.Member != "")
	switch {
	case err != nil:
		return err
	case set == nil && spec.Disp.MustExist():
		return notFound(part, c.DatasetDir)
	case set != nil && set.Home == dataset.InCatalog && status == "NEW" && !c.removed && !derivedName.MatchString(spec.DSN) && !part.Label:
		return duplicate(part, set.Name)
	case set == nil || status == "NEW" || spec.Member == "":
		return nil
	case set.Library && isInput && !c.mightWrite(spec.DSN):
		return c.checkMember(part)
	}
	return set.CheckMember(spec.Member)
}

func (c *checker) checkMember(part *syntax.Part) error {
	library, err := c.Library(part.Spec.DSN)
	if err == nil {
		_, err = library.File(part.Spec.Member)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return cards.Errorf(part.Pos, "%v", err).WithID("IEF212I", "DATA SET %s NOT FOUND", part.Spec.Name())
	}
	return err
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

func (c *checker) checkGeneration(part *syntax.Part, generation int) error {
	base, err := c.db.Lookup(part.Spec.DSN)
	if errors.Is(err, catalogdb.ErrNotFound) {
		return noGroup(part)
	} else if err != nil {
		return err
	}
	_, err = base.Generation(generation)
	if errors.Is(err, catalogdb.ErrNotFound) || err == nil && generation > 0 && part.Spec.Disp.MustExist() {
		return notFound(part, c.DatasetDir)
	}
	return err
}

// noteEffects records what a step might do to the catalog.
func (c *checker) noteEffects(step *syntax.Step) {
	for _, d := range c.ownDDs(step) {
		for _, part := range d.Parts {
			c.removed = c.removed || removes(part.Spec.Disp)
			c.submits = c.submits || part.Reader
			c.written[part.Spec.DSN] = c.written[part.Spec.DSN] || !c.onlyReads(step, d.Name)
		}
	}
	program, builtIn := c.builtIn(step)
	if !program.commands {
		c.anything = c.anything || !builtIn
		return
	}
	lines, known := c.cardsIn(step, cardsDD(step))
	var b strings.Builder
	for i := range lines {
		b.WriteString(strings.ToUpper(lines[i].Statement()) + "\n")
	}
	text := valueContinuation.ReplaceAllString(b.String(), "")
	c.commands.WriteString(text)
	c.removed = c.removed || removing.MatchString(text)
	c.hidden = c.hidden || !known || program.prefixes
	c.anything = c.anything || c.hidden || importing.MatchString(text)
}

// cardsIn returns the control statements in a DD, if they are in the job or in a library.
func (o *Options) cardsIn(step *syntax.Step, ddName string) (lines []cards.Line, known bool) {
	d := step.DD(ddName)
	if _, replaced := o.override(step, ddName); replaced || d == nil {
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
