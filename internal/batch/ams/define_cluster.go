package ams

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// IBM's defaults.
const (
	defaultKeyLength      = 64
	defaultRecordSize     = 4089
	defaultSpannedAverage = 4086
	defaultSpannedSize    = 32600
)

// levels are the lists of a DEFINE: the entry's own, and its components'.
type levels struct {
	own, data, index *syntax.Args
	// merged is own with data in its place wherever both speak.
	merged *syntax.Args
}

func levelsOf(args, own *syntax.Args) levels {
	l := levels{own: own, data: args.Sub("DATA"), index: args.Sub("INDEX"), merged: &syntax.Args{Pos: own.Pos}}
	for _, arg := range own.Given {
		if arg.Keyword == "NAME" || !l.data.Has(arg.Keyword) && (arg.Group == "" || l.data.Which(arg.Group) == "") {
			l.merged.Given = append(l.merged.Given, arg)
		}
	}
	if l.data != nil {
		for _, arg := range l.data.Given {
			if arg.Keyword != "NAME" {
				l.merged.Given = append(l.merged.Given, arg)
			}
		}
	}
	return l
}

// record returns a model's operands with those of all the levels over them.
func (l levels) record(model catalogdb.Operands, indexed bool) (catalogdb.Operands, error) {
	operands, err := record(modelled(model), "", l.merged)
	if err == nil && indexed {
		operands, err = record(operands, indexPrefix, l.index)
	}
	if err != nil {
		return nil, err
	}
	if l.data.Has("NAME") {
		operands[catalogdb.OperandDataName] = l.data.Text("NAME")
	}
	if l.index.Has("NAME") && indexed {
		operands[catalogdb.OperandIndexName] = l.index.Text("NAME")
	}
	return operands, nil
}

// roundInterval rounds a control interval's size up as IBM does.
func roundInterval(size int64) int {
	step := int64(512)
	if size > 8192 {
		step = 2048
	}
	return int((size + step - 1) / step * step)
}

// applyLayout sets the block sizes and free space that the levels give.
func (l levels) applyLayout(layout *zvsam.Layout) {
	if l.merged.Has("CONTROLINTERVALSIZE") {
		layout.BlockSize = roundInterval(l.merged.Number("CONTROLINTERVALSIZE", 0, 0))
	}
	if l.index.Has("CONTROLINTERVALSIZE") {
		layout.IndexBlockSize = roundInterval(l.index.Number("CONTROLINTERVALSIZE", 0, 0))
	}
	applyFreeSpace(layout, l.merged)
}

func applyFreeSpace(layout *zvsam.Layout, list *syntax.Args) {
	if list.Has("FREESPACE") {
		layout.FreePercent, layout.FreeBlockPercent = int(list.Number("FREESPACE", 0, 0)), int(list.Number("FREESPACE", 1, 0))
	}
}

func applyKeys(length, offset *int, list *syntax.Args) error {
	if !list.Has("KEYS") {
		return nil
	}
	*length, *offset = int(list.Number("KEYS", 0, 0)), int(list.Number("KEYS", 1, 0))
	if *length == 0 {
		return list.Errorf("KEYS", "a key cannot have length 0; give the length first, and then the offset")
	}
	return nil
}

// recordSizes returns the average and the maximum that RECORDSIZE gives.
func recordSizes(list *syntax.Args) (average, maximum int64, err error) {
	average = list.Number("RECORDSIZE", 0, 0)
	if maximum = list.Number("RECORDSIZE", 1, average); average > maximum {
		return 0, 0, list.Errorf("RECORDSIZE", "the average length %d is more than the maximum %d; give the average first", average, maximum)
	}
	return average, maximum, nil
}

