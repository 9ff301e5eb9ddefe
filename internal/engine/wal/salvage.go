package wal

import (
	"errors"
	"hash/crc32"
)

const checksSize = 12

// lengthCheck ties a transaction to its epoch, since the log's file is used again.
func lengthCheck(epoch Epoch, length uint32) uint32 {
	return uint32((epoch.SphereID + epoch.Generation<<32 + uint64(length)) * 0x9E3779B97F4A7C15 >> 32)
}

// appendBegin adds the Begin of some writes.
func appendBegin(p []byte, epoch Epoch, key []byte, writes ...[]byte) []byte {
	length, sum := measure(writes)
	var checks [checksSize]byte
	be.PutUint32(checks[:], length)
	be.PutUint32(checks[4:], lengthCheck(epoch, length))
	be.PutUint32(checks[8:], sum)
	return Entry{Op: Begin, Key: key, Record: checks[:]}.AppendTo(p)
}

// cutTransaction returns the writes of a whole transaction, if p starts with one.
func cutTransaction(p []byte, epoch Epoch) (writes, rest []byte, ok bool) {
	if Op(p[0]) != Begin {
		return nil, nil, false
	}
	begin, rest, ok := cutEntry(p)
	if !ok || len(begin.Record) != checksSize {
		return nil, nil, false
	}
	length := be.Uint32(begin.Record)
	if be.Uint32(begin.Record[4:]) != lengthCheck(epoch, length) || int64(length) > int64(len(rest)) {
		return nil, nil, false
	}
	return rest[:length], rest[length:], crc32.Checksum(rest[:length], castagnoli) == be.Uint32(begin.Record[8:])
}

// Salvage is Entries for every transaction of an epoch that is readable, whatever
// lies before it. It reports each stretch of the log that is not.
func (r *Reader) Salvage(epoch Epoch, report func(error), visit func(Entry) error) error {
	entries := func(offset int64, p []byte) error {
		err := visitAll(p, cutEntry, visit)
		if errors.Is(err, errMalformed) {
			report(r.Damaged(offset, err.Error()))
			return nil
		}
		return err
	}
	// Frames are whole up to good, and one that is not is known to reach to bad.
	var good, bad int64
	pick := func(end int64) error {
		if end <= good {
			return nil
		}
		report(r.Damaged(good, "it is unreadable, so a commit in it may be lost; those that follow are kept"))
		return r.pickTransactions(epoch, good, end, entries)
	}
	for offset := int64(0); offset < r.size; {
		h, whole, err := r.frameAt(offset)
		if err != nil {
			report(r.Damaged(offset, err.Error()))
		}
		if h.Epoch == epoch && !whole {
			bad = min(h.end(), r.size)
		}
		if h.Epoch != epoch || !whole {
			offset += sectorSize
			continue
		}
		if err := pick(offset); err != nil {
			return err
		}
		if aborted := r.doubt != nil && r.doubt.aborted && r.doubt.offset == offset; h.kind == Changes && !aborted {
			if err := entries(offset, r.payload); err != nil {
				return err
			}
		}
		offset, good = h.end(), h.end()
	}
	// After frames that follow damage, what the ledger has would come out of order.
	if err := pick(bad); err != nil || r.Epoch != epoch || good > r.tail {
		return err
	}
	return entries(r.Length, r.carried)
}

// pickTransactions visits the whole transactions in a damaged stretch of the log.
func (r *Reader) pickTransactions(epoch Epoch, from, to int64, visit func(offset int64, writes []byte) error) error {
	p := make([]byte, min(to-from, maxPicked))
	for at := 0; at < len(p); at += sectorSize {
		_ = r.readAt(p[at:min(at+sectorSize, len(p))], from+int64(at)) // an unreadable sector fails its checks
	}
	for len(p) > 0 {
		writes, rest, ok := cutTransaction(p, epoch)
		if !ok {
			p = p[1:]
			continue
		}
		if err := visit(from, writes); err != nil {
			return err
		}
		p = rest
	}
	return nil
}

// maxPicked bounds the memory for one damaged stretch.
const maxPicked = 256 << 20
