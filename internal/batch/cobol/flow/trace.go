package flow

import (
	"github.com/zvsam-go/engine/internal/batch/cobol/source"
)

// maxSteps bounds one trace, far above what real programs need.
const maxSteps = 20_000_000

// A reach is some bytes of an area that the origin of a trace leads to.
type reach struct {
	in         *source.Area
	start, end int
	// from and to are the bytes of the origin that they stand for: one for one,
	// unless a move to or from a computed place has lost track of which is which.
	from, to int
	lost     bool
}

// trace visits all that an origin reaches in either direction, itself included. It
// reports whether it got to the end.
func (g *Graph) trace(origin source.Ref, visit func(reach, direction)) bool {
	steps := 0
	start := origin.Offset + origin.Start
	for _, way := range []direction{forward, backward} {
		waiting := []reach{{in: origin.Area, start: start, end: start + origin.Length, to: origin.Length}}
		seen := map[reach]bool{waiting[0]: true}
		for i := 0; i < len(waiting); i++ {
			r := waiting[i]
			visit(r, way)
			steps += r.end - r.start
			for _, move := range g.areas[r.in].movesOut(way) {
				for offset := range move.From.Offsets() {
					steps++
					if steps > maxSteps {
						return false
					}
					if next, overlaps := r.through(move, offset); overlaps && !seen[next] {
						seen[next], waiting = true, append(waiting, next)
					}
				}
			}
		}
	}
	return true
}

func (a *area) movesOut(way direction) []source.Move {
	if a == nil {
		return nil
	}
	return a.moves[way]
}

// through follows a move whose near end is at offset. At the far end one occurrence
// stands for all, since the same is known of each.
func (r reach) through(move source.Move, offset int) (next reach, overlaps bool) {
	target := move.To.Offset + move.To.Start
	unplaced := move.From.Unplaced || move.To.Unplaced
	length := min(move.From.Length, move.To.Length, move.To.Area.Size-target)
	if unplaced {
		length = move.From.Length
	}
	start, end := max(r.start, offset), min(r.end, offset+length)
	next = reach{in: move.To.Area, start: target + start - offset, end: target + end - offset, from: r.from, to: r.to, lost: r.lost || unplaced}
	if !r.lost {
		next.from, next.to = r.from+start-r.start, r.from+end-r.start
	}
	if unplaced {
		next.start, next.end = target, target+move.To.Length
	}
	return next, start < end
}

// known returns the evidence for each byte of a reach.
func (g *Graph) known(r reach) []evidence {
	a := g.areas[r.in]
	if a == nil {
		return nil
	}
	if a.bytes == nil {
		a.bytes = make([]evidence, r.in.Size)
		seen := map[fact]bool{}
		for _, f := range a.facts {
			f.Ref = source.Ref{Item: f.Item, Start: f.Start, Length: f.Length}
			if !seen[f] {
				seen[f] = true
				f.mark(a.bytes)
			}
		}
	}
	return part(a.bytes, r.start, r.end)
}

func (f fact) mark(bytes []evidence) {
	for offset := range f.Offsets() {
		markAll(part(bytes, offset, offset+f.Length), f.evidence)
	}
}

// part is bytes[start:end], or as much of that as there is.
func part(bytes []evidence, start, end int) []evidence {
	end = min(end, len(bytes))
	return bytes[min(start, end):end]
}

func markAll(bytes []evidence, e evidence) (changed bool) {
	for i := range bytes {
		changed = changed || bytes[i]&e != e
		bytes[i] |= e
	}
	return changed
}

// gather adds what is known at a reach to the evidence for the origin.
func (r reach) gather(origin, there []evidence) (changed bool) {
	origin = part(origin, r.from, r.to)
	for i, e := range there {
		if r.lost && e&(binary|unknown) != 0 {
			return markAll(origin, unknown)
		}
		if !r.lost && i < len(origin) {
			changed = markAll(origin[i:i+1], e) || changed
		}
	}
	return changed
}

// witness names a field that is evidence of some kind for one byte of an origin,
// or returns nil.
func (g *Graph) witness(origin source.Ref, offset int, kind evidence) (field *source.Item) {
	origin.Start, origin.Length = origin.Start+offset, 1
	g.trace(origin, func(r reach, _ direction) {
		if field != nil || g.areas[r.in] == nil || r.lost && kind&unknown == 0 {
			return
		}
		for _, f := range g.areas[r.in].facts {
			for at := range f.Offsets() {
				if field == nil && f.evidence&kind != 0 && at < r.end && r.start < at+f.Length {
					field = f.Item
				}
			}
		}
	})
	return field
}
