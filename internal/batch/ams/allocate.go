package ams

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// Groups of the operands of ALLOCATE and FREE.
const (
	groupStatus      = "status"
	groupDisposition = "disposition"
)

var dispositionOperands = []syntax.Operand{
	{Keyword: "KEEP", Group: groupDisposition},
	{Keyword: "CATALOG", Short: spelt("CAT", "CATLG"), Group: groupDisposition},
	{Keyword: "DELETE", Short: spelt("DEL"), Group: groupDisposition},
	{Keyword: "UNCATALOG", Short: spelt("UNCAT"), Group: groupDisposition},
}

// withoutEffect returns operands that are accepted with any value, or none.
func withoutEffect(keywords string) (operands []syntax.Operand) {
	for spellings := range strings.FieldsSeq(keywords) {
		all := strings.Split(spellings, "/")
		operands = append(operands, syntax.Operand{Keyword: all[0], Short: all[1:], Kind: syntax.Any})
	}
	return operands
}

var allocateCommand = &command{
	name:    "ALLOCATE",
	short:   []string{"ALLOC"},
	summary: "create a data set, or bind a DD name to one",
	help: `NEW makes an empty sequential data set, a library with DIR, DSORG(PO) or
DSNTYPE, or a cluster with RECORG. FILE gives it a DD name for the commands that
follow; with no DATASET it is temporary. DELETE acts when the run ends.

  ALLOCATE DATASET(BANK.EXTRACT) NEW RECFM(F B) LRECL(80)
  ALLOCATE DATASET(BANK.CNTL) NEW DSNTYPE(LIBRARY) LIKE(BANK.EXTRACT)
  ALLOCATE FILE(IN) DATASET(BANK.JAN BANK.FEB) SHR`,
	operands: slices.Concat([]syntax.Operand{
		{Keyword: "DATASET", Short: spelt("DSNAME", "DSN", "DS", "DA"), Kind: syntax.Pattern, Max: 255, Group: "place"},
		{Keyword: "DUMMY", Group: "place"},
		{Keyword: "FILE", Short: spelt("DDNAME", "DDN", "DD", "FI", "F"), Kind: syntax.DDName},
		{Keyword: "NEW", Group: groupStatus},
		{Keyword: "OLD", Group: groupStatus},
		{Keyword: "SHR", Group: groupStatus},
		{Keyword: "MOD", Group: groupStatus},
		{Keyword: "SYSOUT", Kind: syntax.Any, Group: groupStatus},
		{Keyword: "REUSE", Short: spelt("REU")},
		{Keyword: "RECFM", Kind: syntax.Word, Max: 5},
		{Keyword: "LRECL", Kind: syntax.Number, High: store.MaxRecordSize},
		{Keyword: "BLKSIZE", Kind: syntax.Number, High: store.MaxRecordSize},
		{Keyword: "LIKE", Kind: syntax.Name, Group: "model"},
		{Keyword: "REFDD", Kind: syntax.DDName, Group: "model"},
		{Keyword: "DSORG", Kind: syntax.Word, Choices: spelt("PS", "PSU", "PO", "POU", "DA", "DAU")},
		{Keyword: "DSNTYPE", Kind: syntax.Word, Max: 2},
		{Keyword: "DIR", Kind: syntax.Number},
		{Keyword: "RECORG", Kind: syntax.Word, Choices: spelt("KS", "ES", "RR", "LS")},
		{Keyword: "KEYLEN", Kind: syntax.Number, High: 255},
		{Keyword: "KEYOFF", Kind: syntax.Number, High: store.MaxRecordSize},
		{Keyword: "EXPDT", Kind: syntax.Word, Group: groupRetention},
		{Keyword: "RETPD", Kind: syntax.Number, High: 93000, Group: groupRetention},
		{Keyword: "USING", Unsupported: "there are no attribute lists; give RECFM and LRECL here"},
		{Keyword: "PATH", Unsupported: "bind a host file with --dd"},
		{Keyword: "WRITER", Unsupported: "submit a job through a DD statement with SYSOUT=(,INTRDR)"},
		{Keyword: "POSITION", Unsupported: "name a data set on a tape with --dd or a DD statement"},
	}, dispositionOperands, withoutEffect(`SPACE/SP TRACKS/TRACK/TRK/TR CYLINDERS/CYLINDER/CYL BLOCK AVBLOCK AVGREC RELEASE ROUND
		VOLUME/VOL UNIT MAXVOL UCOUNT PRIVATE DATACLAS STORCLAS MGMTCLAS EATTR MAXGENS BUFNO SECMODEL PROTECT HOLD NOHOLD DEST`)),
	run: withCatalog(runAllocate),
}

