package local

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"syscall"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/store"
)

var organizationFlags = []uint8{
	store.KSDS: block.FileKSDS, store.ESDS: block.FileESDS, store.RRDS: block.FileRRDS, store.LDS: block.FileLDS,
}

func baseShape(def *store.Definition) *cluster.Shape {
	shape := &cluster.Shape{Linear: def.Organization == store.LDS, Format: block.Format{
		Variable: def.Variable, Spanned: def.Spanned, RecordSize: def.RecordSize,
		KeyOffset: def.KeyOffset, KeyLength: def.PrimaryKeyLength(),
		Addressed: def.Organization != store.KSDS, Displaces: def.Organization == store.ESDS,
	}}
	if def.Organization == store.KSDS {
		shape.FreePercent, shape.FreeBlocks = def.FreePercent, def.FreeBlockPercent
	}
	return shape
}

// define puts what a definition fixes in the prefix of one of its components.
func define(p *block.Prefix, def *store.Definition, id device.ID, shape *cluster.Shape, newName string) {
	n := baseNotes(def, newName)
	p.FileFlags = organizationFlags[def.Organization]
	p.RecordFlags = flagIf[uint8](!shape.Variable, block.RecordsFixed) | flagIf[uint8](shape.Spanned, block.RecordsSpanned)
	if x := def.Index(store.IndexID(id.Cluster)); x != nil {
		n, p.FileFlags = indexNotes(x), block.FileAIX
		p.RecordFlags |= flagIf[uint8](x.Unique, block.KeysUnique) | flagIf[uint8](def.Organization == store.KSDS, block.BaseIsKSDS)
	}
	p.Notes, p.Cluster = n.encode(), id.Cluster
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
	if id.Role = device.Index; !shape.Linear {
		p.IndexFile = id.FileName()
	}
}

// A head is the start of a component: its prefix, with the notes decoded.
type head struct {
	*block.Prefix
	notes
	file    string
	inIndex bool
}

func (h *head) damaged(format string, args ...any) error {
	return store.Damaged(store.Finding{Component: h.file, InIndex: h.inIndex, Block: -1, Problem: fmt.Sprintf(format, args...)})
}

// openFailed classifies an error met while opening or removing files.
func openFailed(err error) error {
	if _, classified := errors.AsType[*store.Fault](err); classified || err == nil {
		return err
	}
	if errors.Is(err, syscall.ENOSPC) { // even a reader may have to make a lock file
		return store.WriteFailed(store.OpenIO, "opening", err)
	}
	return store.Errorf(store.OpenIO, "%w", err)
}

// readHead reads a prefix. If the component is missing the error is fs.ErrNotExist.
func readHead(m device.Medium, id device.ID) (*head, error) {
	dev, err := m.Open(id, 0, false)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, err
	} else if err != nil {
		return nil, openFailed(err)
	}
	h, err := headOf(dev, id.Role == device.Index)
	return h, errors.Join(err, openFailed(dev.Close()))
}

func headOf(dev device.Device, inIndex bool) (*head, error) {
	h := &head{file: dev.Name(), inIndex: inIndex}
	b := make(block.Block, block.PrefixSize)
	err := dev.ReadPrefix(b)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, h.damaged("prefix block: the component is cut short before it ends")
	} else if err != nil {
		return nil, openFailed(fmt.Errorf("%s: prefix block: %w", h.file, err))
	}
	if h.Prefix, err = block.DecodePrefix(b); err == nil {
		h.notes, err = decodeNotes(h.Notes)
	}
	if _, newer := errors.AsType[block.VersionError](err); newer {
		return nil, store.Errorf(store.Unusable, "%s: %w", h.file, err)
	} else if err != nil {
		return nil, h.damaged("prefix block: %v", err)
	}
	return h, nil
}

