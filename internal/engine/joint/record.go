package joint

import (
	"encoding/binary"
	"hash/crc32"
)

// A Vote names a joint transaction.
type Vote struct{ Ledger, Number uint64 }

// A Part is one sphere's share of a transaction that a ledger carries.
type Part struct {
	// Log names the log that it belongs in, and Position its place there.
	Log      string
	Position uint64
	Data     []byte
}

// A record is one decision, at the start of a sector of the ledger:
//
//	"zJNT" | version (4) | ID (8) | number (8) | CRC-32C (4)
//
// In version 2 the number is followed by a length (4) and so many bytes of parts:
//
//	length (4) | log | position (8) | length (4) | data
//
// Any later version keeps that length and checksum, so that it is not taken for torn.
type record struct {
	Vote
	parts []Part
	// later is the version, if this release cannot read it.
	later uint32
}

const (
	magic            = "zJNT"
	plain, withParts = 1, 2
	headerSize       = len(magic) + 20
	sectorSize       = 4096
	maxRecord        = 32 << 10
	ringSize         = 256 << 10
	// The record at recoveryOffset is recovery's, which must make durable the decision
	// that it acts on.
	recoveryOffset = ringSize
	ledgerSize     = recoveryOffset + maxRecord
)

var (
	be         = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// encode returns whole sectors.
func (r record) encode() []byte {
	p := append(make([]byte, 0, sectorSize), magic...)
	if r.parts == nil {
		p = be.AppendUint32(p, plain)
	} else {
		p = be.AppendUint32(p, withParts)
	}
	p = be.AppendUint64(be.AppendUint64(p, r.Ledger), r.Number)
	if r.parts != nil {
		p = be.AppendUint32(p, 0)
		for _, part := range r.parts {
			p = appendField(be.AppendUint64(appendField(p, []byte(part.Log)), part.Position), part.Data)
		}
		be.PutUint32(p[headerSize:], uint32(len(p)-headerSize-4))
	}
	p = appendChecksum(p)
	return append(p, make([]byte, -len(p)&(sectorSize-1))...)
}

func appendChecksum(p []byte) []byte { return be.AppendUint32(p, crc32.Checksum(p, castagnoli)) }

func appendField(p, field []byte) []byte {
	return append(be.AppendUint32(p, uint32(len(field))), field...)
}

func cutField(p []byte) (field, rest []byte, ok bool) {
	if len(p) < 4 || uint64(be.Uint32(p)) > uint64(len(p)-4) {
		return nil, nil, false
	}
	return p[4:][:be.Uint32(p)], p[4:][be.Uint32(p):], true
}

// decodeRecord reports whether p starts with a sound record.
func decodeRecord(p []byte) (r record, ok bool) {
	p = p[:min(len(p), maxRecord)]
	if len(p) < headerSize || string(p[:len(magic)]) != magic {
		return r, false
	}
	r.Vote = Vote{be.Uint64(p[8:]), be.Uint64(p[16:])}
	var parts []byte
	rest, version := p[headerSize:], be.Uint32(p[4:])
	ok = version == plain
	if version >= withParts {
		parts, rest, ok = cutField(rest)
	}
	if !ok || len(rest) < 4 || be.Uint32(rest) != crc32.Checksum(p[:len(p)-len(rest)], castagnoli) {
		return r, false
	}
	if version > withParts {
		r.later = version
		return r, true
	}
	for ok && len(parts) > 0 {
		var log []byte
		if log, parts, ok = cutField(parts); !ok || len(parts) < 8 {
			return r, false
		}
		part := Part{Log: string(log), Position: be.Uint64(parts)}
		part.Data, parts, ok = cutField(parts[8:])
		r.parts = append(r.parts, part)
	}
	return r, ok
}
