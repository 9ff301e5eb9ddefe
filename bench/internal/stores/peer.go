package stores

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"slices"

	"github.com/zvsam-go/engine/bench/internal/data"
)

// A table is one ordered map of a peer.
type table uint8

const (
	records table = iota // key to value
	stamps               // stamp to key
	groups               // group and key to nothing
	tableCount
)

func (t table) String() string { return [...]string{"records", "stamps", "groups"}[t] }

// tables is a key-value store.
type tables interface {
	load(t table, sorted iter.Seq2[[]byte, []byte]) error
	view(fn func(tableReader) error) error
	update(fn func(tableWriter) error) error
	Close() error
}

type tableReader interface {
	// get returns nil for a missing key. The value is valid until the next get.
	get(t table, key []byte) ([]byte, error)
	scan(t table, from []byte, visit func(value []byte) bool) error
	scanKeys(t table, visit func(key []byte) error) error
}

type tableWriter interface {
	tableReader
	put(t table, key, value []byte) error
	delete(t table, key []byte) error
}

// A peer keeps records in a key-value store, and their alternate indexes by hand.
type peer struct {
	tables
	spec    data.Spec
	copying bool // see Style
	checked bool // each write looks its key up first
}

var (
	errMissing   = errors.New("a record is missing")
	errDuplicate = errors.New("a key is taken")
)

func stampOf(value []byte) []byte { return value[data.StampOffset:][:data.AlternateKeyLength] }
func groupOf(value []byte) []byte { return value[data.GroupOffset:][:data.AlternateKeyLength] }

// Load sorts the index entries in memory, so that they too can be appended.
func (p *peer) Load(sorted iter.Seq[[]byte]) error {
	type entry struct {
		alternate uint64
		keyAt     int
	}
	var entries [tableCount][]entry
	var keys []byte
	err := p.load(records, func(yield func(key, value []byte) bool) {
		for record := range sorted {
			key, value := record[:p.spec.KeyLength], record[p.spec.KeyLength:]
			if p.spec.Indexed {
				entries[stamps] = append(entries[stamps], entry{binary.BigEndian.Uint64(stampOf(value)), len(keys)})
				entries[groups] = append(entries[groups], entry{binary.BigEndian.Uint64(groupOf(value)), len(keys)})
				keys = append(keys, key...)
			}
			if !yield(key, value) {
				return
			}
		}
	})
	for t := stamps; t < tableCount && p.spec.Indexed && err == nil; t++ {
		slices.SortFunc(entries[t], func(a, b entry) int {
			return cmp.Or(cmp.Compare(a.alternate, b.alternate), cmp.Compare(a.keyAt, b.keyAt))
		})
		err = p.load(t, func(yield func(key, value []byte) bool) {
			var pair []byte
			for _, e := range entries[t] {
				pair = append(binary.BigEndian.AppendUint64(pair[:0], e.alternate), keys[e.keyAt:][:p.spec.KeyLength]...)
				cut := len(pair)
				if t == stamps {
					cut = data.AlternateKeyLength
				}
				if !yield(pair[:cut], pair[cut:]) {
					return
				}
			}
		})
	}
	return err
}

func (p *peer) Warm() error {
	return p.view(func(r tableReader) (err error) {
		for t := records; err == nil && (t == records || t == stamps && p.spec.Indexed); t++ {
			err = r.scan(t, nil, func([]byte) bool { return true })
		}
		return err
	})
}

func (p *peer) View(fn func(Reader) error) error {
	return p.view(func(r tableReader) error { return fn(&peerReader{peer: p, from: r}) })
}

func (p *peer) Update(fn func(Writer) error) error {
	return p.update(func(w tableWriter) error { return fn(&peerWriter{peerReader: peerReader{peer: p, from: w}, to: w}) })
}

type peerReader struct {
	*peer
	from       tableReader
	key, value []byte
}

func found(value []byte, err error) ([]byte, error) {
	if err == nil && value == nil {
		return nil, errMissing
	}
	return value, err
}

func (r *peerReader) Get(key []byte) ([]byte, error) {
	value, err := found(r.from.get(records, key))
	if err != nil || !r.copying {
		return value, err
	}
	r.value = append(r.value[:0], value...)
	return r.value, nil
}

func (r *peerReader) GetByStamp(stamp []byte) ([]byte, error) {
	key, err := found(r.from.get(stamps, stamp))
	if err != nil {
		return nil, err
	}
	r.key = append(r.key[:0], key...)
	return r.Get(r.key)
}

func (r *peerReader) Scan(from []byte, visit func([]byte) bool) error {
	return r.from.scan(records, from, visit)
}

func (r *peerReader) ScanGroups(visit func([]byte)) error {
	return r.from.scanKeys(groups, func(pair []byte) error {
		value, err := r.Get(pair[data.AlternateKeyLength:])
		if err == nil {
			visit(value)
		}
		return err
	})
}

type peerWriter struct {
	peerReader
	to   tableWriter
	old  []byte // the value that Get returned last
	pair []byte
}

func (w *peerWriter) Get(key []byte) (value []byte, err error) {
	w.old, err = w.peerReader.Get(key)
	return w.old, err
}

func (w *peerWriter) groupEntry(key, value []byte) []byte {
	w.pair = append(append(w.pair[:0], groupOf(value)...), key...)
	return w.pair
}

func (w *peerWriter) Insert(record []byte) error {
	key, value := record[:w.spec.KeyLength], record[w.spec.KeyLength:]
	if w.checked {
		if old, err := w.to.get(records, key); err != nil || old != nil {
			return cmp.Or(err, errDuplicate)
		}
	}
	if w.spec.Indexed {
		if taken, err := w.to.get(stamps, stampOf(value)); err != nil {
			return err
		} else if taken != nil {
			return fmt.Errorf("stamp %x is taken", stampOf(value))
		}
		if err := errors.Join(w.to.put(stamps, stampOf(value), key), w.to.put(groups, w.groupEntry(key, value), nil)); err != nil {
			return err
		}
	}
	return w.to.put(records, key, value)
}

func (w *peerWriter) Replace(record []byte) error {
	key, value := record[:w.spec.KeyLength], record[w.spec.KeyLength:]
	if w.checked {
		if _, err := w.Get(key); err != nil {
			return err
		}
	}
	if w.spec.Indexed && !bytes.Equal(groupOf(w.old), groupOf(value)) {
		if err := errors.Join(w.to.delete(groups, w.groupEntry(key, w.old)), w.to.put(groups, w.groupEntry(key, value), nil)); err != nil {
			return err
		}
	}
	return w.to.put(records, key, value)
}
