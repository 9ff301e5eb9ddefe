package model

import (
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"slices"

	"github.com/zvsam-go/engine/zvsam"
)

// A Generator makes the same writes for the same seed.
type Generator struct {
	*rand.Rand
	// Shrinking makes deletes outnumber inserts.
	Shrinking bool
	bytes     *rand.ChaCha8
}

// NewGenerator returns a generator.
func NewGenerator(seed uint64) *Generator {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], seed)
	source := rand.NewChaCha8(key)
	return &Generator{Rand: rand.New(source), bytes: source}
}

// OneIn is true one time in n.
func (g *Generator) OneIn(n int) bool { return g.IntN(n) == 0 }

// Write returns a write that suits m. About one in six is to be refused.
func (g *Generator) Write(m *Model) Write {
	inserts := 6
	if g.Shrinking {
		inserts = 1
	}
	switch n := g.IntN(10); {
	case n < inserts:
		return g.Insert(m, g.key(m, g.OneIn(12)))
	case n < inserts+3, m.def.Organization != zvsam.KSDS && m.def.Organization != zvsam.RRDS && !g.OneIn(10):
		return g.Replace(m, g.key(m, !g.OneIn(12)))
	default:
		return Write{Kind: Delete, Organization: m.def.Organization, Key: g.key(m, !g.OneIn(12))}
	}
}

// Insert returns an insert under the given primary key.
func (g *Generator) Insert(m *Model, key string) Write {
	return Write{Insert, m.def.Organization, key, g.record(m, key, "")}
}

// Replace returns an update of the record with the given primary key.
func (g *Generator) Replace(m *Model, key string) Write {
	return Write{Replace, m.def.Organization, key, g.record(m, key, m.records[key])}
}

// Load returns n inserts in key order, but for a few that are to be refused.
func (g *Generator) Load(m *Model, n int) []Write {
	writes := make([]Write, n)
	for i := range writes {
		writes[i] = g.Insert(m, g.key(m, false))
	}
	slices.SortStableFunc(writes, func(a, b Write) int { return cmp.Compare(a.Key, b.Key) })
	for i := 1; i < n; i++ {
		if g.OneIn(25) {
			writes[i] = g.Insert(m, writes[max(0, i-1-g.IntN(3))].Key)
		}
	}
	return writes
}

// Key returns a key of the view, which more often than not is in use.
func (g *Generator) Key(m *Model, view string) string {
	if entries := m.Entries(view); len(entries) > 0 && !g.OneIn(4) {
		return entries[g.IntN(len(entries))].Key
	}
	if view == "" {
		return g.key(m, false)
	}
	return g.alternate(m.index(view))
}

func (g *Generator) key(m *Model, inUse bool) string {
	switch {
	case inUse && m.Len() > 0:
		if g.OneIn(3) { // working at one end empties whole blocks
			return m.base[g.IntN(min(3, m.Len()))].Key
		}
		return m.base[g.IntN(m.Len())].Key
	case m.def.Organization == zvsam.KSDS:
		return g.among(4096, m.def.KeyLength)
	case m.def.Organization != zvsam.RRDS:
		return string(zvsam.XRBA(g.Uint64N(uint64(m.end) + 10)).Key())
	case g.OneIn(8):
		far := [...]zvsam.RRN{100_000, 4_000_000_000, 1<<63 - 300}
		return string((far[g.IntN(len(far))] + zvsam.RRN(g.IntN(300))).Key())
	default:
		return string(zvsam.RRN(1 + g.IntN(1500)).Key())
	}
}

// among returns one of up to n keys. They are spelled in bytes that signed or
// textual comparison would misorder, and differ at both their ends.
func (g *Generator) among(n, length int) string {
	const digits = "\x00\x7f\x80\xff"
	key := make([]byte, length)
	for i, rest := 0, g.IntN(n); rest > 0; i, rest = i+1, rest/len(digits) {
		at := i / 2 % length
		if i%2 == 1 {
			at = length - 1 - at
		}
		key[at] = digits[rest%len(digits)]
	}
	return string(key)
}

func (g *Generator) alternate(x *index) string {
	switch {
	case x.Unique:
		return g.among(4096, x.KeyLength)
	case g.OneIn(3):
		return g.among(64, x.KeyLength)
	default: // long pointer lists
		return g.among(2, x.KeyLength)
	}
}

func (g *Generator) length(m *Model) int {
	shortest, longest := m.shortest(), m.def.RecordSize
	switch n := g.IntN(60); {
	case n == 0:
		return longest + 1
	case n == 1 && shortest > 0:
		return shortest - 1
	case n < 5:
		return shortest
	case n < 8:
		return longest
	case n < 14: // on either side of what one block holds
		return min(max(shortest, m.def.Layout.BlockSize-g.IntN(90)), longest)
	case n < 26:
		return shortest + g.IntN(longest-shortest+1)
	default:
		return shortest + g.IntN(min(longest-shortest, 80)+1)
	}
}

// record makes a record that keeps some of the alternate keys of old.
func (g *Generator) record(m *Model, key, old string) string {
	record := make([]byte, g.length(m))
	_, _ = g.bytes.Read(record) // never fails
	put := func(offset int, field string) { copy(record[min(offset, len(record)):], field) }
	for i := range m.indexes {
		x := &m.indexes[i]
		alternate, had := x.keyOf(old)
		if !had || g.OneIn(2) {
			alternate = g.alternate(x)
		}
		put(x.KeyOffset, alternate)
	}
	if m.def.Organization == zvsam.KSDS {
		put(m.def.KeyOffset, key)
	}
	return string(record)
}
