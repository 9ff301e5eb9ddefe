package model

import (
	"errors"
	"fmt"
	"slices"

	"github.com/zvsam-go/engine/zvsam"
)

// Kind is what a Write does.
type Kind uint8

// The kinds of write. An Insert in an ESDS or LDS is an append.
const (
	Insert Kind = iota
	Replace
	Delete
)

// A Write is one request to change a record. It may be one that is refused.
type Write struct {
	Kind         Kind
	Organization zvsam.Organization
	Key          string // the primary key; unused by an append
	Record       string
}

func (w Write) String() string {
	return fmt.Sprintf("%s %x (%d bytes)", [...]string{"insert", "replace", "delete"}[w.Kind], w.Key, len(w.Record))
}

func (w Write) appends() bool {
	return w.Kind == Insert && (w.Organization == zvsam.ESDS || w.Organization == zvsam.LDS)
}

func (w Write) number() (n uint64) {
	for _, b := range []byte(w.Key) {
		n = n<<8 | uint64(b)
	}
	return n
}

// An Outcome is the answer to a Write.
type Outcome struct {
	Reason        int // the feedback code; 0 if the write was made
	Address       zvsam.XRBA
	MadeDuplicate bool
}

// Reason returns the feedback code of a refusal. Any other error, such as a
// full disk, it passes on.
func Reason(err error) (int, error) {
	if e, ok := errors.AsType[*zvsam.Error](err); ok && e.ReturnCode == 8 && !e.AtOpen {
		if slices.Contains([]int{DuplicateKey, OutOfSequence, NotFound, CannotErase, BadLength, DanglingPointer}, e.Reason) {
			return e.Reason, nil
		}
	}
	return 0, err
}

// Do makes the write in a transaction on the base. A refusal is not an error.
func (w Write) Do(tx *zvsam.Tx) (out Outcome, err error) {
	record := []byte(w.Record)
	switch {
	case w.Kind == Delete:
		err = tx.Delete([]byte(w.Key))
	case w.appends():
		out.Address, err = tx.Append(record)
	case w.Organization == zvsam.KSDS && w.Kind == Insert:
		err = tx.Insert(record)
	case w.Organization == zvsam.KSDS:
		err = tx.Replace(record)
	case w.Organization == zvsam.RRDS && w.Kind == Insert:
		err = tx.InsertSlot(zvsam.RRN(w.number()), record)
	case w.Organization == zvsam.RRDS:
		err = tx.ReplaceSlot(zvsam.RRN(w.number()), record)
	default:
		err = tx.ReplaceAt(zvsam.XRBA(w.number()), record)
	}
	clear(record) // a store must have taken its own copy
	if err != nil {
		reason, err := Reason(err)
		return Outcome{Reason: reason}, err
	}
	out.MadeDuplicate = w.Kind != Delete && tx.MadeDuplicate()
	return out, nil
}

// Add gives an Insert to a load. A refusal is not an error.
func (w Write) Add(l *zvsam.Loader) (out Outcome, err error) {
	record := []byte(w.Record)
	if w.Organization == zvsam.RRDS {
		err = l.AddSlot(zvsam.RRN(w.number()), record)
	} else {
		err = l.Add(record)
	}
	clear(record)
	out.MadeDuplicate = err == nil && l.MadeDuplicate()
	out.Reason, err = Reason(err)
	return out, err
}

// Apply makes a write in the model.
func (m *Model) Apply(w Write) Outcome {
	return m.ApplyUpgrading(w, func(string) bool { return true })
}

// ApplyUpgrading is Apply through a NOUPDATE path: of the upgrade set, only the
// indexes that keep accepts are kept in step.
func (m *Model) ApplyUpgrading(w Write, keep func(index string) bool) Outcome {
	var upgrade []*index
	for i := range m.indexes {
		if x := &m.indexes[i]; x.Built && !x.NoUpgrade && keep(x.Name) {
			upgrade = append(upgrade, x)
		}
	}
	var out Outcome
	if w.appends() {
		out.Address, w.Key = m.end, string(m.end.Key())
	}
	if reason := m.refusal(w, upgrade); reason != 0 {
		return Outcome{Reason: reason}
	}
	for _, x := range upgrade {
		out.MadeDuplicate = m.upgrade(x, w) || out.MadeDuplicate
	}
	for i := range m.indexes {
		if x := &m.indexes[i]; x.Built && !slices.Contains(upgrade, x) {
			x.Stale = true
		}
	}
	m.records[w.Key] = w.Record
	switch w.Kind {
	case Insert:
		m.base = insert(m.base, Entry{Key: w.Key, Primary: w.Key})
		m.end += zvsam.XRBA(len(w.Record))
		m.inserts++
		m.everLoaded = true
	case Replace:
		m.updates++
	case Delete:
		at, _ := search(m.base, Entry{Key: w.Key})
		m.base = slices.Delete(m.base, at, at+1)
		delete(m.records, w.Key)
		m.deletes++
	}
	return out
}

// Load is Apply for the next Insert of a load.
func (m *Model) Load(w Write) Outcome {
	if m.fits(w.Record) && !w.appends() && m.Len() > 0 && w.Key < m.base[m.Len()-1].Key {
		return Outcome{Reason: OutOfSequence}
	}
	inserts := m.inserts
	out := m.Apply(w)
	m.inserts, out.Address = inserts, 0
	return out
}

func (m *Model) shortest() int {
	switch {
	case !m.def.Variable:
		return m.def.RecordSize
	case m.def.Organization == zvsam.ESDS:
		return 1
	default:
		return m.def.KeyOffset + m.def.KeyLength
	}
}

func (m *Model) fits(record string) bool {
	return len(record) >= m.shortest() && len(record) <= m.def.RecordSize
}

func (m *Model) refusal(w Write, upgrade []*index) int {
	_, exists := m.records[w.Key]
	switch {
	case w.Kind == Delete && (w.Organization == zvsam.ESDS || w.Organization == zvsam.LDS):
		return CannotErase
	case w.Kind != Delete && !m.fits(w.Record):
		return BadLength
	case w.Kind == Insert && exists:
		return DuplicateKey
	case w.Kind != Insert && !exists:
		return NotFound
	}
	for _, x := range upgrade {
		from, _ := x.keyOf(m.records[w.Key])
		to, _ := x.keyOf(w.Record)
		if _, taken := first(x.entries, to); taken && x.Unique && to != from {
			return DuplicateKey
		}
	}
	return 0
}

// upgrade moves a record's pointer if its key changes, and reports whether
// another record has the new key.
func (m *Model) upgrade(x *index, w Write) (duplicate bool) {
	from, _ := x.keyOf(m.records[w.Key])
	to, indexed := x.keyOf(w.Record)
	if from == to {
		return false
	}
	x.entries = slices.DeleteFunc(x.entries, func(e Entry) bool { return e.Primary == w.Key })
	if indexed {
		_, duplicate = first(x.entries, to)
		m.addPointer(x, to, w.Key)
	}
	return duplicate
}