// applyToCluster sets what DEFINE and ALTER both can. The attributes are not nil.
func applyToCluster(def *zvsam.Definition, list *syntax.Args) error {
	if def.Organization != zvsam.KSDS && list.Has("KEYS") {
		return list.Errorf("KEYS", "only an INDEXED cluster has a key; remove KEYS")
	}
	if err := applyKeys(&def.KeyLength, &def.KeyOffset, list); err != nil {
		return err
	}
	if list.Has("RECORDSIZE") {
		if def.Organization == zvsam.LDS {
			return list.Errorf("RECORDSIZE", "a LINEAR cluster has no records; remove RECORDSIZE")
		}
		average, maximum, err := recordSizes(list)
		if err != nil {
			return err
		}
		def.RecordSize, def.Variable, def.Attributes[averageLength] = int(maximum), average != maximum, strconv.FormatInt(average, 10)
	}
	def.Reusable = switched(list, "REUSE", def.Reusable)
	if list.Has("CODEPAGE") {
		page, err := codepage.Lookup(list.Text("CODEPAGE"))
		if err != nil {
			return list.Errorf("CODEPAGE", "%v", err)
		}
		def.CodePage = page.Name()
	}
	return nil
}

var organizations = map[string]zvsam.Organization{
	"INDEXED": zvsam.KSDS, "NONINDEXED": zvsam.ESDS, "NUMBERED": zvsam.RRDS, "LINEAR": zvsam.LDS,
}

// clusterDefinition returns the definition that the levels make of a model,
// which may be the zero Definition.
func (l levels) clusterDefinition(model *zvsam.Definition) (def zvsam.Definition, err error) {
	def = *model
	def.Name, def.CodePage, def.Paths, def.Indexes = l.own.Text("NAME"), "", nil, nil
	if org, given := organizations[l.own.Which(groupOrganization)]; given {
		def.Organization = org
	}
	if l.own.Has("ZFS") {
		if given := l.own.Which(groupOrganization); given != "" && given != "LINEAR" {
			return def, l.own.Errorf("ZFS", "ZFS makes a LINEAR cluster; remove it or %s", given)
		}
		def.Organization = zvsam.LDS
	}
	if def.Attributes, err = l.record(model.Attributes, def.Organization == zvsam.KSDS); err != nil {
		return def, err
	}
	if def.Organization != zvsam.KSDS {
		def.KeyLength, def.KeyOffset = 0, 0
	} else if def.KeyLength == 0 {
		def.KeyLength = defaultKeyLength
	}
	if def.Organization == zvsam.LDS {
		def.RecordSize, def.Variable, def.Spanned = store.PageSize, false, false
		delete(def.Attributes, averageLength)
	}
	def.Spanned = switched(l.merged, "SPANNED", def.Spanned)
	if def.RecordSize == 0 {
		def.RecordSize, def.Variable = defaultRecordSize, true
		if def.Spanned {
			def.RecordSize, def.Attributes[averageLength] = defaultSpannedSize, strconv.Itoa(defaultSpannedAverage)
		}
	}
	l.applyLayout(&def.Layout)
	settings := *l.merged
	if def.Organization != zvsam.KSDS { // as IBM's DEFINE does, ignore KEYS
		settings.Given = slices.DeleteFunc(slices.Clone(settings.Given), func(arg syntax.Arg) bool { return arg.Keyword == "KEYS" })
	}
	if err := applyToCluster(&def, &settings); err != nil {
		return def, err
	}
	switch {
	case def.Organization == zvsam.LDS:
		def.Layout.BlockSize = store.PageSize
	case def.Layout.BlockSize != 0 && !def.Spanned:
		// As IBM does, raise an interval that is too small for the longest record.
		// A length field is allowed for, since an empty cluster may become variable.
		need := int64(store.BlockOverhead + def.RecordSize + recfm.DescriptorLength)
		if def.Organization != zvsam.KSDS {
			need += store.AddressLength
		}
		def.Layout.BlockSize = max(def.Layout.BlockSize, roundInterval(min(need, store.MaxBlockSize)))
	}
	return def, nil
}

