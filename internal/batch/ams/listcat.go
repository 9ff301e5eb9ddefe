package ams

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/catalogdb"
)

// masterCatalog is the name that listings give to the catalog itself.
const masterCatalog = "CATALOG.MASTER"

// A detail is how much LISTCAT shows. Each includes those before it.
type detail int

const (
	detailName detail = iota
	detailHistory
	detailVolume
	detailAllocation
	detailAll
)

var details = map[string]detail{"HISTORY": detailHistory, "VOLUME": detailVolume, "ALLOCATION": detailAllocation, "ALL": detailAll}

var listcatCommand = &command{
	name:    "LISTCAT",
	short:   []string{"LISTC"},
	summary: "list catalog entries, their attributes and statistics",
	help: `Lists the whole catalog, the ENTRIES named (* stands for one qualifier), or all
whose names begin with the qualifiers of LEVEL. Types such as CLUSTER narrow the
list; SPACE is the defined volumes. NAME, HISTORY, VOLUME, ALLOCATION and ALL
show more and more. With --json each entry is an object.

  LISTCAT LEVEL(BANK)
  LISTCAT ENTRIES(BANK.ACCT) ALL`,
	operands: slices.Concat([]syntax.Operand{
		{Keyword: "ENTRIES", Short: spelt("ENT", "ENTRY"), Kind: syntax.Pattern, Max: maxNames, Group: "names"},
		{Keyword: "LEVEL", Short: spelt("LVL"), Kind: syntax.Pattern, Group: "names"},
	}, typeOperands(), []syntax.Operand{
		{Keyword: "SPACE", Short: spelt("SPC")},
		{Keyword: "NAME", Short: spelt("NAMES"), Group: "detail"},
		{Keyword: "HISTORY", Short: spelt("HIST"), Group: "detail"},
		{Keyword: "VOLUME", Short: spelt("VOL", "VOLUMES"), Group: "detail"},
		{Keyword: "ALLOCATION", Short: spelt("ALLOC"), Group: "detail"},
		{Keyword: "ALL", Group: "detail"},
		{Keyword: "CREATION", Short: spelt("CREAT"), Kind: syntax.Number, High: 9999},
		{Keyword: "EXPIRATION", Short: spelt("EXPIR"), Kind: syntax.Number, High: 9999},
		{Keyword: "OUTFILE", Short: spelt("OFILE"), Kind: syntax.DDName},
		{Keyword: "CATALOG", Short: spelt("CAT"), Kind: syntax.Name, Max: 2},
		{Keyword: "PAGESPACE", Short: spelt("PGSPC"), Unsupported: "there are no page spaces"},
	}, fileOperand),
	run: withCatalog(runListcat),
}

// A lister is one LISTCAT.
type lister struct {
	s      *Session
	db     *catalogdb.DB
	args   *syntax.Args
	out    *listing.Listing
	detail detail
	types  typeFilter
	// catalog is the user catalog to which the listing is confined, if any.
	catalog string
	counts  map[string]int
	sphere  *sphereFacts // the last one described
}

func runListcat(ctx context.Context, s *Session, db *catalogdb.DB, args *syntax.Args) error {
	l := &lister{s: s, db: db, args: args, detail: details[args.Which("detail")], types: typesIn(args), counts: map[string]int{}}
	if args.Has("CATALOG") {
		// Decks name their site's catalog, so an unknown one means this one.
		if e, err := db.Resolve(args.Text("CATALOG")); err == nil && e.Type == catalogdb.UserCatalog {
			l.catalog = e.Name
		}
	}
	return s.withOutfile(args, nil, func(out *listing.Listing) error {
		l.out = out
		return l.run(ctx)
	})
}

func (l *lister) run(ctx context.Context) error {
	l.listHeading()
	var err error
	switch onlySpace := l.args.Has("SPACE") && len(l.types) == 0; {
	case l.args.Has("ENTRIES"):
		for _, name := range l.args.Texts("ENTRIES") {
			entries, failure := l.s.entriesFor(l.db, name)
			if err = l.list(ctx, name, l.withGenerations(entries), failure); err != nil {
				break
			}
		}
	case l.args.Has("LEVEL"):
		entries, failure := l.s.entriesFor(l.db, l.args.Text("LEVEL")+".**")
		err = l.list(ctx, l.args.Text("LEVEL"), entries, failure)
	case onlySpace:
		err = l.listVolumes()
	default:
		entries, failure := l.db.List("")
		if err = l.list(ctx, "", entries, failure); err == nil && (len(l.types) == 0 || l.args.Has("SPACE")) {
			err = l.listVolumes()
		}
	}
	if err == nil {
		l.listCounts()
	}
	return err
}

