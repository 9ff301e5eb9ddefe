package inspect

import (
	"fmt"

	"github.com/zvsam-go/engine/internal/engine/aix"
	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/store"
)

// Pending is a sphere as seen through its pending changes. Only so do the base and
// its indexes agree, since they are merged one after another.
type Pending struct {
	Runs []*pending.Run
	// Records is how many the last commit counted.
	Records uint64
	Base    store.Cursor
	Index   func(store.IndexID) aix.Access
}

func (x *examination) pending(p *Pending) error {
	for _, run := range p.Runs {
		if err := run.Verify(); err != nil {
			x.report(err)
		}
	}
	fault := func(name, format string, args ...any) {
		x.report(store.Damaged(store.Finding{Component: name, Block: -1, Problem: "with its pending changes " + fmt.Sprintf(format, args...)}))
	}
	wanted, records := make([]aix.Digest, len(x.def.Indexes)), uint64(0)
	for record, ok := p.Base.First(); ok && x.ctx.Err() == nil; record, ok = p.Base.Next() {
		records++
		for i := range wanted {
			if key := x.def.Indexes[i].Key(record); key != nil {
				wanted[i] += aix.DigestOf(key, p.Base.Key())
			}
		}
	}
	if err := p.Base.Err(); err != nil {
		x.report(err)
		return nil
	}
	if x.ctx.Err() == nil && records != p.Records {
		fault(x.def.Name, "it counts %d records, but there are %d", p.Records, records)
	}
	for i, index := range x.def.Indexes {
		if !index.Built || index.Stale {
			continue
		}
		if found, err := x.digest(p.Index(index.ID)); err != nil {
			x.report(err)
		} else if x.ctx.Err() == nil && found != wanted[i] {
			fault(index.Name, "it does not match its base; run BLDINDEX")
		}
	}
	return x.ctx.Err()
}

func (x *examination) digest(index aix.Access) (sum aix.Digest, _ error) {
	err := aix.EachPointer(x.ctx, index, func(alternate, primary []byte) error {
		sum += aix.DigestOf(alternate, primary)
		return nil
	})
	return sum, err
}
