package copybook

import (
	"cmp"
	"slices"
)

// boundary returns the multiple of bytes at which an entry starts. IBM puts
// the slack before a group whose first field needs it; GnuCOBOL, inside.
func (b *builder) boundary(e *entry, s storage) int {
	s.usage, s.sync = cmp.Or(e.usage, s.usage), s.sync || e.sync
	switch {
	case len(e.children) > 0 && b.compiler == IBM:
		return b.boundary(e.children[0], s)
	case len(e.children) > 0 || !s.sync || s.usage < usageBinary:
		return 1
	case s.usage == usageFloat:
		return 4
	case s.usage == usageDouble:
		return 8
	case s.usage > usageDouble:
		return b.impliedSize(s.usage)
	case e.picture == nil:
		return 1
	case b.compiler == IBM:
		return min(4, b.binarySize(e.picture.length, s.usage))
	default:
		return b.binarySize(e.picture.length, s.usage)
	}
}

func (b *builder) align(parent *item, e *entry, s storage) error {
	boundary := b.boundary(e, s)
	if b.stride%boundary != 0 {
		return e.errorf("SYNC after OCCURS DEPENDING ON has no one meaning; write the slack bytes as FILLER and drop SYNC")
	}
	b.synchronized, b.lastAlignment = b.synchronized || boundary > 1, max(b.lastAlignment, boundary)
	if gap := (boundary - b.offset%boundary) % boundary; gap > 0 {
		parent.children = append(parent.children, &item{kind: slack, size: gap})
		b.offset += gap
	}
	return nil
}

// padElement makes every element of a table as long as a multiple of its alignment.
func (b *builder) padElement(table *item) error {
	alignment := table.alignment
	if b.compiler == GnuCOBOL && table.kind == group {
		alignment = b.lastAlignment
	}
	gap := &item{kind: slack, size: (alignment - table.size%alignment) % alignment}
	switch {
	case gap.size == 0 || b.compiler == GnuCOBOL && table.table.max == 1:
		return nil
	case b.compiler == IBM:
		table.size += gap.size
		table.children = append(table.children, gap)
		return nil
	}
	// GnuCOBOL moves the last field up, even where that makes it overlap another.
	for it := table; ; {
		last := len(it.children) - 1
		if it != table && it.times() > 1 || it.entry.children[len(it.entry.children)-1].redefines != "" {
			return table.entry.errorf("GnuCOBOL misplaces the slack bytes of this table; write them as FILLER, or give COMPILER=IBM")
		}
		it.size += gap.size
		if it.children[last].kind != group {
			it.children = slices.Insert(it.children, last, gap)
			return nil
		}
		it = it.children[last]
	}
}
