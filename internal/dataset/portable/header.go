package portable

import (
	"slices"
	"time"

	"github.com/zvsam-go/engine/zvsam"
)

// maxHeader is above the JSON of 255 indexes with all the attributes they can have.
const maxHeader = 8 << 20

// The header's JSON is spelled out, so that the API's names can change freely.
type header struct {
	Exported time.Time `json:"exported"`
	part
	Organization string `json:"organization"`
	RecordSize   int    `json:"record_size"`
	Variable     bool   `json:"variable,omitempty"`
	Spanned      bool   `json:"spanned,omitempty"`
	Reusable     bool   `json:"reusable,omitempty"`
	CodePage     string `json:"codepage,omitempty"`
	// IndexOnly marks the export of one index's definition, with no records.
	IndexOnly bool    `json:"index_only,omitempty"`
	Indexes   []index `json:"indexes,omitempty"`
}

type index struct {
	part
	Unique    bool `json:"unique,omitempty"`
	NoUpgrade bool `json:"no_upgrade,omitempty"`
	Built     bool `json:"built,omitempty"`
}

// A part is what a cluster and an index have in common.
type part struct {
	Name             string            `json:"name"`
	KeyOffset        int               `json:"key_offset,omitempty"`
	KeyLength        int               `json:"key_length,omitempty"`
	BlockSize        int               `json:"block_size"`
	IndexBlockSize   int               `json:"index_block_size"`
	FreePercent      int               `json:"free_percent,omitempty"`
	FreeBlockPercent int               `json:"free_blocks,omitempty"`
	Attributes       map[string]string `json:"attributes,omitempty"`
	Paths            []path            `json:"paths,omitempty"`
}

type path struct {
	Name     string `json:"name"`
	NoUpdate bool   `json:"no_update,omitempty"`
}

var organizations = []string{zvsam.KSDS: "KSDS", zvsam.ESDS: "ESDS", zvsam.RRDS: "RRDS", zvsam.LDS: "LDS"}

func partOf(name string, keyOffset, keyLength int, l zvsam.Layout, attributes map[string]string, paths []zvsam.Path) part {
	p := part{name, keyOffset, keyLength, l.BlockSize, l.IndexBlockSize, l.FreePercent, l.FreeBlockPercent, attributes, nil}
	for _, each := range paths {
		p.Paths = append(p.Paths, path{each.Name, each.NoUpdate})
	}
	return p
}

func (p *part) layout() zvsam.Layout {
	return zvsam.Layout{BlockSize: p.BlockSize, IndexBlockSize: p.IndexBlockSize, FreePercent: p.FreePercent, FreeBlockPercent: p.FreeBlockPercent}
}

func (p *part) paths() (paths []zvsam.Path) {
	for _, each := range p.Paths {
		paths = append(paths, zvsam.Path{Name: each.Name, NoUpdate: each.NoUpdate})
	}
	return paths
}

func headerOf(def *zvsam.Definition) header {
	h := header{
		Exported:     time.Now().UTC().Truncate(time.Second),
		part:         partOf(def.Name, def.KeyOffset, def.KeyLength, def.Layout, def.Attributes, def.Paths),
		Organization: organizations[def.Organization], RecordSize: def.RecordSize,
		Variable: def.Variable, Spanned: def.Spanned, Reusable: def.Reusable, CodePage: def.CodePage,
	}
	for _, x := range def.Indexes {
		h.Indexes = append(h.Indexes, index{partOf(x.Name, x.KeyOffset, x.KeyLength, x.Layout, x.Attributes, x.Paths), x.Unique, x.NoUpgrade, x.Built})
	}
	return h
}

// definition gives an unknown organisation a number that the engine refuses.
func (h *header) definition() zvsam.Definition {
	def := zvsam.Definition{
		Name: h.Name, Organization: zvsam.Organization(slices.Index(organizations, h.Organization)),
		KeyOffset: h.KeyOffset, KeyLength: h.KeyLength, RecordSize: h.RecordSize,
		Variable: h.Variable, Spanned: h.Spanned, Reusable: h.Reusable, CodePage: h.CodePage,
		Layout: h.layout(), Attributes: h.Attributes, Paths: h.paths(),
	}
	for _, x := range h.Indexes {
		def.Indexes = append(def.Indexes, zvsam.Index{
			Name: x.Name, KeyOffset: x.KeyOffset, KeyLength: x.KeyLength, Unique: x.Unique, NoUpgrade: x.NoUpgrade,
			Built: x.Built, Layout: x.layout(), Attributes: x.Attributes, Paths: x.paths(),
		})
	}
	return def
}
