package cobol

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"regexp"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/cobol/flow"
	"github.com/zvsam-go/engine/internal/batch/cobol/step"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/copybook"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A finding is what one data set of a DD holds.
type finding struct {
	page    *codepage.Page // nil if there is nothing to tell it by
	guessed bool
	// apart is for text, which is converted line by line, and for what cannot be read.
	apart  bool
	absent bool
}

// SettlePages finds the code page of each of the run unit's DDs in scope, and names
// it there. If any is EBCDIC, or the job's is, it returns that page, which new and
// empty data sets then get too, and the EBCDIC DDs as Layouts takes them. expected,
// if not nil, is asked what inputs that do not exist yet will hold.
func (u *RunUnit) SettlePages(scope *dataset.Scope, expected func() *codepage.Page) (page *codepage.Page, ebcdic map[string]*flow.Given, err error) {
	findings := u.inspectAll(scope)
	page = choosePage(findings, scope.CodePage, expected)
	ebcdic = map[string]*flow.Given{}
	for name, found := range findings {
		parts := partsOf(scope.DDs[name])
		// An empty part takes after those that it is concatenated to.
		fallback := page
		if i := slices.IndexFunc(found, func(f finding) bool { return f.page != nil && !f.apart }); i >= 0 && !found[i].page.EBCDIC() {
			fallback = nil
		}
		for i, f := range found {
			if f.page == nil || f.guessed && f.page.EBCDIC() {
				f.page = fallback
			}
			if parts[i].Copybook != "" {
				parts[i].Compiler = cmp.Or(parts[i].Compiler, copybook.IBM)
			}
			if f.apart || f.page == nil {
				continue
			}
			parts[i].CodePage = f.page
			if f.page.EBCDIC() {
				if ebcdic[name], err = given(&parts[0], f.page); err != nil {
					return nil, nil, fmt.Errorf("DD %s: %w", name, err)
				}
			}
		}
		parts[0].Concatenated = parts[1:]
		scope.DDs[name] = parts[0]
	}
	return page, ebcdic, nil
}

func partsOf(spec dd.Spec) []dd.Spec {
	parts := append([]dd.Spec{spec}, spec.Concatenated...)
	parts[0].Concatenated = nil
	return parts
}

func (u *RunUnit) inspectAll(scope *dataset.Scope) map[string][]finding {
	all := map[string]*flow.Given{}
	for name := range u.Files {
		all[name] = nil
	}
	layouts, _ := u.Layouts(all)
	files := maps.Clone(u.Files)
	if _, opened := files["SYSOUT"]; !opened { // it is still written, by DISPLAY
		files["SYSOUT"] = File{Lines: true}
	}
	findings := map[string][]finding{}
	for name, file := range files {
		if spec, given := scope.DDs[name]; given {
			for _, part := range partsOf(spec) {
				findings[name] = append(findings[name], inspect(scope, part, file, layouts[name]))
			}
		}
	}
	return findings
}

// choosePage prefers a page that is known to one that is guessed.
func choosePage(findings map[string][]finding, ofJob *codepage.Page, expected func() *codepage.Page) *codepage.Page {
	var guessed *codepage.Page
	awaited := false
	for _, name := range slices.Sorted(maps.Keys(findings)) {
		for _, f := range findings[name] {
			switch {
			case f.apart || !f.page.EBCDIC():
				awaited = awaited || f.absent
			case f.guessed:
				guessed = f.page
			default:
				return f.page
			}
		}
	}
	switch {
	case ofJob.EBCDIC():
		return ofJob
	case guessed == nil && awaited && expected != nil:
		return expected()
	}
	return guessed
}

func given(spec *dd.Spec, page *codepage.Page) (*flow.Given, error) {
	if spec.Copybook == "" {
		return nil, nil
	}
	layout, err := spec.Layout(page)
	if err != nil {
		return nil, err
	}
	g := new(flow.Given)
	alike, err := layout.Mark(&g.Layout)
	g.Varies = !alike
	return g, err
}

// PageOf returns the code page of the records in a DD's first data set, or nil.
func PageOf(scope *dataset.Scope, spec dd.Spec) *codepage.Page {
	if f := inspect(scope, partsOf(spec)[0], File{}, nil); !f.apart {
		return f.page
	}
	return nil
}

// ReadsOnce reports whether looking into a DD would use up its data, as with a pipe.
func ReadsOnce(spec *dd.Spec) bool {
	info, err := os.Stat(spec.Path)
	return spec.Standard() || spec.Kind == dd.File && err == nil && !info.Mode().IsRegular()
}

var namedAsText = regexp.MustCompile(`(?i)\.(txt|csv|tsv|json|jsonl|ndjson)(\.gz)?$`)

func inspect(scope *dataset.Scope, spec dd.Spec, file File, layout *step.Layout) finding {
	if spec.Kind != dd.File && spec.Kind != dd.DataSet {
		return finding{apart: true}
	}
	alone := *scope
	alone.DDs, alone.Explain = map[string]dd.Spec{"DD": spec}, func(string, ...any) {}
	set, err := alone.DD("DD", dataset.Reading)
	if err == nil {
		spec = set.Spec
	}
	attrs := spec.Attributes()
	f := finding{page: dd.PageOf(attrs), apart: attrs.Textual(), absent: err != nil && spec.Disp.Status != "NEW"}
	switch {
	case f.apart || f.page != nil:
		return f
	case err == nil && set.IsVSAM():
		def, stats, err := set.Entry.Describe()
		f.page = dd.PageOf(recfm.Attributes{CodePage: def.CodePage})
		if err != nil || f.page != nil || stats.Records == 0 {
			return finding{page: f.page, apart: err != nil, absent: f.page == nil}
		}
	case err != nil || ReadsOnce(&spec) || isEmpty(spec.Path):
		f.apart = attrs.RECFM == "" && (file.Lines || namedAsText.MatchString(spec.Path))
		return f
	}
	return sample(set, file, layout)
}

func isEmpty(path string) bool {
	info, err := os.Stat(path)
	return errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() == 0
}

// sample tells the code page by the first records. It leaves out their packed and
// binary fields, which can look like ASCII.
func sample(set *dataset.DataSet, file File, layout *step.Layout) finding {
	const enough = 64 << 10
	records, err := set.OpenAsStored(recfm.Target{RecordSize: file.Length, Fixed: file.Length > 0 && !file.Lines})
	if err != nil {
		records, err = set.OpenAsStored(recfm.Target{RecordSize: file.Length})
	}
	if err != nil {
		return finding{apart: true}
	}
	defer records.Close()
	f := finding{page: records.Page, guessed: records.PageGuessed, apart: records.Attributes.Textual()}
	if f.apart || layout == nil || f.page != nil && !f.guessed {
		return f
	}
	var text []byte
	for seen := 0; seen < enough; {
		record, err := records.Read()
		if err != nil {
			break
		}
		for i, b := range record[:min(len(record), enough)] {
			if !layout.IsBinary(i) {
				text = append(text, b)
			}
		}
		seen += len(record) + 1
	}
	return finding{page: codepage.Guess(text), guessed: true}
}
