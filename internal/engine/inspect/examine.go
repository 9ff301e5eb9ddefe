// Package inspect finds the damage in a sphere, and copies out what is left.
package inspect

import (
	"bytes"
	"context"
	"errors"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/store"
)

// maxFindings bounds the report on a component that is damaged throughout.
const maxFindings = 10_000

// findings collects damage, one finding for each block.
type findings struct {
	list []store.Finding
	seen map[store.Finding]bool
	// failure is an error that is not damage, such as that of a device.
	failure error
}

func (f *findings) report(err error) {
	damage, ok := errors.AsType[*store.Damage](err)
	if !ok {
		if f.failure == nil {
			f.failure = err
		}
		return
	}
	place := damage.Finding
	if place.Block >= 0 {
		place.Problem = ""
	}
	if f.seen[place] || len(f.list) > maxFindings {
		return
	}
	if f.seen == nil {
		f.seen = map[store.Finding]bool{}
	}
	f.seen[place], f.list = true, append(f.list, damage.Finding)
	if len(f.list) > maxFindings {
		f.list[maxFindings] = store.Finding{Component: place.Component, InIndex: place.InIndex, Block: -1, Problem: "there is more damage than can be listed"}
	}
}

type examination struct {
	findings
	ctx  context.Context
	def  *store.Definition
	base *cluster.Cluster
}

// A Subject is one version of a sphere.
type Subject struct {
	Def     *store.Definition
	Base    *cluster.Cluster
	Indexes []*aix.Index
	Files   []*buffer.File
	Pending *Pending // nil if nothing is
}

// Examine checks a sphere as stored. Nobody may be changing its blocks.
func Examine(ctx context.Context, s Subject) ([]store.Finding, error) {
	x := examination{ctx: ctx, def: s.Def, base: s.Base.Stored()}
	for _, f := range s.Files {
		if _, err := prefix.Of(f.Device, f.InIndex); err != nil {
			x.report(err)
		}
	}
	err := x.run(s.Indexes, s.Pending == nil)
	if err == nil && s.Pending != nil {
		err = x.pending(s.Pending)
	}
	return x.list, errors.Join(err, x.failure)
}

// eachEntry examines the base, and visits what each index should hold.
func (x *examination) eachEntry(visit func(index int, key, pointer []byte, p cluster.Position)) (complete bool, err error) {
	var pointer []byte
	return x.base.Examine(x.ctx, x.report, func(_ *cluster.Examination, p cluster.Position, record []byte) error {
		pointer = aix.Pointer(pointer[:0], x.base, x.base.KeyAt(p), p.XLRA())
		for i := range x.def.Indexes {
			if key := x.def.Indexes[i].Key(record); key != nil {
				visit(i, key, pointer, p)
			}
		}
		return nil
	})
}

func (x *examination) run(indexes []*aix.Index, inStep bool) error {
	wanted := make([]aix.Digest, len(indexes))
	baseComplete, err := x.eachEntry(func(i int, key, pointer []byte, _ cluster.Position) { wanted[i] += aix.DigestOf(key, pointer) })
	if err != nil {
		return err
	}
	for i, index := range indexes {
		var found aix.Digest
		index = index.Stored()
		complete, err := index.Examine(x.ctx, x.report, func(key, pointer []byte, _ block.Number) { found += aix.DigestOf(key, pointer) })
		if def := &x.def.Indexes[i]; err == nil && inStep && complete && baseComplete && def.Built && !def.Stale && found != wanted[i] {
			err = x.compare(i, index)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// compare finds where an index and the base differ.
func (x *examination) compare(i int, index *aix.Index) error {
	def := &x.def.Indexes[i]
	var record []byte
	var pointers, entries uint64
	_, err := index.Examine(x.ctx, x.report, func(key, pointer []byte, n block.Number) {
		pointers++
		p, found, err := aix.Resolve(x.base, pointer, 0)
		if found {
			record, err = x.base.AppendRecord(record[:0], p, nil)
		}
		if err != nil {
			x.report(err)
		} else if !found || !bytes.Equal(def.Key(record), key) {
			x.report(index.Data.Faultf(n, "key %s points at X'%X', which is no base record with that key; run BLDINDEX", store.QuoteKey(key), pointer))
		}
	})
	if err != nil {
		return err
	}
	_, err = x.eachEntry(func(of int, key, pointer []byte, p cluster.Position) {
		if of != i {
			return
		}
		points, err := index.Points(key, pointer)
		if err == nil && !points && def.Unique {
			// BLDINDEX leaves out all but the first record with a unique key.
			if points, err = index.Has(key); points {
				return
			}
		}
		entries++
		if err != nil {
			x.report(err)
		} else if !points {
			x.report(x.base.Data.Faultf(p.Block.Self(), "the index %s lacks the record with %s; run BLDINDEX", def.Name, x.def.DescribeKey(x.base.KeyAt(p))))
		}
	})
	if err == nil && pointers != entries {
		x.report(index.Data.Faultf(block.None, "it has %d pointers for %d base records; run BLDINDEX", pointers, entries))
	}
	return err
}
