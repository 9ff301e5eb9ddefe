package wal

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/zvsam-go/engine/internal/store"
)

// Op is what an Entry does.
type Op uint8

// The operations. A transaction is a Begin and then its writes.
const (
	Begin Op = 1 + iota
	Insert
	Append
	Replace
	Delete
)

// An Entry is one item of a Changes frame: the operation, then key and record,
// each after its length as a varint.
//
// A record that holds its own key is logged without one. The key of a Begin is
// empty, or else the number of the only index that the transaction upgraded. Its
// record is three words: the length of the transaction's writes, a check of that
// length and the epoch, and a check of the writes. Only salvage needs them.
type Entry struct {
	Op          Op
	Key, Record []byte
}

// AppendTo encodes the entry.
func (e Entry) AppendTo(p []byte) []byte {
	p = append(binary.AppendUvarint(append(p, byte(e.Op)), uint64(len(e.Key))), e.Key...)
	return append(binary.AppendUvarint(p, uint64(len(e.Record))), e.Record...)
}

var errMalformed = errors.New("its content is malformed")

func cutField(p []byte) (field, rest []byte, ok bool) {
	length, n := binary.Uvarint(p)
	if n <= 0 || length > uint64(len(p)-n) {
		return nil, nil, false
	}
	return p[n : n+int(length)], p[n+int(length):], true
}

func cutEntry(p []byte) (e Entry, rest []byte, ok bool) {
	e.Op = Op(p[0])
	if e.Key, rest, ok = cutField(p[1:]); ok {
		e.Record, rest, ok = cutField(rest)
	}
	return e, rest, ok && e.Op >= Begin && e.Op <= Delete
}

// PrefixBlock is the First of an image of a prefix.
const PrefixBlock = 1<<64 - 1

// An Image is one item of an Images frame: the cluster (1), flags (1), the block
// size (4), the first block (8), and the blocks after their length as a varint.
type Image struct {
	Cluster uint8
	InIndex bool
	// Replaces says that the component was written anew, and must first be
	// renamed over the old one.
	Replaces  bool
	BlockSize int
	First     uint64
	Blocks    []byte
}

const (
	imageHeaderSize = 14
	flagIndex       = 1
	flagReplaces    = 2
)

func (i Image) append(p []byte) []byte {
	var component byte
	if i.InIndex {
		component = flagIndex
	}
	if i.Replaces {
		component |= flagReplaces
	}
	p = be.AppendUint64(be.AppendUint32(append(p, i.Cluster, component), uint32(i.BlockSize)), i.First)
	return append(binary.AppendUvarint(p, uint64(len(i.Blocks))), i.Blocks...)
}

func cutImage(p []byte) (i Image, rest []byte, ok bool) {
	if len(p) < imageHeaderSize {
		return i, nil, false
	}
	i = Image{Cluster: p[0], InIndex: p[1]&flagIndex != 0, Replaces: p[1]&flagReplaces != 0, BlockSize: int(be.Uint32(p[2:])), First: be.Uint64(p[6:])}
	i.Blocks, rest, ok = cutField(p[imageHeaderSize:])
	return i, rest, ok && i.BlockSize > 0 && (i.First == PrefixBlock || len(i.Blocks)%i.BlockSize == 0)
}

// KeyIn returns the key of a logged write, which it checks as the API did.
func (e Entry) KeyIn(def *store.Definition) ([]byte, error) {
	key, length := e.Key, len(e.Record)
	appends := def.Organization == store.ESDS || def.Organization == store.LDS
	if e.Op != Delete {
		if length > def.RecordSize || !def.Variable && length != def.RecordSize || length < def.KeyOffset+def.KeyLength || appends && length == 0 {
			return nil, fmt.Errorf("a record has %d bytes", length)
		}
		if def.Organization == store.KSDS {
			key = e.Record[def.KeyOffset:][:def.KeyLength]
		}
	}
	if len(key) != def.PrimaryKeyLength() || e.Op != Replace && (e.Op == Append) != appends {
		return nil, errors.New("a write does not suit the organisation")
	}
	return key, nil
}