func runAllocate(_ context.Context, s *Session, db *catalogdb.DB, args *syntax.Args) error {
	ddName := args.Text("FILE")
	if ddName == "" && !args.Has("DATASET") {
		return args.Errorf("FILE", "ALLOCATE needs DATASET, FILE or both")
	}
	if _, taken := s.DDs[ddName]; taken && !args.Has("REUSE") {
		return fail(CodeFailed, errors.New("add REUSE to bind the name afresh"), "IKJ56246I", "FILE %s NOT ALLOCATED, FILE IN USE", ddName)
	}
	spec, err := allocationSpec(args)
	if err != nil {
		return err
	}
	if ddName != "" {
		s.free(ddName, "")
	}
	switch names := args.Texts("DATASET"); {
	case args.Has("DUMMY") || slices.Equal(names, []string{"NULLFILE"}):
		spec.Kind = dd.Dummy
	case args.Has("SYSOUT") || slices.Equal(names, []string{"*"}):
		spec.Kind = dd.Sysout
	default:
		if spec, err = s.allocateAll(db, spec, args); err != nil {
			return err
		}
	}
	if ddName != "" {
		s.DDs[ddName] = spec
	}
	return nil
}

// allocationSpec returns the status and attributes that the command gives.
func allocationSpec(args *syntax.Args) (spec dd.Spec, err error) {
	spec.Kind, spec.Disp.Status = dd.DataSet, args.Which(groupStatus)
	if spec.Disp.Status == "" {
		spec.Disp.Status = "OLD"
		if !args.Has("DATASET") || slices.ContainsFunc(spelt("SPACE", "DIR", "BLOCK", "AVBLOCK", "TRACKS", "CYLINDERS", "LIKE"), args.Has) {
			spec.Disp.Status = "NEW"
		}
	}
	for _, keyword := range spelt("RECFM", "LRECL", "BLKSIZE") {
		letters := args.Texts(keyword)
		// RECFM's letters may come in any order.
		slices.SortStableFunc(letters, func(a, b string) int {
			return strings.Index("FVUDBSTAM", a[:min(len(a), 1)]) - strings.Index("FVUDBSTAM", b[:min(len(b), 1)])
		})
		if args.Has(keyword) {
			if err := spec.Set(keyword, strings.Join(letters, "")); err != nil {
				return spec, args.Errorf(keyword, "%v", err)
			}
		}
	}
	return spec, nil
}

// allocateAll returns a DD for the data sets, concatenated.
func (s *Session) allocateAll(db *catalogdb.DB, common dd.Spec, args *syntax.Args) (dd.Spec, error) {
	if s.Job == nil {
		s.Job, s.ownsJob = dataset.NewJob(&s.Scope, db), true
	}
	names := args.Texts("DATASET")
	if len(names) == 0 {
		names = []string{dataset.TemporaryPrefix + "." + args.Text("FILE")}
	} else if len(names) > 1 && !common.Disp.MustExist() {
		return common, args.Errorf("DATASET", "only data sets that exist can be concatenated; code SHR or OLD")
	}
	var held []holding
	var specs []dd.Spec
	for _, name := range names {
		spec := common
		h, err := s.allocateOne(db, name, &spec, args)
		if err != nil {
			return common, err
		}
		held, specs = append(held, h), append(specs, spec)
	}
	s.held = append(s.held, held...)
	specs[0].Concatenated = specs[1:]
	return specs[0], nil
}

func (s *Session) allocateOne(db *catalogdb.DB, given string, spec *dd.Spec, args *syntax.Args) (h holding, err error) {
	if isGeneric(given) {
		return h, args.Errorf("DATASET", "ALLOCATE takes whole names, without * or %%")
	}
	name, member := splitMember(given)
	base, relative, isGeneration := strings.Cut(strings.TrimSuffix(name, ")"), "(")
	if isGeneration {
		if name, err = s.generationName(db, base, relative); err != nil {
			return h, catalogFailure(CodeFailed, base, err)
		}
	}
	wanted, err := s.wantedBy(args, name, spec)
	if err != nil {
		return h, err
	}
	if args.Has("RECORG") && (spec.Disp.Status == "NEW" || spec.Appends() && db.CheckFree(name) == nil) {
		if err := allocateCluster(db, wanted, args); err != nil {
			return h, catalogFailure(CodeFailed, name, err)
		}
		spec.Disp.Status = "OLD"
	}
	set, err := s.Job.Obtain(wanted, member, spec.Disp.Status)
	switch {
	case errors.Is(err, dataset.ErrAbsent):
		return h, fail(CodeFailed, errors.New("code NEW to create it"), "IKJ56228I", "DATA SET %s NOT IN CATALOG", name)
	case errors.Is(err, dataset.ErrTaken):
		return h, fail(CodeFailed, errors.New("delete it first, or code OLD or SHR"), "IGD17101I", "DATA SET %s NOT DEFINED BECAUSE DUPLICATE NAME EXISTS IN CATALOG", name)
	case err != nil:
		return h, err
	}
	h = holding{Allocation: set, ddName: args.Text("FILE"), disposition: args.Which(groupDisposition), created: set == wanted}
	if h.created {
		if !spec.Appends() {
			spec.Disp.Status = "OLD"
		}
		// A generation joins its group only when it is freed, and so has been written.
		if !isGeneration && set.Home == dataset.InCatalog && h.disposition != "DELETE" {
			_, _, err = s.Job.Keep(set, true)
		}
	}
	return h, cmp.Or(err, s.Job.Bind(spec, set, member))
}