// withGenerations puts each group's generations after it.
func (l *lister) withGenerations(entries []catalogdb.Entry) (all []catalogdb.Entry) {
	for _, e := range entries {
		all = append(all, e)
		if e.Type == catalogdb.GDG {
			generations, err := l.db.Relatives(e)
			l.s.report(err)
			all = append(all, generations...)
		}
	}
	return all
}

// withComponents puts each cluster's and index's components after it, and
// leaves no entry in twice.
func (l *lister) withComponents(entries []catalogdb.Entry) (all []catalogdb.Entry, err error) {
	given, components := map[string]bool{}, map[string][]catalogdb.Entry{}
	for _, e := range entries {
		given[e.Name] = true
		if isComponent(e.Type) {
			components[e.Related] = append(components[e.Related], e)
		}
	}
	listed := map[string]bool{}
	for _, e := range entries {
		if listed[e.Name] || isComponent(e.Type) && given[e.Related] {
			continue
		}
		all, listed[e.Name] = append(all, e), true
		if e.Type != catalogdb.Cluster && e.Type != catalogdb.AIX {
			continue
		}
		candidates := components[e.Name]
		if len(candidates) < 2 && (l.args.Has("ENTRIES") || l.args.Has("LEVEL")) {
			if candidates, err = l.db.Relatives(e); err != nil {
				return nil, err
			}
		}
		all = append(all, relatedTo(candidates, e.Name, catalogdb.Data, catalogdb.Index)...)
	}
	return all, nil
}

func isComponent(t catalogdb.Type) bool { return t == catalogdb.Data || t == catalogdb.Index }

// relatedTo returns the entries of some types that belong to a name, type by type.
func relatedTo(entries []catalogdb.Entry, name string, types ...catalogdb.Type) (found []catalogdb.Entry) {
	for _, t := range types {
		for _, e := range entries {
			if e.Type == t && e.Related == name {
				found = append(found, e)
			}
		}
	}
	return found
}

// list lists what was found for a name, which is empty for the whole catalog.
func (l *lister) list(ctx context.Context, name string, entries []catalogdb.Entry, failure error) error {
	entries, err := l.withComponents(entries)
	if err != nil {
		return err
	}
	names := make([]string, len(entries))
	for i := range entries {
		names[i] = entries[i].Name
	}
	links, err := l.db.Links(names)
	if err != nil {
		return err // the catalog itself cannot be read, which is what failure says too
	}
	if failure != nil {
		l.s.report(catalogFailure(CodeWarning, name, failure))
	}
	listed := false
	for _, e := range entries {
		if err := errors.Join(ctx.Err(), l.out.Err()); err != nil {
			return err
		}
		if !l.types.admits(e.Type) || l.catalog != "" && links[e.Name].Catalog != l.catalog {
			continue
		}
		if report := l.describe(e, links[e.Name]); l.inPeriod(report, time.Now()) {
			l.emit(report)
			listed = true
		}
	}
	if !listed && name != "" {
		l.s.list.Message("IDC1566I", "** %s NOT LISTED", name)
		l.s.raise(CodeWarning)
		if failure == nil {
			l.s.list.Explain("it has no entry of the types, dates and catalog that the command names")
		}
	}
	return nil
}

// inPeriod applies CREATION, at least so many days ago, and EXPIRATION, within
// so many days.
func (l *lister) inPeriod(r *entryReport, today time.Time) bool {
	day := func(offset int64) string { return today.AddDate(0, 0, int(offset)).Format(catalogdb.DayFormat) }
	if l.args.Has("CREATION") && dayOf(r.Created) > day(-l.args.Number("CREATION", 0, 0)) {
		return false
	}
	days := l.args.Number("EXPIRATION", 0, 9999)
	return days == 9999 || r.Expires <= day(days)
}

func (l *lister) listVolumes() error {
	if l.catalog != "" {
		return nil
	}
	volumes, err := l.db.Volumes()
	if err != nil {
		return fmt.Errorf("cannot list the volumes: %w", err)
	}
	for _, v := range volumes {
		l.emit(&entryReport{Kind: "entry", Name: v.Serial, Type: volumeType, Catalog: masterCatalog, Location: v.Location})
	}
	return nil
}

func (l *lister) emit(r *entryReport) {
	l.counts[string(r.Type)]++
	if l.out.JSON() {
		l.out.Emit(r)
	} else {
		entryPage{l.out, r}.write(l.detail)
	}
}
