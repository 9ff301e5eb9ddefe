package ams

import (
	"cmp"
	"context"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A holding is a data set that ALLOCATE has obtained, until it is freed.
type holding struct {
	*dataset.Allocation
	ddName, disposition string
	created             bool
}

// freeCommand is TSO's, and not one of IDCAMS.
var freeCommand = &command{
	name:  "FREE",
	short: []string{"UNALLOC"},
	operands: slices.Concat([]syntax.Operand{
		{Keyword: "DATASET", Short: spelt("DSNAME", "DSN", "DS", "DA"), Kind: syntax.DataSet, Max: 255},
		{Keyword: "FILE", Short: spelt("DDNAME", "DDN", "DD", "FI", "F"), Kind: syntax.DDName, Max: 255},
		{Keyword: "ALL"},
	}, dispositionOperands, withoutEffect("SYSOUT HOLD NOHOLD DEST SPIN")),
	run: runFree,
}

func runFree(_ context.Context, s *Session, args *syntax.Args) error {
	if !slices.ContainsFunc(spelt("FILE", "DATASET", "ALL"), args.Has) {
		return args.Errorf("FILE", "FREE needs FILE, DATASET or ALL")
	}
	disposition := args.Which(groupDisposition)
	for _, ddName := range args.Texts("FILE") {
		if _, bound := s.DDs[ddName]; !bound {
			s.report(fail(CodeFailed, nil, "IKJ56247I", "FILE %s NOT FREED, IS NOT ALLOCATED", ddName))
		} else if disposition != "" && !slices.ContainsFunc(s.held, func(h holding) bool { return h.ddName == ddName }) {
			s.report(args.Errorf(disposition, "%s is not a data set that ALLOCATE obtained; give the disposition in its DD statement", ddName))
		} else {
			s.free(ddName, disposition)
		}
	}
	for _, given := range args.Texts("DATASET") {
		name, _ := splitMember(given)
		if s.release(func(h holding) bool { return h.Name == name }, disposition) == 0 {
			s.report(fail(CodeFailed, nil, "IKJ56247I", "DATA SET %s NOT FREED, IS NOT ALLOCATED", given))
		}
	}
	if args.Has("ALL") {
		s.release(func(holding) bool { return true }, disposition)
	}
	return nil
}

// free unbinds a DD name. A disposition other than "" overrides ALLOCATE's.
func (s *Session) free(ddName, disposition string) {
	s.release(func(h holding) bool { return h.ddName == ddName }, disposition)
	delete(s.DDs, ddName)
}

// release disposes of some holdings, and returns how many.
func (s *Session) release(chosen func(holding) bool, override string) (count int) {
	for _, h := range s.held {
		if chosen(h) {
			count++
			delete(s.DDs, h.ddName)
			s.report(catalogFailure(CodeFailed, h.Name, s.dispose(h, cmp.Or(override, h.disposition))))
		}
	}
	s.held = slices.DeleteFunc(s.held, chosen)
	return count
}

func (s *Session) dispose(h holding, disposition string) error {
	set := h.Allocation
	if set.Home != dataset.InScratch && disposition != "DELETE" && disposition != "UNCATALOG" {
		if !h.created {
			return nil // if a DD statement made it, that decides whether it lasts
		}
		_, rolledOff, err := s.Job.Keep(set, true)
		s.listRolledOff(rolledOff)
		return err
	}
	if set.Home == dataset.InFolder {
		s.list.Explain("%s is kept, since %s is not the catalog's", set.Name, set.Path)
	}
	_, err := s.Job.Remove(set, disposition == "UNCATALOG")
	return err
}

// written keeps the attributes of a temporary data set in the DD that ALLOCATE made.
func (s *Session) written(ddName string, attrs recfm.Attributes) (own bool) {
	i := slices.IndexFunc(s.held, func(h holding) bool { return h.ddName == ddName })
	if i >= 0 && s.held[i].Home != dataset.InCatalog {
		spec := s.DDs[ddName]
		spec.Cataloged = attrs
		s.DDs[ddName] = spec
	}
	return i >= 0
}

// Close frees what ALLOCATE has obtained. Run does that itself.
func (s *Session) Close() {
	s.code = CodeOK
	s.release(func(holding) bool { return true }, "")
	if s.ownsJob {
		s.report(s.Job.Close())
	}
	if s.code != CodeOK {
		s.setLastCC(s.code)
	}
}
