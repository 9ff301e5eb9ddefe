// Package prefix keeps a sphere's definition in the prefix blocks of its
// components, and reads it back.
package prefix

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/store"
)

var organizationFlags = []uint8{
	store.KSDS: block.FileKSDS, store.ESDS: block.FileESDS, store.RRDS: block.FileRRDS, store.LDS: block.FileLDS,
}

// Define puts what a definition fixes in the prefix of one of its components.
func Define(p *block.Prefix, def *store.Definition, id device.ID, shape *cluster.Shape, state State) {
	n := baseNotes(def, state)
	p.FileFlags = organizationFlags[def.Organization]
	p.RecordFlags = flagIf[uint8](!shape.Variable, block.RecordsFixed) | flagIf[uint8](shape.Spanned, block.RecordsSpanned)
	if x := def.Index(store.IndexID(id.Cluster)); x != nil {
		n, p.FileFlags = indexNotes(x), block.FileAIX
		p.RecordFlags |= flagIf[uint8](x.Unique, block.KeysUnique) | flagIf[uint8](def.Organization == store.KSDS, block.BaseIsKSDS)
	}
	n.Backlog, n.Progress = state.Backlog, state.Progress
	p.Notes, p.Cluster, p.Incomplete = n.encode(), id.Cluster, state.Backlog != 0
	p.RecordSize, p.KeyOffset, p.KeyLength = uint32(shape.RecordSize), uint32(shape.KeyOffset), uint32(shape.KeyLength)
	p.BlockSize = uint32(n.layout.BlockSize)
	p.FreePercent, p.FreeBlocks = uint8(shape.FreePercent), uint16(min(shape.FreeBlocks, 99))
	p.FreeInterval = 100 - p.FreeBlocks
	if id.Role == device.Index {
		p.BlockSize = uint32(n.layout.IndexBlockSize)
		p.FileFlags |= block.FileIndex
	}
	id.Role = device.Data
	p.DataFile = id.FileName()
	id.Role = device.Index
	if !shape.Linear {
		p.IndexFile = id.FileName()
	}
}

// A Head is the start of a component: its prefix, with the notes decoded.
type Head struct {
	*block.Prefix
	notes
	File    string
	InIndex bool
	// Foreign is set by ReadForeign: there is no extension, and there are no notes.
	Foreign bool
}

func (h *Head) Damaged(format string, args ...any) error {
	return store.Damaged(store.Finding{Component: h.File, InIndex: h.InIndex, Block: -1, Problem: fmt.Sprintf(format, args...)})
}

// Read reads a prefix. If the component is missing the error is fs.ErrNotExist.
func Read(m device.Medium, id device.ID) (*Head, error) {
	dev, err := m.Open(id, 0, false)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, err
	} else if err != nil {
		return nil, store.OpenFailed(err)
	}
	h, err := Of(dev, id.Role == device.Index || id.Role == device.NextIndex)
	return h, errors.Join(err, store.OpenFailed(dev.Close()))
}

// Of reads the prefix of an open component.
func Of(dev device.Device, inIndex bool) (*Head, error) {
	h := &Head{File: dev.Name(), InIndex: inIndex}
	b := make(block.Block, block.PrefixSize)
	err := dev.ReadPrefix(b)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, h.Damaged("prefix block: the component is cut short before it ends")
	} else if err != nil {
		return nil, store.OpenFailed(fmt.Errorf("%s: prefix block: %w", h.File, err))
	}
	if h.Prefix, err = block.DecodePrefix(b); err == nil {
		h.notes, err = decodeNotes(h.Notes)
	}
	if _, newer := errors.AsType[block.VersionError](err); newer {
		return nil, store.Errorf(store.Unusable, "%s: %w", h.File, err)
	} else if err != nil {
		return nil, h.Damaged("prefix block: %v", err)
	}
	return h, nil
}

// Definition returns that of the base, as its prefix has it, without indexes.
func (h *Head) Definition(name string) (*store.Definition, error) {
	organization := slices.Index(organizationFlags, h.FileFlags&^block.FileIndex)
	if organization < 0 || h.Cluster != 0 {
		return nil, h.Damaged("it is not a component of a base cluster")
	}
	if name != h.Name && name != h.NewName {
		return nil, store.Errorf(store.Unusable, "%s belongs to the cluster %s and was renamed by hand; put the name back, then use ALTER NEWNAME or Rename", h.File, h.Name)
	}
	def := &store.Definition{
		Name: name, Organization: store.Organization(organization), RecordSize: int(h.RecordSize),
		Variable: h.RecordFlags&block.RecordsFixed == 0, Spanned: h.RecordFlags&block.RecordsSpanned != 0,
		Reusable: h.flags&flagReusable != 0, CodePage: h.codePage,
		Layout: h.layout, Attributes: h.attributes, Paths: h.paths,
	}
	if def.Organization == store.KSDS {
		def.KeyOffset, def.KeyLength = int(h.KeyOffset), int(h.KeyLength)
	}
	return def, h.vet(def)
}

