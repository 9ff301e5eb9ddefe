package prefix

import (
	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/store"
)

// BaseShape returns what a definition fixes about its base's blocks.
func BaseShape(def *store.Definition) *cluster.Shape {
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

// ShapeOf returns the shape and layout of the base (0) or an index.
func ShapeOf(def *store.Definition, id store.IndexID) (*cluster.Shape, store.Layout) {
	if x := def.Index(id); x != nil {
		return aix.Shape(def, x), x.Layout
	}
	return BaseShape(def), def.Layout
}

// SpecsOf describes the components of the base (0) or an index, data first.
func SpecsOf(def *store.Definition, id store.IndexID) []buffer.Spec {
	shape, layout := ShapeOf(def, id)
	data, index := shape.Checks()
	specs := []buffer.Spec{{BlockSize: layout.BlockSize, Check: data}, {BlockSize: layout.IndexBlockSize, Check: index, InIndex: true}}
	return specs[:len(RolesOf(def))]
}

// RolesOf lists the components of each cluster of a sphere.
func RolesOf(def *store.Definition) []device.Role {
	if def.Organization == store.LDS {
		return []device.Role{device.Data}
	}
	return []device.Role{device.Data, device.Index}
}
