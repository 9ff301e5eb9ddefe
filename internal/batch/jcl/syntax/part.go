package syntax

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/store"
)

// finishStep turns the i'th step's DD statements into their final form.
func (e *expander) finishStep(i int) *cards.Error {
	step := e.drafts[i]
	lent := map[*draftDD]bool{}
	for _, d := range step.dds {
		if lent[d] {
			continue
		}
		final := &DD{Name: d.name}
		for _, draft := range step.forwardReferences(d, lent) {
			part, err := e.finishPart(i, draft)
			if err != nil {
				return err
			}
			final.Parts = append(final.Parts, part)
		}
		step.DDs = append(step.DDs, final)
	}
	return nil
}

// forwardReferences returns a DD's parts, with each DDNAME=X replaced by the
// parts of the later DD named X.
func (d *draft) forwardReferences(dd *draftDD, lent map[*draftDD]bool) []*draftPart {
	var parts []*draftPart
	for _, part := range dd.parts {
		if reference, ok := part.params.find("DDNAME"); ok {
			later := d.dds[slices.Index(d.dds, dd)+1:]
			if j := slices.IndexFunc(later, func(other *draftDD) bool { return other.name == reference.word() && !lent[other] }); j >= 0 {
				parts, lent[later[j]] = append(parts, later[j].parts...), true
				continue
			}
		}
		parts = append(parts, part)
	}
	return parts
}

func (e *expander) finishPart(step int, draft *draftPart) (*Part, *cards.Error) {
	part := &Part{Pos: draft.pos, Spec: dd.Spec{Kind: dd.DataSet}}
	ps := slices.DeleteFunc(slices.Clone(draft.params), func(p param) bool { return p.value == "" && p.key != "SYSOUT" })
	for _, p := range ps {
		if err := e.setParam(part, p, step, draft.scope); err != nil {
			return nil, err
		}
	}
	kind, _ := ps.find(keyKind)
	_, unresolved := ps.find("DDNAME")
	sysout, isSysout := ps.find("SYSOUT")
	spec := &part.Spec
	switch {
	case kind.word() == "DUMMY" || unresolved || spec.DSN == "NULLFILE":
		spec.Kind, spec.DSN, spec.Member = dd.Dummy, "", ""
	case kind.value != "":
		spec.Kind, spec.DSN, spec.Member, part.Data = dd.InStream, "", "", draft.data
		for _, line := range part.Data {
			spec.Lines = append(spec.Lines, line.Text)
		}
	case isSysout:
		spec.Kind, spec.DSN, spec.Member = dd.Sysout, "", ""
		part.Reader = strings.Contains(sysout.word(), "INTRDR")
	case spec.Kind == dd.DataSet && spec.DSN == "" && spec.Disp.MustExist():
		// A DD for a whole volume, as FILE(dd) takes.
	case spec.Kind == dd.DataSet && spec.DSN == "":
		e.unnamed++
		spec.DSN = fmt.Sprintf("%s%d", dataset.TemporaryPrefix, e.unnamed)
	}
	part.Organization = organizationOf(ps)
	part.Label = isLabel(part, ps)
	return part, nil
}

// quantities returns the primary, secondary and directory amounts of SPACE, with
// "" for each that is 0 or left out.
func quantities(ps params) (amounts [3]string, given bool) {
	space, _ := ps.find("SPACE")
	items := space.items()
	if len(items) < 2 {
		return amounts, false
	}
	for i, amount := range items[1].items() {
		if i < len(amounts) {
			amounts[i] = strings.TrimLeft(amount.value, "0")
		}
	}
	return amounts, true
}

func organizationOf(ps params) Organization {
	kind := func(key string) string {
		if p, _ := ps.find(key); len(p.items()) > 0 {
			return p.items()[0].word()
		}
		return ""
	}
	amounts, _ := quantities(ps)
	switch _, like := ps.find(keyLike); {
	case kind("DSNTYPE") == "PDS" || kind("DSNTYPE") == "LIBRARY" || strings.HasPrefix(kind("DSORG"), "PO"):
		return Partitioned
	case kind("DSORG") != "":
		return Sequential
	case amounts[2] != "":
		return Partitioned
	case like:
		return AsModel
	}
	return Sequential
}

func isLabel(part *Part, ps params) bool {
	amounts, given := quantities(ps)
	spec := &part.Spec
	isNew := spec.Disp.Status == "" || spec.Disp.Status == "NEW"
	return given && amounts == [3]string{} && isNew && spec.Disp.Normal == "KEEP" && spec.Member == "" && !dataset.IsTemporary(spec.DSN)
}