// vet refuses a stored definition that Create would have.
func (h *Head) vet(def *store.Definition) error {
	if err := def.Normalize(); err != nil {
		return h.Damaged("prefix block: its definition is impossible (%v)", err)
	}
	return nil
}

func (h *Head) index() store.Index {
	return store.Index{
		ID: store.IndexID(h.Cluster), Serial: uint64(h.DataCreated), Name: h.Name, KeyOffset: h.keyOffset, KeyLength: int(h.KeyLength),
		Unique: h.RecordFlags&block.KeysUnique != 0, NoUpgrade: h.flags&flagNoUpgrade != 0,
		Built: h.flags&flagBuilt != 0, Stale: h.flags&flagStale != 0,
		Layout: h.layout, Attributes: h.attributes, Paths: h.paths,
	}
}

// belongs refuses a component that is not the given one of base's sphere, as of
// the same checkpoint.
func (h *Head) belongs(id device.ID, base *Head) error {
	switch {
	case h.SphereID != base.SphereID || h.Cluster != id.Cluster || (h.FileFlags&block.FileIndex != 0) != (id.Role == device.Index):
		return h.Damaged("prefix block: it is from another cluster or component than the one that %s needs here", base.File)
	case h.Generation != base.Generation:
		return h.Damaged("prefix block: it is from another time (checkpoint %d) than %s (checkpoint %d)", h.Generation, base.File, base.Generation)
	}
	return nil
}

// Heads are the prefixes of a whole sphere, and the definition that they make.
type Heads struct {
	Def *store.Definition
	// Clusters has the base, then each index; an LDS has no second head.
	Clusters [][]*Head
}

func (hs *Heads) Base() *Head { return hs.Clusters[0][0] }

// NotThere returns the error for a sphere that does not exist.
func NotThere(name string) error {
	return store.Errorf(store.NotExist, "there is no cluster %s here; check the name and the location", name)
}

// Missing returns the error for a component that a sphere has lost.
func Missing(id device.ID) error {
	return store.Damaged(store.Finding{Component: id.FileName(), InIndex: id.Role == device.Index, Block: -1, Problem: "it is missing"})
}

// ReadAll reads the prefixes of a sphere, and checks that they belong together.
func ReadAll(m device.Medium, name string) (*Heads, error) {
	base, err := Read(m, device.ID{Sphere: name})
	if errors.Is(err, fs.ErrNotExist) {
		return nil, NotThere(name)
	} else if err != nil {
		return nil, err
	}
	def, err := base.Definition(name)
	if err != nil {
		return nil, err
	}
	hs := &Heads{Def: def}
	for _, number := range append([]store.IndexID{0}, base.Indexes...) {
		var both []*Head
		for _, role := range RolesOf(def) {
			id, h := device.ID{Sphere: name, Cluster: uint8(number), Role: role}, base
			if number != 0 || role != device.Data {
				h, err = Read(m, id)
			}
			if errors.Is(err, fs.ErrNotExist) {
				return nil, Missing(id)
			} else if err != nil {
				return nil, err
			}
			if err := h.belongs(id, base); err != nil {
				return nil, err
			}
			both = append(both, h)
		}
		hs.Clusters = append(hs.Clusters, both)
		if number != 0 {
			def.Indexes = append(def.Indexes, both[0].index())
		}
	}
	return hs, base.vet(def)
}

// Stats returns the counters in a cluster's prefixes, data first.
func Stats(prefixes []*block.Prefix) store.Stats {
	data := prefixes[0]
	stats := store.Stats{
		Records: data.Records, Inserts: data.Inserts, Updates: data.Updates, Deletes: data.Deletes,
		Retrievals: data.Retrievals, DataBytes: data.DataBytes, LowKey: data.LowKey, IndexLevels: int(data.Levels),
		Created: data.DataCreated.Time(), Closed: data.Closed.Time(), EverLoaded: data.EverLoaded, NextXRBA: data.NextXRBA,
	}
	for i, to := range []*store.ComponentStats{&stats.Data, &stats.Index}[:len(prefixes)] {
		p := prefixes[i]
		*to = store.ComponentStats{
			Entries: p.Records, FreeBytes: p.FreeBytes, AllocatedBytes: p.AllocatedBytes, UsedBytes: p.UsedBytes,
			Splits: p.Splits, Extents: p.Extents, IOs: p.IOs, EngineWrites: p.EngineWrites, UserWrites: p.UserWrites,
		}
	}
	return stats
}
