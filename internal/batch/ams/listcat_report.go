package ams

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/zvsam"
)

// volumeType is the type under which LISTCAT shows a defined volume.
const volumeType catalogdb.Type = "VOLUME"

// An entryReport is what LISTCAT knows of an entry, and its JSON form.
type entryReport struct {
	Kind    string         `json:"type"`
	Name    string         `json:"name"`
	Type    catalogdb.Type `json:"entry_type"`
	Catalog string         `json:"catalog"`

	Created      time.Time          `json:"created,omitzero"`
	Expires      string             `json:"expires,omitempty"`
	Status       string             `json:"status,omitempty"`
	Volume       string             `json:"volume,omitempty"`
	Location     string             `json:"location,omitempty"`
	Associations []association      `json:"associations,omitempty"`
	Operands     catalogdb.Operands `json:"operands,omitempty"`

	Attributes *clusterAttributes `json:"attributes,omitempty"`
	Statistics *statistics        `json:"statistics,omitempty"`
	// Flags are the words under ATTRIBUTES, such as UPGRADE or NOSCRATCH.
	Flags []string   `json:"flags,omitempty"`
	Limit int        `json:"limit,omitempty"`
	DCB   *dcbReport `json:"dcb,omitempty"`
	// Members is nil unless it is a library.
	Members []string `json:"members,omitzero"`
}

type association struct {
	Type catalogdb.Type `json:"entry_type"`
	Name string         `json:"name"`
}

type clusterAttributes struct {
	Organization     string `json:"organization"`
	KeyLength        int    `json:"key_length"`
	KeyOffset        int    `json:"key_offset"`
	AverageLength    int64  `json:"average_record_size"`
	MaximumLength    int64  `json:"maximum_record_size"`
	RECFM            string `json:"recfm,omitempty"`
	BlockSize        int    `json:"block_size"`
	FreePercent      int    `json:"free_percent"`
	FreeBlockPercent int    `json:"free_blocks_percent"`
	CodePage         string `json:"codepage,omitempty"`
	// Alternate is set for an alternate index, whose KeyOffset is in the base.
	Alternate bool `json:"alternate,omitempty"`
}

type statistics struct {
	Records        uint64    `json:"records"`
	Deleted        uint64    `json:"deleted"`
	Inserted       uint64    `json:"inserted"`
	Updated        uint64    `json:"updated"`
	Retrieved      uint64    `json:"retrieved"`
	Splits         uint64    `json:"splits"`
	IOs            uint64    `json:"excps"`
	Extents        uint64    `json:"extents"`
	FreeBytes      uint64    `json:"free_bytes"`
	AllocatedBytes uint64    `json:"allocated_bytes"`
	UsedBytes      uint64    `json:"used_bytes"`
	Levels         int       `json:"levels,omitempty"`
	Closed         time.Time `json:"closed,omitzero"`
}

type dcbReport struct {
	RECFM    string `json:"recfm,omitempty"`
	LRECL    int    `json:"lrecl,omitempty"`
	BLKSIZE  int    `json:"blksize,omitempty"`
	CodePage string `json:"codepage,omitempty"`
}

// sphereFacts is what a sphere says of itself.
type sphereFacts struct {
	name     string
	readable bool
	def      zvsam.Definition
	entries  []catalogdb.Entry
	stats    map[string]*zvsam.Stats // by cluster or index; nil if unavailable
}

// describe reports on an entry, as far as the listing's detail needs.
func (l *lister) describe(e catalogdb.Entry, links catalogdb.Links) *entryReport {
	r := &entryReport{Kind: "entry", Name: e.Name, Type: e.Type, Catalog: cmp.Or(links.Catalog, masterCatalog)}
	if l.detail == detailName && !l.args.Has("CREATION") && !l.args.Has("EXPIRATION") {
		return r
	}
	if e.IsVSAM() {
		l.describeMember(r, e)
	} else {
		describeOther(r, e)
	}
	if e.Library {
		l.describeLibrary(r)
	}
	r.Expires = r.Operands[catalogdb.OperandExpires]
	for _, alias := range links.Aliases {
		r.Associations = append(r.Associations, association{catalogdb.Alias, alias})
	}
	if e.Type == catalogdb.Alias {
		if target, err := l.db.Lookup(e.Related); err == nil {
			r.associate(target)
		} else {
			l.s.report(catalogFailure(CodeWarning, e.Related, err))
		}
	}
	return r
}

