package aix

import (
	"bytes"
	"context"
	"hash/maphash"
	"slices"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/engine/cluster"
)

// Examine is Cluster.Examine for a Stored index. It checks each ELIX too, and
// passes on each pointer with its key and the block where its list starts.
func (x *Index) Examine(ctx context.Context, report func(error), visit func(key, pointer []byte, n block.Number)) (complete bool, err error) {
	return x.Cluster.Examine(ctx, report, func(e *cluster.Examination, p cluster.Position, record []byte) error {
		l, err := x.listAt(p)
		if err == nil && l.segmented {
			err = x.examineELIX(e, l)
		}
		if err != nil {
			return err
		}
		for pointer := range slices.Chunk(record[len(record)-l.total*x.PointerLength:], x.PointerLength) {
			visit(record[:x.KeyLength], pointer, p.Block.Self())
		}
		return nil
	})
}

func (x *Index) examineELIX(examination *cluster.Examination, l list) error {
	f, next, last := x.elix(), l.Block.Self(), block.None
	err := x.eachELIX(l, func(e block.Block) (bool, error) {
		last = e.Self()
		summary, count := f.Summary(e), 0
		for entry := range e.Count() {
			r := run{elix: e, entry: entry}
			if f.Segment(e, entry) != next {
				return false, x.Data.Faultf(last, "entry %d is not that of the record's next segment", entry+1)
			}
			if err := x.readRun(l, &r); err != nil {
				return false, err
			}
			span := f.Span(e, entry)
			exact := block.Span(bytes.Clone(span))
			exact.Cover(r.pointers)
			if low, high := span.Bounds(); !bytes.Equal(exact, span) || span.Count() > 0 && !(summary.Covers(low) && summary.Covers(high)) {
				return false, x.Data.Faultf(last, "entry %d has the wrong lowest or highest pointer", entry+1)
			}
			count, next = count+span.Count(), r.segment.SPX().Next()
		}
		if count != summary.Count() {
			return false, x.Data.Faultf(last, "it counts %d pointers, but its entries %d", summary.Count(), count)
		}
		return false, examination.Claim(last)
	})
	if err == nil && (next != block.None || last != getChain(anchorOf(l.Block)).Last) {
		err = x.Data.Faultf(l.Block.Self(), "the ELIX of its record ends before the segments do")
	}
	return err
}

// Points reports whether a key's list holds a pointer.
func (x *Index) Points(key, pointer []byte) (bool, error) {
	p, found, err := x.Locate(key)
	if err != nil || !found {
		return false, err
	}
	l, err := x.listAt(p)
	if err != nil {
		return false, err
	}
	if !l.segmented {
		return indexOf(l.pointers(), pointer) >= 0, nil
	}
	_, at, err := x.search(l, pointer)
	return at >= 0, err
}

// A Digest is the sum of the hashes of some entries, in any order. If a base and
// an index give the same, they agree, and no entry need be looked up.
type Digest uint64

// DigestOf returns the digest of one entry.
func DigestOf(key, pointer []byte) Digest {
	return Digest(maphash.Comparable(keySeed, [2]uint64{maphash.Bytes(keySeed, key), maphash.Bytes(keySeed, pointer)}))
}