func (e *expander) setParam(part *Part, p param, step int, sc *scope) *cards.Error {
	value := p.value
	switch p.key {
	case "DSN":
		return e.setName(part, p, step, sc)
	case keyModel:
		part.Model = &Part{Pos: p.pos, Spec: dd.Spec{Kind: dd.DataSet}}
		if !strings.HasPrefix(value, "*.") {
			return e.setName(part.Model, p, step, sc)
		}
		var err *cards.Error
		part.Model, err = e.referBack(p, step, sc)
		return err
	case "RETPD":
		const longest = 93000
		days, err := strconv.Atoi(value)
		part.RetentionDays = days
		if err != nil || days < 0 || days > longest {
			return cards.Errorf(p.pos, "RETPD takes a number of days from 0 to %d", longest)
		}
		return nil
	case "LABEL":
		return e.setLabel(part, p)
	case "VOL":
		serials, ok := p.items().find("SER")
		if !ok {
			return nil
		}
		value = serials.value
	case "PATH":
		return cards.Errorf(p.pos, "a job cannot name a host file; code DUMMY here and bind the file with --dd")
	case "RECORG":
		return cards.Errorf(p.pos, "a DD statement cannot define a cluster here; use DEFINE CLUSTER in an IDCAMS step")
	case "SUBSYS":
		return cards.Errorf(p.pos, "there are no subsystems here; name the data set with DSN")
	case "RECFM", "LRECL", "BLKSIZE", "DISP", "EXPDT":
	default:
		return nil
	}
	return setKey(part, p.pos, p.key, value)
}

func setKey(part *Part, pos cards.Pos, key, value string) *cards.Error {
	if strings.Contains(value, "&") {
		return undefinedSymbol(pos, value)
	}
	if err := cards.Placeholder(value, pos); err != nil {
		return cards.Errorf(pos, "%s", err.Text)
	}
	if err := part.Spec.Set(key, value); err != nil {
		return cards.Errorf(pos, "%v", err)
	}
	return nil
}

// setLabel keeps the file number, label type and expiry of LABEL=(2,SL,,IN,EXPDT=...).
func (e *expander) setLabel(part *Part, p param) *cards.Error {
	var positional []string
	for _, item := range p.items() {
		if item.key == "EXPDT" || item.key == "RETPD" {
			if err := e.setParam(part, item, 0, nil); err != nil {
				return err
			}
		} else if len(positional) < 2 {
			positional = append(positional, item.value)
		}
	}
	if strings.Join(positional, "") == "" {
		return nil
	}
	return setKey(part, p.pos, "LABEL", "("+strings.Join(positional, ",")+")")
}

var (
	nameWithSuffix = regexp.MustCompile(`^([^()]*)\(([^()]*)\)$`)
	generation     = regexp.MustCompile(`^(0+|[+-][0-9]{1,3})$`)
)

// Generation returns the number of a relative generation such as +1, and false
// for a member name.
func Generation(member string) (int, bool) {
	n, err := strconv.Atoi(member)
	return n, err == nil && generation.MatchString(member)
}

func (e *expander) setName(part *Part, p param, step int, sc *scope) *cards.Error {
	name, spec := p.word(), &part.Spec
	if strings.HasPrefix(name, "*.") {
		earlier, err := e.referBack(p, step, sc)
		if err != nil {
			return err
		}
		if kind := earlier.Spec.Kind; kind != dd.DataSet && kind != dd.Dummy {
			return cards.Errorf(p.pos, "%s is in-stream data or SYSOUT, which has no name to refer to", name)
		}
		spec.Kind, spec.DSN, spec.Member = earlier.Spec.Kind, earlier.Spec.DSN, earlier.Spec.Member
		return nil
	}
	if match := nameWithSuffix.FindStringSubmatch(name); match != nil {
		name, spec.Member = match[1], match[2]
		if _, relative := Generation(spec.Member); !relative && !isName(spec.Member) {
			return badName(p.pos, "a member or, with its sign, a generation", spec.Member)
		}
	}
	// As on z/OS, &NAME with no value is &&NAME.
	if bare := strings.TrimLeft(name, "&"); bare != name && isName(bare) {
		spec.DSN = dataset.TemporaryPrefix + bare
		return nil
	}
	spec.DSN = name
	return checkDataSetName(name, p.pos)
}

func checkDataSetName(name string, pos cards.Pos) *cards.Error {
	if strings.Contains(name, "&") {
		return undefinedSymbol(pos, name)
	}
	if err := cards.Placeholder(name, pos); err != nil {
		return cards.Errorf(pos, "%s", err.Text)
	}
	if _, err := store.NormalizeName(name); err != nil {
		return cards.Errorf(pos, "%s", strings.TrimPrefix(err.Error(), store.InvalidParameter.Text+": "))
	}
	return nil
}

// referBack finds the DD statement that *.DD, *.STEP.DD or *.STEP.PROCSTEP.DD names.
func (e *expander) referBack(p param, step int, sc *scope) (*Part, *cards.Error) {
	name, steps := strings.TrimPrefix(p.word(), "*."), stepSet{step}
	if dot := strings.LastIndexByte(name, '.'); dot >= 0 {
		var err *cards.Error
		if steps, err = e.finder(sc, step+1)(name[:dot], p.pos); err != nil {
			return nil, err
		}
		name = name[dot+1:]
	}
	for _, i := range steps {
		if d := e.drafts[i].DD(name); d != nil {
			return d.Parts[0], nil
		}
	}
	return nil, cards.Errorf(p.pos, "%.40s names no earlier DD statement", p.word()).WithID("IEF645I", "INVALID REFERBACK")
}
