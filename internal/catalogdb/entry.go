package catalogdb

import (
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

// Type is the kind of an entry, spelled as in listings and as stored.
type Type string

// The types of entry.
const (
	Cluster     Type = "CLUSTER"
	AIX         Type = "AIX"
	Path        Type = "PATH"
	Data        Type = "DATA"
	Index       Type = "INDEX"
	NonVSAM     Type = "NONVSAM"
	GDG         Type = "GDG"
	Alias       Type = "ALIAS"
	UserCatalog Type = "USERCATALOG"
)

var phrases = map[Type]string{
	Cluster: "a cluster", AIX: "an alternate index", Path: "a path", Data: "a data component",
	Index: "an index component", NonVSAM: "a non-VSAM data set", GDG: "a generation data group",
	Alias: "an alias", UserCatalog: "a user catalog",
}

// Phrase names the type in a sentence: "a cluster".
func (t Type) Phrase() string { return phrases[t] }

// An Entry is what the catalog knows of one name.
type Entry struct {
	Name string `json:"-"`
	Type Type   `json:"type"`
	// Sphere is the base cluster of a cluster, index, path or component.
	Sphere string `json:"sphere,omitempty"`
	// Related is an index's base, the target of a path or an alias, a
	// component's cluster or index, or a generation's group.
	Related string `json:"related,omitempty"`
	// Volume is the serial of the defined volume that holds the data set, or
	// empty for host files.
	Volume string `json:"volume,omitempty"`
	// Location is where the data is. For part of a sphere it is the location
	// that zvsam.Open takes. For a non-VSAM data set it is the host file or,
	// with Volume, the image that holds it.
	Location string `json:"-"`

	// Created and Operands are for entries outside spheres. A sphere keeps its
	// operands in its definition's attributes.
	Created  time.Time `json:"created,omitzero"`
	Operands Operands  `json:"operands,omitempty"`

	// DCB describes the records of a non-VSAM data set or, for a group, those of
	// its model label.
	DCB recfm.Attributes `json:"-"`
	// External marks a non-VSAM data set in a user's own host file, which the
	// catalog never renames or removes.
	External bool `json:"-"`
	// Library marks a partitioned data set, whose Location is a folder.
	Library bool `json:"library,omitempty"`
	// Deferred marks a generation that is not yet in its group; see RollIn.
	Deferred bool `json:"deferred,omitempty"`

	Group Group `json:"group,omitzero"`

	members []string // of a cluster: every name in its sphere
	file    hostPath // of an External data set
}

// IsVSAM reports whether the entry is part of a sphere.
func (e *Entry) IsVSAM() bool { return e.Sphere != "" }

// Operands are operands of DEFINE that are recorded, by keyword.
type Operands map[string]string

// The operands that the catalog itself acts on.
const (
	// OperandExpires is the last day of retention, as yyyy.ddd, or Never.
	OperandExpires = "EXPIRES"
	// OperandErase, if present, makes Delete overwrite the cluster.
	OperandErase = "ERASE"
	// OperandInhibit, if present, lets the catalog open a cluster only to read.
	OperandInhibit = "INHIBIT"
	// OperandDataName and OperandIndexName name the components.
	OperandDataName  = "DATA.NAME"
	OperandIndexName = "INDEX.NAME"
)

// DayFormat is the layout of a date in operands and listings.
const DayFormat = "2006.002"

// Never is the expiry date of an entry that is kept for good.
const Never = "9999.999"

// retained reports whether the retention period includes today.
func (o Operands) retained() bool { return o[OperandExpires] >= time.Now().Format(DayFormat) }

// A hostPath finds a host file again after a move. One inside the catalog
// directory has only the relative form. One outside has both, since it may
// have moved with the catalog or stayed behind.
type hostPath struct {
	Relative string `json:"relative,omitempty"`
	Absolute string `json:"absolute,omitempty"`
}

func (db *DB) hostPathOf(path string) (hostPath, error) {
	abs, err := filepath.Abs(path)
	if err != nil {
		return hostPath{}, err
	}
	rel, err := filepath.Rel(db.dir, abs)
	switch {
	case err != nil: // on another drive
		return hostPath{Absolute: abs}, nil
	case filepath.IsLocal(rel):
		return hostPath{Relative: filepath.ToSlash(rel)}, nil
	default:
		return hostPath{Relative: filepath.ToSlash(rel), Absolute: abs}, nil
	}
}

func (db *DB) find(p hostPath) string {
	beside := db.path(filepath.FromSlash(p.Relative))
	if p.Absolute == "" || p.Relative != "" && isFile(beside) {
		return beside
	}
	return p.Absolute
}

// Number returns the i'th value of an operand, or absent.
func (o Operands) Number(keyword string, i int, absent int64) int64 {
	if values := strings.Fields(o[keyword]); i < len(values) {
		if n, err := strconv.ParseInt(values[i], 10, 64); err == nil {
			return n
		}
	}
	return absent
}
