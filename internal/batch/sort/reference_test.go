package sort

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"math/big"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
)

// The reference never reads a record. It draws values, writes them into fields
// in its own way, and then selects and orders the values.

type modelField struct {
	position, length int
	format           string
}

func (f modelField) String() string { return fmt.Sprintf("%d,%d,%s", f.position, f.length, f.format) }

// A modelValue is text in the code page, or a number, which may be minus zero.
type modelValue struct {
	text     []byte
	number   *big.Int
	negative bool
}

type modelRecord struct {
	values []modelValue
	data   []byte
}

type model struct {
	*rand.Rand
	page       *codepage.Page
	zerosEqual bool
	fields     []modelField
}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func (m *model) encode(text string) []byte {
	encoded, _ := m.page.Encode(nil, []byte(text))
	return encoded
}

// draw returns a value, from so few that ties are common, and its constant.
func (m *model) draw(f modelField) (v modelValue, constant string) {
	if f.format == "CH" {
		var text string
		for range f.length {
			text += pick(m.Rand, "a", "A", "1", " ")
		}
		return modelValue{text: m.encode(text)}, "C'" + cmp.Or(strings.TrimRight(text, " "), " ") + "'"
	}
	base, places := int64(10), map[string]int{"ZD": f.length, "PD": 2*f.length - 1, "FS": f.length - 1, "SFF": f.length - 2, "UFF": f.length - 2}[f.format]
	if f.format == "BI" || f.format == "FI" {
		base, places = 2, 8*f.length-strings.Count(f.format, "F")
	}
	v.number = new(big.Int)
	for i := range places {
		v.number.Mul(v.number, big.NewInt(base))
		if i == 0 || i >= places-2 {
			v.number.Add(v.number, big.NewInt(pick(m.Rand, 0, 0, 1, base-1)))
		}
	}
	v.negative = f.format != "BI" && f.format != "UFF" && m.IntN(2) == 0 && (f.format != "FI" || v.number.Sign() != 0)
	constant = v.number.String()
	if v.negative {
		v.number.Neg(v.number)
		constant = "-" + constant
	}
	return v, constant
}

func (m *model) write(f modelField, v modelValue) []byte {
	if f.format == "CH" {
		return v.text
	}
	digits, minus := new(big.Int).Abs(v.number).String(), ""
	if v.negative {
		minus = "-"
	}
	switch f.format {
	case "ZD":
		signs := pick(m.Rand, "0123456789", "{ABCDEFGHI")
		if v.negative {
			signs = "}JKLMNOPQR"
		}
		last := len(digits) - 1
		return m.encode(fmt.Sprintf("%0*s", f.length, digits[:last]+string(signs[digits[last]-'0'])))
	case "PD":
		sign := pick(m.Rand, "C", "F")
		if v.negative {
			sign = pick(m.Rand, "D", "B")
		}
		packed, _ := new(big.Int).SetString(digits+sign, 16)
		return packed.FillBytes(make([]byte, f.length))
	case "FS":
		return m.encode(fmt.Sprintf("%*s", f.length, minus+digits))
	case "SFF", "UFF":
		return m.encode(fmt.Sprintf("%-*s", f.length, digits[:1]+","+digits[1:]+minus))
	}
	return new(big.Int).Mod(v.number, new(big.Int).Lsh(big.NewInt(1), uint(8*f.length))).FillBytes(make([]byte, f.length))
}

func (m *model) compare(a, b modelValue) int {
	switch {
	case a.number == nil:
		padded := func(text []byte) []byte { return slices.Concat(text, m.encode(strings.Repeat(" ", 20-len(text)))) }
		return bytes.Compare(padded(a.text), padded(b.text))
	case a.number.Cmp(b.number) != 0 || m.zerosEqual || a.negative == b.negative:
		return a.number.Cmp(b.number)
	case a.negative:
		return -1
	}
	return 1
}

func (m *model) condition(depth int) (text string, holds func(modelRecord) bool) {
	if depth > 0 && m.IntN(3) > 0 {
		a, holdsA := m.condition(depth - 1)
		b, holdsB := m.condition(depth - 1)
		c, holdsC := m.condition(0)
		if m.IntN(2) == 0 {
			return fmt.Sprintf("(%s,OR,\n %s,AND,\n %s)", a, b, c), func(r modelRecord) bool { return holdsA(r) || holdsB(r) && holdsC(r) }
		}
		return fmt.Sprintf("(%s,&,\n %s,|,\n %s)", a, b, c), func(r modelRecord) bool { return holdsA(r) && holdsB(r) || holdsC(r) }
	}
	family := func(i int) string { return map[string]string{"CH": "CH", "BI": "BI", "FI": "FI"}[m.fields[i].format] }
	left, right := m.IntN(len(m.fields)), m.IntN(len(m.fields))
	value, operand := m.draw(m.fields[left])
	other := func(modelRecord) modelValue { return value }
	if left != right && family(left) == family(right) {
		operand, other = m.fields[right].String(), func(r modelRecord) modelValue { return r.values[right] }
	}
	operator := pick(m.Rand, "EQ", "NE", "GT", "GE", "LT", "LE")
	orders := map[string][]int{"EQ": {0}, "NE": {-1, 1}, "GT": {1}, "GE": {0, 1}, "LT": {-1}, "LE": {-1, 0}}[operator]
	return fmt.Sprintf("%s,%s,%s", m.fields[left], operator, operand), func(r modelRecord) bool {
		return slices.Contains(orders, m.compare(r.values[left], other(r)))
	}
}

