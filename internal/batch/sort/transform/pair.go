package transform

import (
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
)

// A Pairer makes a joined record from one of each file. Either may be nil.
type Pairer func(records [2][]byte) ([]byte, error)

// Pairer compiles REFORMAT, or what stands for it under JOIN UNPAIRED,ONLY.
func (c *Compiler) Pairer(j *syntax.Join, in [2]Layout) (Pairer, Layout) {
	if j.Fields == nil {
		return unpaired(j, in)
	}
	var out Layout
	for _, f := range j.Fields {
		switch {
		case f.Length == 0 && !in[f.File].Variable:
			c.failf(f.Pos, "a position with no length is only for variable records; give the field's length")
		case f.Length == 0:
			out = Layout{out.Length + max(0, in[f.File].Length-f.Offset), true}
		case out.Variable:
			c.failf(f.Pos, "a field with a length cannot follow one without")
		case !f.Indicator:
			c.within(reach{f.Field}, in[f.File])
		}
		out.Length += f.Length
	}
	if first := j.Fields[0]; out.Variable && (first.Offset > 0 || first.Length < rdw || !in[first.File].Variable) {
		c.failf(first.Pos, "the joined records are variable, so REFORMAT must start with 1,4 of a variable file")
	} else if out.Variable {
		out.Length = min(out.Length, syntax.MaxPosition)
	} else if out.Length > syntax.MaxPosition {
		c.failf(first.Pos, "REFORMAT makes %d bytes, and a record has at most %d", out.Length, syntax.MaxPosition)
	}
	fill, marks := c.oneByte(j.Fill, c.blank), c.text(j.Pos, "B12")
	var joined []byte
	return func(records [2][]byte) ([]byte, error) {
		joined = joined[:0]
		for _, f := range j.Fields {
			record := records[f.File]
			switch field := record[min(f.Offset, len(record)):]; {
			case f.Indicator && records[0] == nil:
				joined = append(joined, marks[2])
			case f.Indicator && records[1] == nil:
				joined = append(joined, marks[1])
			case f.Indicator:
				joined = append(joined, marks[0])
			case f.Length == 0:
				joined = append(joined, field...)
			default:
				joined = PadTo(append(joined, field[:min(f.Length, len(field))]...), len(joined)+f.Length, fill)
			}
			if len(joined) > out.Length {
				return nil, cards.Errorf(f.Pos, "REFORMAT makes more than the %d bytes that a record can have", out.Length)
			}
		}
		return finished(joined, out), nil
	}, out
}

// unpaired passes on records as they are or, if they come from both files, as variable ones.
func unpaired(j *syntax.Join, in [2]Layout) (Pairer, Layout) {
	for file, layout := range in {
		if !j.Unpaired[1-file] {
			return func(records [2][]byte) ([]byte, error) { return records[file], nil }, layout
		}
	}
	out, prefixes := Layout{Variable: true}, [2]int{}
	for file, layout := range in {
		if !layout.Variable {
			prefixes[file] = rdw
		}
		out.Length = max(out.Length, layout.Length+prefixes[file])
	}
	var joined []byte
	return func(records [2][]byte) ([]byte, error) {
		file := 0
		if records[0] == nil {
			file = 1
		}
		joined = append(PadTo(joined[:0], prefixes[file], 0), records[file]...)
		return finished(joined, out), nil
	}, out
}
