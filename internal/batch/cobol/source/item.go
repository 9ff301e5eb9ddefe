package source

import (
	"iter"
	"slices"
)

// An Area is the storage of a record, and of all that redefine it. The records
// of a file have one between them.
type Area struct {
	Size int
	// External is the name under which programs share it, if they do.
	External string
	// Doubt, if set, says why the offsets in it are not to be trusted.
	Doubt string
}

// A Kind is how an item is stored.
type Kind uint8

// The kinds.
const (
	Group      Kind = iota
	Characters      // PIC X or A
	Digits          // a number in characters, zoned or edited
	Binary          // packed and binary numbers, pointers, and national characters
	Float
)

// An Item is a data description entry.
type Item struct {
	Name string // FILLER if it has none
	Kind Kind
	Area *Area
	// Offset and Size are those of its first occurrence.
	Offset, Size int
	// Sign is the position, from 1, of a digit that bears the sign, or 0.
	Sign     int
	Parent   *Item
	Children []*Item

	clauses
	file      *File
	redefined bool
	// A condition name stands for a test of its Parent against literals.
	isCondition bool
	literals    []int // tokens
}

// Whole refers to all of an item.
func (it *Item) Whole() Ref { return Ref{Item: it, Length: it.Size} }

// Fields yields the elementary items within an item, or itself. With all false it
// leaves out those that redefine others.
func (it *Item) Fields(all bool) iter.Seq[*Item] {
	return func(yield func(*Item) bool) { it.eachField(all, yield) }
}

func (it *Item) eachField(all bool, yield func(*Item) bool) bool {
	if len(it.Children) == 0 {
		return yield(it)
	}
	for _, child := range it.Children {
		if (all || !child.redefines) && !child.eachField(all, yield) {
			return false
		}
	}
	return true
}

// HoldsBinary reports whether any description within the item is not characters.
func (it *Item) HoldsBinary() bool {
	return it.Kind >= Binary || slices.ContainsFunc(it.Children, (*Item).HoldsBinary)
}

// IsRedefined reports whether the item, or a group that it is in, has another
// description after it.
func (it *Item) IsRedefined() bool { return it != nil && (it.redefined || it.Parent.IsRedefined()) }

// A Ref is a reference to some bytes of an item, whichever its occurrence.
type Ref struct {
	*Item
	Start, Length int
	// Modified is set by reference modification. If that starts at a computed
	// position the Ref is Unplaced, and Start and Length span the whole item.
	Modified, Unplaced bool

	from, to int // its tokens
}

// Offsets yields where in the area each occurrence of the bytes starts.
func (r Ref) Offsets() iter.Seq[int] {
	return func(yield func(int) bool) { r.eachOffset(r.Offset+r.Start, yield) }
}

func (it *Item) eachOffset(offset int, yield func(int) bool) bool {
	if it == nil {
		return yield(offset)
	}
	for i := range max(it.occurs, 1) {
		if !it.Parent.eachOffset(offset+i*it.Size, yield) {
			return false
		}
	}
	return true
}

// isNumber reports whether a MOVE would treat the bytes as a value.
func (r Ref) isNumber() bool { return r.Kind >= Digits && !r.Modified }

// find returns the item that a name and its qualifiers stand for, or nil.
func (p *Program) find(names []string) *Item {
	for ; p != nil; p = p.outer {
		for _, it := range p.items[names[0]] {
			if it.isWithin(names[1:]) {
				return it
			}
		}
	}
	return nil
}

func (it *Item) isWithin(names []string) bool {
	file := it.file
	for it = it.Parent; it != nil && len(names) > 0; it = it.Parent {
		if it.Name == names[0] {
			names = names[1:]
		}
	}
	return len(names) == 0 || len(names) == 1 && file != nil && file.Name == names[0]
}