func (s *Session) defineCluster(db *catalogdb.DB, l levels) error {
	if l.own.Has("RECATALOG") {
		return s.recatalogCluster(db, l)
	}
	var model zvsam.Definition
	if list := cmp.Or(onlyIf(l.own, "MODEL"), onlyIf(l.data, "MODEL")); list != nil {
		e, err := related(db, list, "MODEL", catalogdb.Cluster, catalogdb.Data)
		if err != nil {
			return err
		}
		if model, _, err = e.Describe(); err != nil {
			return err
		}
	}
	def, err := l.clusterDefinition(&model)
	if err != nil {
		return err
	}
	volume, err := knownVolume(db, strings.Fields(def.Attributes["VOLUMES"]))
	if err != nil {
		return err
	}
	if err := applySpace(&def.Layout, def.Attributes, def.RecordSize, volume); err != nil {
		return err
	}
	c, err := db.Create(def, volume.Serial, nil)
	if err != nil {
		return err
	}
	made := c.Definition()
	if err := c.Close(); err != nil {
		return err
	}
	s.listAllocation(l, made.Attributes, volume.Serial)
	if l.index != nil && def.Organization != zvsam.KSDS {
		s.list.Explain("only an INDEXED cluster has an index component, so INDEX was ignored")
	}
	if l.merged.Has("KEYS") && def.Organization != zvsam.KSDS {
		s.list.Explain("only an INDEXED cluster has a key, so KEYS was ignored")
	}
	return nil
}

// onlyIf returns a list if it has an operand, and otherwise nil.
func onlyIf(list *syntax.Args, keyword string) *syntax.Args {
	if list.Has(keyword) {
		return list
	}
	return nil
}

// applySpace sets the extents from the recorded space operand. They matter only
// on a volume image.
func applySpace(layout *zvsam.Layout, operands catalogdb.Operands, recordSize int, on catalogdb.Volume) (err error) {
	layout.PrimarySpace, layout.SecondarySpace = 0, 0
	keyword := recordedSpace(operands, "")
	if keyword == "" || on.Serial == "" || on.Shared() {
		return nil
	}
	unit := map[string]int64{"KILOBYTES": 1 << 10, "MEGABYTES": 1 << 20, "RECORDS": int64(recordSize)}[keyword]
	if keyword == "TRACKS" || keyword == "CYLINDERS" {
		if unit, err = geometryUnit(on.Location, keyword); err != nil {
			return err
		}
	}
	amount := func(i int) int64 { return min(operands.Number(keyword, i, 0), math.MaxInt32) * unit }
	layout.PrimarySpace, layout.SecondarySpace = amount(0), amount(1)
	return nil
}

// serialOf is the volume that listings show: the defined one that holds the
// data set, or else the first that was recorded.
func serialOf(defined string, operands catalogdb.Operands) string {
	recorded, _, _ := strings.Cut(operands["VOLUMES"], " ")
	return cmp.Or(defined, recorded, "HOST")
}

func (s *Session) listAllocation(l levels, operands catalogdb.Operands, volume string) {
	data, index := operands[catalogdb.OperandDataName], operands[catalogdb.OperandIndexName]
	s.list.Message("IDC0508I", "DATA ALLOCATION STATUS FOR VOLUME %s IS 0", serialOf(volume, operands))
	if index != "" {
		s.list.Message("IDC0509I", "INDEX ALLOCATION STATUS FOR VOLUME %s IS 0", serialOf(volume, operands))
	}
	if !l.data.Has("NAME") {
		s.list.Message("IDC0512I", "NAME GENERATED-(D) %s", data)
	}
	if index != "" && !l.index.Has("NAME") {
		s.list.Message("IDC0512I", "NAME GENERATED-(I) %s", index)
	}
}

func (s *Session) recatalogCluster(db *catalogdb.DB, l levels) error {
	volume, err := knownVolume(db, l.merged.Texts("VOLUMES"))
	if err != nil {
		return err
	}
	if !l.merged.Has("VOLUMES") {
		if e, err := db.Lookup(l.own.Text("NAME")); err == nil {
			volume.Serial = e.Volume
		}
	}
	return s.recatalog(db, l.own.Text("NAME"), volume.Serial, l.own.Text("NAME"))
}

// recatalog rebuilds all the entries of a sphere, which must have the name wanted.
func (s *Session) recatalog(db *catalogdb.DB, sphere, volume, wanted string) error {
	entries, err := db.Recatalog(sphere, volume)
	if err != nil {
		return err
	}
	for _, e := range entries {
		s.list.Explain("entry (%s) %s recataloged", typeLetter(e.Type), e.Name)
	}
	if !slices.ContainsFunc(entries, func(e catalogdb.Entry) bool { return e.Name == wanted }) {
		return fmt.Errorf("%s: %w, nor in the files of %s; define it without RECATALOG", wanted, catalogdb.ErrNotFound, sphere)
	}
	return nil
}
