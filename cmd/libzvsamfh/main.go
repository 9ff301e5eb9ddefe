//go:build cobol

// Command libzvsamfh is the file handler that runs GnuCOBOL programs on
// clusters. Its entry point is ZVSAMFH. Build it with
//
//	go build -tags cobol -buildmode=c-shared -o libzvsamfh.so ./cmd/libzvsamfh
package main

/*
#cgo CFLAGS: -Wall -O2 -D_GNU_SOURCE
#cgo LDFLAGS: -lcob -ldl
#include <stdlib.h>
#include "handler.h"
*/
import "C"

import (
	"fmt"
	"os"
	"runtime/debug"
	"sync"
	"unsafe"

	"github.com/zvsam-go/engine/internal/batch/cobol/step"
	"github.com/zvsam-go/engine/internal/batch/extfh"
	"github.com/zvsam-go/engine/internal/dataset/dd"
)

var (
	handler = extfh.Handler{
		Getenv: getenv, Log: os.Stderr, Streams: dd.Env{Stdin: os.Stdin, Stdout: os.Stdout, Sysout: os.Stdout},
		Plan: sync.OnceValues(func() (*step.Plan, error) { return step.ReadPlan(C.GoString(C.zvsamfh_plan())) }),
	}
	// files holds the open files by their status bytes, which are the one part
	// of a cob_file that stays where it is when its program is cancelled.
	files = map[*C.uchar]*extfh.File{}
	// current is reused so that a statement allocates nothing.
	current extfh.Statement
	// broken is set by a panic, after which the engine's memory is not to be
	// trusted with a write or a clean close.
	broken bool
)

func main() {}

// getenv sees SET ENVIRONMENT, which os.Getenv does not.
func getenv(name string) string {
	cName := C.CString(name)
	defer C.free(unsafe.Pointer(cName))
	return C.GoString(C.getenv(cName))
}

//export zvsamfhExecute
func zvsamfhExecute(s *C.statement) (status C.int) {
	if broken {
		return C.int(extfh.PermanentError)
	}
	defer func() {
		if cause := recover(); cause != nil {
			fmt.Fprintf(os.Stderr, "zvsamfh: file status 30 from now on: internal error: %v\n%s", cause, debug.Stack())
			clear(aheads)
			clear(loads)
			broken, status = true, C.int(extfh.PermanentError)
		}
	}()
	return C.int(execute(s))
}

func execute(s *C.statement) extfh.Status {
	switch s.verb {
	case C.VERB_OPEN, C.VERB_COMMIT, C.VERB_CLOSE_ALL:
		giveBack(nil)
		handOver(nil)
	default:
		giveBack(s.file.file_status)
		handOver(s.file.file_status)
	}
	switch s.verb {
	case C.VERB_OPEN:
		return open(s)
	case C.VERB_CLOSE:
		return closeFile(s.file)
	case C.VERB_DELETE_FILE:
		return handler.DeleteFile(describe(s))
	case C.VERB_PRINTED:
		handler.Printed(describe(s))
		return extfh.Success
	case C.VERB_IS_BINARY:
		return statusIf(handler.IsBinary(C.GoString(C.cob_get_global_ptr().cob_current_module.module_name), C.GoString(s.file.select_name), int(s.length)))
	case C.VERB_COMMIT:
		return statusIf(handler.Commit())
	case C.VERB_CLOSE_ALL:
		return statusIf(handler.CloseAll())
	}
	current = extfh.Statement{
		Verb: extfh.Verb(s.verb), Relation: extfh.Relation(s.option), Lock: s.lock != 0,
		Area:   unsafe.Slice((*byte)(s.file.record.data), s.file.record_max),
		Length: int(s.length), Key: int(s.key), KeyLength: int(s.key_length), RelativeKey: uint64(s.relative_key),
		Ahead: motionOf(s.ahead), Behind: motionOf(s.behind),
	}
	file := files[s.file.file_status]
	status := file.Execute(&current)
	if s.verb == C.VERB_READ_NEXT {
		readAhead(file, s.file.file_status)
	} else if s.verb == C.VERB_WRITE && status == extfh.Success {
		startGathering(file, s.file.file_status, current.Area[:current.Length])
	}
	s.length, s.relative_key = C.int64_t(current.Length), C.uint64_t(current.RelativeKey)
	return status
}

func motionOf(m C.motion) extfh.Motion {
	return extfh.Motion{Channel: int(m.channel), Lines: int(m.lines)}
}

func statusIf(good bool) extfh.Status {
	if good {
		return extfh.Success
	}
	return extfh.PermanentError
}

func open(s *C.statement) extfh.Status {
	// CANCEL closes a file without telling the handler.
	if status := closeFile(s.file); !status.Good() {
		return status
	}
	opened := handler.Open(describe(s), extfh.Mode(s.option))
	if opened.File != nil {
		files[s.file.file_status] = opened.File
	}
	s.opened, s.native = C.bool(opened.File != nil), C.bool(opened.Native)
	s.as_lines, s.appends, s.noted = C.bool(opened.AsLines), C.bool(opened.Appends), C.bool(opened.Noted)
	if opened.Path != "" {
		s.path = C.CString(opened.Path)
	}
	return opened.Status
}

func closeFile(f *C.cob_file) extfh.Status {
	file, isOpen := files[f.file_status]
	if !isOpen {
		return extfh.Success
	}
	delete(files, f.file_status)
	return file.Close()
}

func describe(s *C.statement) extfh.Description {
	f := s.file
	d := extfh.Description{
		Assign: C.GoString(s.assign), MapsNames: bool(s.maps_names), Organization: extfh.Organization(f.organization),
		SequentialAccess: f.access_mode == C.COB_ACCESS_SEQUENTIAL,
		Optional:         f.flag_optional != 0, Linage: f.flag_select_features&C.COB_SELECT_LINAGE != 0,
		MinRecord: int(f.record_min), MaxRecord: int(f.record_max), MaxRelativeKey: uint64(s.max_relative_key),
	}
	if d.Organization == extfh.Indexed {
		for _, key := range unsafe.Slice(f.keys, f.nkeys) {
			d.Keys = append(d.Keys, describeKey(&key, f.record))
		}
	}
	return d
}

func describeKey(key *C.cob_file_key, record *C.cob_field) extfh.Key {
	pieces := []*C.cob_field{key.field}
	if key.count_components > 0 {
		pieces = key.component[:key.count_components]
	}
	offsetOf := func(piece *C.cob_field) int {
		return int(uintptr(unsafe.Pointer(piece.data)) - uintptr(unsafe.Pointer(record.data)))
	}
	k := extfh.Key{
		Offset: offsetOf(pieces[0]), Duplicates: key.tf_duplicates != 0,
		Suppress: key.tf_suppress != 0, Filler: byte(key.char_suppress),
	}
	for _, piece := range pieces {
		k.Split = k.Split || offsetOf(piece) != k.Offset+k.Length
		k.Length += int(piece.size)
	}
	return k
}