// definition returns that of the base, as its prefix has it, without indexes.
func (h *head) definition(name string) (*store.Definition, error) {
	organization := slices.Index(organizationFlags, h.FileFlags&^block.FileIndex)
	if organization < 0 || h.Cluster != 0 {
		return nil, h.damaged("it is not a component of a base cluster")
	}
	if name != h.name && name != h.newName {
		return nil, store.Errorf(store.Unusable, "%s belongs to the cluster %s and was renamed by hand; put the name back, then use ALTER NEWNAME or Rename", h.file, h.name)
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
func (h *head) vet(def *store.Definition) error {
	if err := def.Normalize(); err != nil {
		return h.damaged("prefix block: its definition is impossible (%v)", err)
	}
	return nil
}

func (h *head) index() store.Index {
	return store.Index{
		ID: store.IndexID(h.Cluster), Name: h.name, KeyOffset: h.keyOffset, KeyLength: int(h.KeyLength),
		Unique: h.RecordFlags&block.KeysUnique != 0, NoUpgrade: h.flags&flagNoUpgrade != 0,
		Built: h.flags&flagBuilt != 0, Stale: h.flags&flagStale != 0,
		Layout: h.layout, Attributes: h.attributes, Paths: h.paths,
	}
}

// belongs refuses a component that is not the given one of base's sphere, as of
// the same checkpoint.
func (h *head) belongs(id device.ID, base *head) error {
	switch {
	case h.SphereID != base.SphereID || h.Cluster != id.Cluster || (h.FileFlags&block.FileIndex != 0) != (id.Role == device.Index):
		return h.damaged("prefix block: it is from another cluster or component than the one that %s needs here", base.file)
	case h.Generation != base.Generation:
		return h.damaged("prefix block: it is from another time (checkpoint %d) than %s (checkpoint %d)", h.Generation, base.file, base.Generation)
	}
	return nil
}

// heads are the prefixes of a whole sphere, and the definition that they make.
type heads struct {
	def *store.Definition
	// clusters has the base, then each index; an LDS has no second head.
	clusters [][]*head
}

func (hs *heads) base() *head { return hs.clusters[0][0] }

// rolesOf lists the components of each cluster of a sphere.
func rolesOf(def *store.Definition) []device.Role {
	if def.Organization == store.LDS {
		return []device.Role{device.Data}
	}
	return []device.Role{device.Data, device.Index}
}

func notThere(name string) error {
	return store.Errorf(store.NotExist, "there is no cluster %s here; check the name and the location", name)
}

func missing(id device.ID) error {
	return store.Damaged(store.Finding{Component: id.FileName(), InIndex: id.Role == device.Index, Block: -1, Problem: "it is missing"})
}

func readHeads(m device.Medium, name string) (*heads, error) {
	base, err := readHead(m, device.ID{Sphere: name})
	if errors.Is(err, fs.ErrNotExist) {
		return nil, notThere(name)
	} else if err != nil {
		return nil, err
	}
	def, err := base.definition(name)
	if err != nil {
		return nil, err
	}
	hs := &heads{def: def}
	for _, number := range append([]store.IndexID{0}, base.indexes...) {
		var both []*head
		for _, role := range rolesOf(def) {
			id, h := device.ID{Sphere: name, Cluster: uint8(number), Role: role}, base
			if number != 0 || role != device.Data {
				h, err = readHead(m, id)
			}
			if errors.Is(err, fs.ErrNotExist) {
				return nil, missing(id)
			} else if err != nil {
				return nil, err
			}
			if err := h.belongs(id, base); err != nil {
				return nil, err
			}
			both = append(both, h)
		}
		if hs.clusters = append(hs.clusters, both); number != 0 {
			def.Indexes = append(def.Indexes, both[0].index())
		}
	}
	return hs, base.vet(def)
}

// statsOf returns the counters in a cluster's prefixes, data first.
func statsOf(prefixes []*block.Prefix) store.Stats {
	data := prefixes[0]
	stats := store.Stats{
		Records: data.Records, Inserts: data.Inserts, Updates: data.Updates, Deletes: data.Deletes,
		Retrievals: data.Retrievals, DataBytes: data.DataBytes, LowKey: data.LowKey, IndexLevels: int(data.Levels),
		Created: data.DataCreated.Time(), Closed: data.Closed.Time(), EverLoaded: data.EverLoaded,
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
