//go:build cobol

package main

// #include "handler.h"
import "C"

import (
	"unsafe"

	"github.com/zvsam-go/engine/internal/batch/extfh"
)

var aheads = C.zvsamfh_aheads[:]

// readAhead fills a buffer for the file of a READ NEXT, if one is free.
func readAhead(file *extfh.File, owner *C.uchar) {
	for i := range aheads {
		if a := &aheads[i]; a.taken == a.count {
			areas := unsafe.Slice((*byte)(&a.areas[0]), len(a.areas))
			lengths := unsafe.Slice((*int32)(&a.lengths[0]), len(a.lengths))
			a.owner, a.taken, a.count = owner, 0, C.int(file.ReadAhead(areas, lengths))
			return
		}
	}
}

// giveBack empties the buffer of a file or, for nil, those of all.
func giveBack(owner *C.uchar) {
	for i := range aheads {
		if a := &aheads[i]; a.taken < a.count && (owner == nil || owner == a.owner) {
			files[a.owner].GiveBack(int(a.count - a.taken))
			a.taken = a.count
		}
	}
}