func (m *model) layOut(position int) {
	for range 2 + m.IntN(5) {
		f := modelField{position, 1 + m.IntN(12), pick(m.Rand, "CH", "CH", "BI", "FI", "ZD", "PD", "FS", "UFF", "SFF")}
		if strings.HasSuffix(f.format, "FF") || f.format == "FS" {
			f.length += 2
		}
		m.fields, position = append(m.fields, f), position+f.length
	}
}

func (m *model) records(count int, variable bool) []modelRecord {
	records := make([]modelRecord, count)
	for i := range records {
		r := &records[i]
		for _, f := range m.fields {
			v, _ := m.draw(f)
			r.values, r.data = append(r.values, v), append(r.data, m.write(f, v)...)
		}
		r.data = binary.BigEndian.AppendUint32(r.data, uint32(i)) // shows whether the sort is stable
		if variable {
			r.data = append(r.data, make([]byte, m.IntN(30))...)
			r.data = append(binary.BigEndian.AppendUint32(nil, uint32(len(r.data)+4)<<16), r.data...)
		}
	}
	return records
}

func (m *model) keys() (text string, order func(a, b modelRecord) int) {
	chosen, signs := m.Perm(len(m.fields))[:1+m.IntN(len(m.fields))], map[int]int{}
	var keys []string
	for _, i := range chosen {
		signs[i] = pick(m.Rand, 1, -1)
		keys = append(keys, fmt.Sprintf("%s,%s", m.fields[i], map[int]string{1: "A", -1: "D"}[signs[i]]))
	}
	return strings.Join(keys, ",\n "), func(a, b modelRecord) int {
		for _, i := range chosen {
			if order := m.compare(a.values[i], b.values[i]); order != 0 {
				return order * signs[i]
			}
		}
		return 0
	}
}

func joined(records []modelRecord) (data []byte) {
	for _, r := range records {
		data = append(data, r.data...)
	}
	return data
}

func TestAgreesWithAReferenceSort(t *testing.T) {
	seeds, dir := uint64(150), t.TempDir()
	if testing.Short() {
		seeds = 20
	}
	for seed := range seeds {
		random := rand.New(rand.NewPCG(seed, 20))
		m := &model{Rand: random, page: pick(random, codepage.ASCII, codepage.IBM037), zerosEqual: random.IntN(2) == 0}
		variable, verb := m.IntN(3) == 0, pick(random, "SORT", "SORT", "MERGE")
		m.layOut(map[bool]int{false: 1, true: 5}[variable])
		records := m.records(pick(random, 1, 50, 200, 200, 1500), variable) // the last spills
		keys, order := m.keys()
		condition, holds := m.condition(2)
		selection := pick(random, "INCLUDE", "OMIT")
		deck := fmt.Sprintf(" %s FIELDS=(%s)\n %s COND=(%s)\n OPTION MAINSIZE=64K,%s\n",
			verb, keys, selection, condition, map[bool]string{false: "SZERO", true: "NOSZERO"}[m.zerosEqual])

		inputs := map[string][]modelRecord{"SORTIN": records}
		if verb == "MERGE" {
			third := len(records) / 3
			inputs = map[string][]modelRecord{"SORTIN01": records[:third], "SORTIN02": records[third : 2*third], "SORTIN10": records[2*third:]}
		}
		dds := map[string]dd.Spec{"SORTOUT": {Path: filepath.Join(dir, "SORTOUT")}}
		for name, part := range inputs {
			if verb == "MERGE" {
				slices.SortStableFunc(part, order)
			}
			spec := dd.Spec{Path: filepath.Join(dir, name), RECFM: "F", LRECL: len(records[0].data), CodePage: m.page}
			if variable {
				spec.RECFM, spec.LRECL = "V", 0
			}
			dds[name] = spec
			require.NoError(t, os.WriteFile(spec.Path, joined(part), 0o600))
		}

		want := slices.DeleteFunc(records, func(r modelRecord) bool { return holds(r) != (selection == "INCLUDE") })
		slices.SortStableFunc(want, order)
		if m.IntN(4) == 0 {
			deck += " SUM FIELDS=NONE\n"
			want = slices.CompactFunc(want, func(a, b modelRecord) bool { return order(a, b) == 0 })
		}
		step, listed := testStep(dds, map[string]string{"SYSIN": deck})
		result := Run(t.Context(), step)
		require.Equal(t, Result{}, result, "seed %d\n%s", seed, listed())
		got, err := os.ReadFile(dds["SORTOUT"].Path)
		require.NoError(t, err)
		require.True(t, bytes.Equal(joined(want), got), "seed %d\n%s", seed, listed())
	}
}
