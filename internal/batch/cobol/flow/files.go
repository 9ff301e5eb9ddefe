package flow

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/cobol/source"
	"github.com/zvsam-go/engine/internal/batch/cobol/step"
)

// A file is a DD, with the record areas of all the SELECTs that name it.
type file struct {
	records    []source.Ref
	bytes      []evidence
	translated bool
	given      bool // a copybook has settled its bytes
}

// A link says that bytes of one file may be written to another.
type link struct {
	reach    // in the area of from; its origin is the area of to
	from, to *file
}

// A Given is a layout that a copybook gives. If it Varies from record to record,
// it says nothing of any one byte.
type Given struct {
	step.Layout
	Varies bool
}

// A Problem is why a DD has no layout. A copybook would settle it, unless it is Final.
type Problem struct {
	Reason string
	Final  bool
}

// Layouts returns the layout of each DD that holds EBCDIC or, failing that, the
// reason why it has none. ebcdic has a key for each such DD, with a nil value
// unless a copybook describes it. It must come before LayoutOf.
func (g *Graph) Layouts(ebcdic map[string]*Given) (layouts map[string]*step.Layout, problems map[string]Problem) {
	files := g.findFiles()
	layouts, problems = map[string]*step.Layout{}, map[string]Problem{}
	var links []link
	for name, f := range files {
		links = append(links, g.survey(f)...)
		given, translated := ebcdic[name]
		f.translated = translated
		if at := slices.IndexFunc(f.bytes, func(e evidence) bool { return e&floating != 0 }); at >= 0 && translated {
			problems[name] = Problem{Final: true, Reason: g.name(f, at, floating) + " is COMP-1 or COMP-2, and GnuCOBOL cannot compute with z/OS's floating point"}
		}
		if given != nil {
			f.take(given)
		}
	}
	spread(links)
	for name, f := range files {
		switch {
		case !f.translated || problems[name].Final:
		case f.given:
			layouts[name] = &ebcdic[name].Layout
		case slices.ContainsFunc(f.bytes, evidence.unsettled):
			problems[name] = Problem{Reason: g.explain(f)}
		default:
			layouts[name] = layoutOf(f.bytes)
		}
	}
	return layouts, problems
}

func (g *Graph) findFiles() map[string]*file {
	for _, a := range g.areas {
		a.files = nil
	}
	files := map[string]*file{}
	for _, program := range g.programs {
		for _, selected := range program.Files {
			record, name := selected.Area(), step.DDName(selected.Assign)
			if record.Item == nil || selected.IsSort {
				continue
			}
			f := cmp.Or(files[name], &file{})
			f.records = append(f.records, record)
			f.bytes = make([]evidence, max(len(f.bytes), record.Length))
			files[name] = f
			g.area(record).files = append(g.area(record).files, f)
		}
	}
	return files
}

// survey gathers the evidence for a file, and finds the files that it is written from.
func (g *Graph) survey(f *file) (links []link) {
	for _, record := range f.records {
		finished := g.trace(record, func(r reach, way direction) {
			r.gather(f.bytes, g.known(r))
			for _, other := range g.areas[r.in].files {
				if way == backward && (other != f || r.start != r.from) {
					links = append(links, link{r, other, f})
				}
			}
		})
		if !finished {
			markAll(f.bytes, unknown)
		}
	}
	return links
}

func (f *file) take(given *Given) {
	f.given = true
	for i := range f.bytes {
		switch {
		case given.Varies:
			f.bytes[i] = unknown
		case given.IsBinary(i):
			f.bytes[i] = binary
		case slices.Contains(given.Signs, i):
			f.bytes[i] = text | sign
		default:
			f.bytes[i] = text
		}
	}
}

// spread makes files agree about the bytes that pass between them. An output takes
// on all that is known of its input; an input, only what it lacks.
func spread(links []link) {
	for changed := true; changed; {
		changed = false
		for _, l := range links {
			if !l.to.translated {
				continue
			}
			input := part(l.from.bytes, l.start, l.end)
			if !l.to.given {
				changed = l.gather(l.to.bytes, input) || changed
			}
			if l.from.given || l.lost {
				continue
			}
			for i, e := range part(l.to.bytes, l.reach.from, l.reach.from+len(input)) {
				if input[i]&binary != 0 {
					e = 0
				} else if input[i]&text != 0 {
					e &= sign
				}
				changed = markAll(input[i:i+1], e) || changed
			}
		}
	}
}

func (e evidence) unsettled() bool { return e&unknown != 0 || e&text != 0 && e&binary != 0 }

func layoutOf(bytes []evidence) *step.Layout {
	layout := new(step.Layout)
	for i, e := range bytes {
		if e&(binary|declared) != 0 && e&text == 0 {
			layout.AddBinary(i, i+1)
		} else if e&sign != 0 {
			layout.AddSign(i)
		}
	}
	return layout
}

func (g *Graph) explain(f *file) string {
	at := slices.IndexFunc(f.bytes, evidence.unsettled)
	if f.bytes[at]&unknown == 0 {
		return fmt.Sprintf("offset %d is packed or binary in %s, but characters in %s", at, g.name(f, at, binary), g.name(f, at, text))
	}
	for _, record := range f.records {
		switch field := g.witness(record, at, unknown|binary); {
		case field == nil:
		case field.Area.Doubt != "":
			return field.Area.Doubt
		case field.HoldsBinary():
			return fmt.Sprintf("bytes pass between it and %s, which is packed or binary, at a place that is computed as the program runs", field.Name)
		default:
			return fmt.Sprintf("it is passed, as %s, to a module whose source is not in --steplib", field.Name)
		}
	}
	return "bytes pass between it and another file whose records have no one layout"
}

func (g *Graph) name(f *file, offset int, kind evidence) string {
	for _, record := range f.records {
		if field := g.witness(record, offset, kind); field != nil {
			return field.Name
		}
	}
	return "a file that it is copied to or from"
}

// LayoutOf returns which bytes of an item are untranslated while a program runs.
func (g *Graph) LayoutOf(r source.Ref) *step.Layout {
	bytes := make([]evidence, r.Length)
	finished := g.trace(r, func(there reach, _ direction) {
		there.gather(bytes, g.known(there))
		if a := g.areas[there.in]; a != nil {
			for _, f := range a.files {
				there.gather(bytes, part(f.bytes, there.start, there.end))
			}
		}
	})
	g.GaveUp = g.GaveUp || !finished
	// The item's own fields outweigh any other description of its bytes.
	start := r.Offset + r.Start
	for field := range r.Fields(false) {
		for offset := range field.Whole().Offsets() {
			if field.Kind >= source.Binary && offset+field.Size > start {
				own := part(bytes, max(offset-start, 0), offset+field.Size-start)
				clear(own)
				markAll(own, binary)
			}
		}
	}
	return layoutOf(bytes)
}