func (l *lister) describeLibrary(r *entryReport) {
	r.Members = []string{}
	library, err := l.s.Library(r.Name)
	if err == nil {
		var members []string
		members, _, err = library.Members()
		r.Members = append(r.Members, members...)
	}
	if err != nil {
		l.s.report(fail(CodeError, err, "IDC3300I", "ERROR OPENING %s", r.Name))
	}
}

func (r *entryReport) associate(entries ...catalogdb.Entry) {
	for _, e := range entries {
		r.Associations = append(r.Associations, association{e.Type, e.Name})
	}
}

func choose(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

func describeOther(r *entryReport, e catalogdb.Entry) {
	r.Created, r.Operands = e.Created, e.Operands
	switch g := e.Group; e.Type {
	case catalogdb.GDG:
		r.Limit, r.Flags = g.Limit, []string{
			choose(g.Scratch, "SCRATCH", "NOSCRATCH"), choose(g.Empty, "EMPTY", "NOEMPTY"), choose(g.FIFO, "FIFO", "LIFO"),
			choose(g.Purge, "PURGE", "NOPURGE"), choose(g.Extended, "EXTENDED", "NOEXTENDED"),
		}
		for _, name := range g.Generations {
			r.Associations = append(r.Associations, association{catalogdb.NonVSAM, name})
		}
	case catalogdb.NonVSAM:
		r.Volume, r.Location = serialOf(e.Volume, e.Operands), e.Location
		r.DCB = &dcbReport{e.DCB.RECFM, e.DCB.LRECL, e.DCB.BLKSIZE, e.DCB.CodePage}
		if e.DCB.Variable() && e.DCB.LRECL > 0 {
			r.DCB.LRECL += recfm.DescriptorLength // as JCL counts
		}
		if e.Related != "" {
			r.Status, r.Associations = choose(e.Deferred, "DEFERRED", "ACTIVE"), []association{{catalogdb.GDG, e.Related}}
		}
	default:
	}
}

// facts describes e's sphere, and lists the reason, once, if it cannot.
func (l *lister) facts(e catalogdb.Entry) *sphereFacts {
	if l.sphere != nil && l.sphere.name == e.Sphere {
		return l.sphere
	}
	def, stats, err := e.Describe()
	// Another process may be deleting or renaming the cluster, file by file, and
	// even defining it again. A look-up waits for that to end.
	gone := false
	for tries := 0; (errors.Is(err, zvsam.ErrNotExist) || errors.Is(err, zvsam.ErrCorrupt)) && !gone && tries < 10; tries++ {
		_, absent := l.db.Lookup(e.Sphere)
		if gone = errors.Is(absent, catalogdb.ErrNotFound); !gone {
			def, stats, err = e.Describe()
		}
	}
	l.sphere = &sphereFacts{name: e.Sphere, readable: err == nil, def: def, stats: map[string]*zvsam.Stats{e.Sphere: &stats}}
	if err == nil {
		l.sphere.entries = catalogdb.EntriesOf(&def, e.Place())
	} else if !gone {
		l.s.report(fail(CodeError, err, "IDC3300I", "ERROR OPENING %s", e.Sphere))
	}
	return l.sphere
}

// statsOf returns the counters of a cluster or an index. An index's are in its
// own files, so they need the sphere open.
func (l *lister) statsOf(f *sphereFacts, e catalogdb.Entry, owner string) *zvsam.Stats {
	stats, known := f.stats[owner]
	if !known {
		var err error
		if stats, err = indexStats(e, owner); err != nil {
			l.s.list.Explain("the statistics of %s are left out: %v", owner, err)
		}
		f.stats[owner] = stats
	}
	return stats
}

func indexStats(e catalogdb.Entry, index string) (_ *zvsam.Stats, err error) {
	c, err := zvsam.Open(e.Location, e.Sphere, &zvsam.Options{ReadOnly: true, CacheSize: 1 << 20})
	if err != nil {
		return nil, err
	}
	defer func() { err = cmp.Or(err, c.Close()) }()
	records, err := c.IndexRecords(index)
	if err != nil {
		return nil, err
	}
	stats, err := records.Stats()
	if err != nil {
		return nil, err
	}
	return &stats, nil
}

func (l *lister) describeMember(r *entryReport, e catalogdb.Entry) {
	f := l.facts(e)
	if !f.readable {
		return
	}
	owner := e.Name
	if e.Type != catalogdb.Cluster && e.Type != catalogdb.AIX {
		owner = e.Related
	}
	r.Created = f.stats[e.Sphere].Created
	r.associate(f.associations(e)...)
	if e.Type == catalogdb.Path {
		if path, err := pathNamed(&f.def, e.Name); err == nil {
			r.Flags = []string{choose(path.NoUpdate, "NOUPDATE", "UPDATE")}
		}
		return
	}
	x, err := indexNamed(&f.def, owner)
	if err != nil && owner != e.Sphere {
		l.s.report(fail(CodeWarning, err, "IDC3012I", "ENTRY %s NOT FOUND", owner))
		return
	}
	r.Operands = componentOperandsOf(catalogdb.OperandsOf(&f.def, owner), e.Type)
	r.Volume, r.Location = serialOf(e.Volume, r.Operands), e.Location
	r.Attributes = attributesOf(&f.def, x, r.Operands, e.Type)
	if e.Type == catalogdb.AIX {
		r.Flags = []string{choose(x.NoUpgrade, "NOUPGRADE", "UPGRADE"), choose(x.Built, choose(x.Stale, "STALE", "BUILT"), "NOTBUILT")}
	} else {
		r.Flags = flagsOf(&f.def, x, r.Operands, e.Type)
	}
	if stats := l.statsOf(f, e, owner); stats != nil {
		r.Created, r.Statistics = stats.Created, statisticsOf(stats, e.Type)
	}
}

// associations are in the order of IBM's listing.
func (f *sphereFacts) associations(e catalogdb.Entry) (all []catalogdb.Entry) {
	components := func(name string) []catalogdb.Entry {
		return relatedTo(f.entries, name, catalogdb.Data, catalogdb.Index)
	}
	all = components(e.Name)
	for _, other := range f.entries {
		if other.Name == e.Related {
			all = append(all, other)
		}
	}
	if e.Type == catalogdb.Path {
		all = append(all, components(e.Related)...)
		if e.Related != e.Sphere {
			all = append(all, components(e.Sphere)...)
		}
	}
	return append(all, relatedTo(f.entries, e.Name, catalogdb.AIX, catalogdb.Path)...)
}

// componentOperandsOf returns the recorded operands that hold for one type of
// entry. An index component inherits all that it has none of its own for, space
// and buffers aside.
func componentOperandsOf(recorded catalogdb.Operands, t catalogdb.Type) catalogdb.Operands {
	operands := catalogdb.Operands{}
	for keyword, value := range recorded {
		if !strings.Contains(keyword, ".") {
			operands[keyword] = value
		}
	}
	if t != catalogdb.Index {
		return operands
	}
	for _, own := range []string{recordedSpace(operands, ""), "BUFFERSPACE", "CONTROLINTERVALSIZE", averageLength, maximumLength} {
		delete(operands, own)
	}
	for keyword, value := range recorded {
		if keyword, own := strings.CutPrefix(keyword, indexPrefix); own && keyword != "NAME" {
			operands[keyword] = value
		}
	}
	return operands
}

// attributesOf describes the base or, if x is not nil, that index.
func attributesOf(def *zvsam.Definition, x *zvsam.Index, operands catalogdb.Operands, t catalogdb.Type) *clusterAttributes {
	layout := def.Layout
	a := &clusterAttributes{
		Organization: def.Organization.String(), KeyLength: def.KeyLength, KeyOffset: def.KeyOffset, CodePage: def.CodePage,
		AverageLength: int64(def.RecordSize), MaximumLength: int64(def.RecordSize),
		RECFM: choose(def.Variable, "V", "F") + choose(def.Spanned, "S", ""),
	}
	if def.Variable {
		a.AverageLength = min(a.MaximumLength, operands.Number(averageLength, 0, a.MaximumLength))
	}
	if x != nil {
		layout = x.Layout
		a.Organization, a.KeyLength, a.KeyOffset, a.Alternate = zvsam.KSDS.String(), x.KeyLength, x.KeyOffset, true
		a.AverageLength = operands.Number(averageLength, 0, defaultSpannedAverage)
		a.MaximumLength = operands.Number(maximumLength, 0, defaultSpannedSize)
		a.RECFM = choose(x.Unique, "F", "VS")
	}
	a.BlockSize, a.FreePercent, a.FreeBlockPercent = layout.BlockSize, layout.FreePercent, layout.FreeBlockPercent
	if t == catalogdb.Index {
		a.BlockSize, a.FreePercent, a.FreeBlockPercent, a.CodePage = layout.IndexBlockSize, 0, 0, ""
	}
	if t == catalogdb.Index || def.Organization == zvsam.LDS {
		a.AverageLength, a.MaximumLength, a.RECFM = 0, 0, ""
	}
	return a
}

func flagsOf(def *zvsam.Definition, x *zvsam.Index, operands catalogdb.Operands, t catalogdb.Type) []string {
	has := func(keyword string) bool { _, given := operands[keyword]; return given }
	flags := []string{
		fmt.Sprintf("SHROPTNS(%d,%d)", operands.Number("SHAREOPTIONS", 0, 1), operands.Number("SHAREOPTIONS", 1, 3)),
		choose(has("SPEED"), "SPEED", "RECOVERY"), choose(has("SUBALLOCATION"), "SUBALLOC", "UNIQUE"),
		choose(has(catalogdb.OperandErase), "ERASE", "NOERASE"),
	}
	organization, reusable, spanned := def.Organization, def.Reusable, def.Spanned
	if x != nil {
		organization, reusable, spanned = zvsam.KSDS, has("REUSE"), !x.Unique
	}
	for keyword, o := range organizations {
		if o == organization && t != catalogdb.Index {
			flags = append(flags, keyword)
		}
	}
	flags = append(flags, choose(has("WRITECHECK"), "WRITECHECK", "NOWRITECHK"), choose(has("ORDERED"), "ORDERED", "UNORDERED"), choose(reusable, "REUSE", "NOREUSE"))
	if t != catalogdb.Index {
		flags = append(flags, choose(spanned, "SPANNED", "NONSPANNED"))
		if x != nil {
			flags = append(flags, choose(x.Unique, "UNIQKEY", "NONUNIQKEY"))
		}
	}
	for _, keyword := range []string{"IMBED", "REPLICATE", exported, catalogdb.OperandInhibit} {
		if has(keyword) {
			flags = append(flags, keyword)
		}
	}
	return flags
}

func statisticsOf(s *zvsam.Stats, t catalogdb.Type) *statistics {
	component := s.Data
	all := &statistics{Records: s.Records, Deleted: s.Deletes, Inserted: s.Inserts, Updated: s.Updates, Retrieved: s.Retrievals}
	if t == catalogdb.Index {
		component, all = s.Index, &statistics{Records: s.Index.Entries, Levels: s.IndexLevels}
	}
	all.Splits, all.IOs, all.Extents, all.Closed = component.Splits, component.IOs, component.Extents, s.Closed
	all.FreeBytes, all.AllocatedBytes, all.UsedBytes = component.FreeBytes, component.AllocatedBytes, component.UsedBytes
	return all
}
