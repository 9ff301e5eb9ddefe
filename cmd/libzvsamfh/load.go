//go:build cobol

package main

// #include "handler.h"
import "C"

import (
	"unsafe"

	"github.com/zvsam-go/engine/internal/batch/extfh"
)

var loads = C.zvsamfh_loads[:]

// ranked says whose ranks each buffer has, since copying them takes longer than a WRITE.
var ranked [C.LOAD_FILES]*extfh.Ascent

// startGathering gives a buffer, if one is free, to a file that has just written a record.
func startGathering(file *extfh.File, owner *C.uchar, record []byte) {
	ascent := file.Ascent()
	if ascent == nil || len(record) > C.LOAD_BYTES/4 || len(ascent.Ranks) > C.LOAD_KEY {
		return
	}
	for i := range loads {
		l := &loads[i]
		if l.owner != nil {
			continue
		}
		if ranked[i] != ascent {
			copy(unsafe.Slice((*[256]byte)(unsafe.Pointer(&l.ranks)), len(l.ranks)), ascent.Ranks)
			ranked[i] = ascent
		}
		copy(recordsOf(l), record)
		l.owner, l.length, l.used = owner, C.int(len(record)), C.int(len(record))
		l.key_offset, l.key_length = C.int(ascent.Offset), C.int(len(ascent.Ranks))
		return
	}
}

// handOver writes what a file or, for nil, every file has gathered, and frees the buffer.
func handOver(owner *C.uchar) {
	for i := range loads {
		if l := &loads[i]; l.owner != nil && (owner == nil || owner == l.owner) {
			files[l.owner].WriteGathered(recordsOf(l)[l.length:l.used], int(l.length))
			l.owner = nil
		}
	}
}

func recordsOf(l *C.load) []byte { return unsafe.Slice((*byte)(&l.records[0]), len(l.records)) }