func (s *Session) generationName(db *catalogdb.DB, group, relative string) (string, error) {
	e, err := db.Lookup(group)
	if err != nil {
		return "", err
	}
	number, err := strconv.Atoi(relative)
	if err != nil {
		return "", err
	}
	return s.Generations.Name(e, number)
}

// wantedBy describes the data set that the command would create.
func (s *Session) wantedBy(args *syntax.Args, name string, spec *dd.Spec) (wanted *dataset.Allocation, err error) {
	wanted = &dataset.Allocation{Name: name, Attributes: s.Job.Model(name)}
	switch {
	case args.Has("LIKE"):
		model, err := s.Job.Find(args.Text("LIKE"), false)
		if err != nil || model == nil {
			return nil, cmp.Or(err, error(args.Errorf("LIKE", "there is no data set %s to take attributes from", args.Text("LIKE"))))
		}
		if model.VSAM {
			return nil, notAModel(args, "LIKE", model.Name)
		}
		wanted.Attributes, wanted.Library = model.Attributes, model.Library
	case args.Has("REFDD"):
		model, err := s.DD(args.Text("REFDD"), dataset.Reading)
		if err != nil {
			return nil, err
		}
		if model.IsVSAM() {
			return nil, notAModel(args, "REFDD", model.Name)
		}
		wanted.Attributes = model.Spec.Attributes()
	}
	wanted.Attributes.CodePage = ""
	wanted.Attributes = spec.Over(wanted.Attributes)
	if kind := args.Text("DSNTYPE"); kind == "PDS" || kind == "LIBRARY" {
		wanted.Library = true
	} else if args.Has("DSORG") {
		wanted.Library = strings.HasPrefix(args.Text("DSORG"), "PO")
	} else if args.Has("DIR") {
		wanted.Library = args.Number("DIR", 0, 0) > 0
	}
	if wanted.Expires, err = dataset.Expiry(args.Text("EXPDT"), int(args.Number("RETPD", 0, 0)), time.Now()); err != nil {
		return nil, args.Errorf("EXPDT", "%v", err)
	}
	return wanted, nil
}

func notAModel(args *syntax.Args, keyword, name string) error {
	return args.Errorf(keyword, "%s is VSAM, whose attributes ALLOCATE does not copy; use DEFINE CLUSTER with MODEL(%[1]s)", name)
}

var recordOrganizations = map[string]zvsam.Organization{"KS": zvsam.KSDS, "ES": zvsam.ESDS, "RR": zvsam.RRDS, "LS": zvsam.LDS}

func allocateCluster(db *catalogdb.DB, wanted *dataset.Allocation, args *syntax.Args) error {
	if dataset.IsTemporary(wanted.Name) {
		return args.Errorf("RECORG", "a cluster cannot be temporary; name it with DATASET, and add DELETE")
	}
	def := zvsam.Definition{
		Name: wanted.Name, Organization: recordOrganizations[args.Text("RECORG")],
		RecordSize: cmp.Or(int(args.Number("LRECL", 0, 0)), defaultRecordSize),
	}
	def.Variable = def.Organization == zvsam.KSDS || def.Organization == zvsam.ESDS
	if def.Organization == zvsam.KSDS {
		def.KeyLength, def.KeyOffset = int(args.Number("KEYLEN", 0, defaultKeyLength)), int(args.Number("KEYOFF", 0, 0))
	} else if def.Organization == zvsam.LDS {
		def.RecordSize = store.PageSize
	}
	if wanted.Expires != "" {
		def.Attributes = catalogdb.Operands{catalogdb.OperandExpires: wanted.Expires}
	}
	c, err := db.Create(def, "", nil)
	if err != nil {
		return fmt.Errorf("cannot define %s: %w", wanted.Name, err)
	}
	return c.Close()
}
