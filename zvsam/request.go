package zvsam

import (
	"encoding/binary"
	"errors"

	"github.com/zvsam-go/engine/internal/store"
)

// A Request is VSAM's request parameter list (RPL): the options of the next
// request, a position in the cluster, and at most one held record. Set the
// fields, then call Get, Put, Erase, Point or EndReq.
//
// A cluster can have any number of Requests; each belongs to one goroutine. A
// request that fails returns an [*Error] with IBM's feedback code and changes
// no record.
type Request struct {
	// Options is OPTCD. The zero value reads sequentially, forward.
	Options Keywords
	// Key is ARG: a key, a prefix with GEN, or the result of RRN.Key or XRBA.Key.
	Key []byte
	// Area is where Get puts a record under MVE, and its length is AREALEN. If
	// it is nil, each Get allocates.
	Area []byte
	// Access is MACRF: it limits requests to KEY or ADR, to some of SEQ, DIR and
	// SKP, or with IN alone to reading. A group left out is not limited.
	Access Keywords

	// The exits (EXLST) are called, if set, just before a request returns its
	// error: EODAD when a Get runs off the end, SYNAD for a physical error, and
	// LERAD for a logical one that EODAD does not take.
	EODAD, LERAD, SYNAD func(*Error)

	c       *Cluster
	def     *store.Definition // as of the current request
	options Keywords          // Options with its defaults
	position
	hold    store.Hold
	primary []byte // the base key of the record last found or written
	buf     []byte

	returnCode, reason int
	unsynced           bool
}

// reasonDuplicate is the feedback of a good request that met or made a shared
// alternate key.
const reasonDuplicate = 8

// Request returns a new request, positioned before the first record.
func (c *Cluster) Request() *Request {
	return &Request{c: c, position: position{cursor: c.cursor(c.sphere), state: between}}
}

// Get returns the record at the position and moves on (SEQ), or the one that
// Key names (DIR, SKP). With UPD it also holds the record against all other
// holders and writers until this Request's next call.
//
// A sequential Get that fails because the record is held or does not fit keeps
// its place, and can be repeated.
func (r *Request) Get() ([]byte, error) {
	r.release()
	record, err := r.get()
	if err != nil {
		r.release()
	}
	atEnd := errors.Is(err, store.EndOfData) && r.options.any(SEQ|SKP)
	return record, r.finish(err, atEnd)
}

// Put inserts a record or, with UPD, replaces the one that the call just before
// got with UPD. An ESDS grows at its end. An RRDS takes the record in the slot
// that Key names or, with SEQ, in the one after the position.
func (r *Request) Put(record []byte) error {
	err := r.put(record)
	r.release()
	return r.finish(err, false)
}

// Erase removes the record that the call just before got with UPD.
func (r *Request) Erase() error {
	err := r.erase()
	r.release()
	return r.finish(err, false)
}

// Point positions at the record that Key names, or with LRD at the last, for
// sequential requests in the direction that Options gives.
func (r *Request) Point() error {
	r.release()
	return r.finish(r.point(), false)
}

// EndReq gives up the position and the held record and, if the cluster is open
// with Options.Deferred, makes this Request's writes durable.
func (r *Request) EndReq() error {
	r.release()
	r.state, r.reason = nowhere, 0
	var err error
	if r.unsynced {
		err = r.c.Sync()
		r.unsynced = err != nil
	}
	return r.finish(err, false)
}

// Feedback returns the codes of the last request. Return code 0 with reason 8
// means that more records share the alternate key of the one just got, or that
// Put made a duplicate alternate key.
func (r *Request) Feedback() (returnCode, reason int) { return r.returnCode, r.reason }

// XRBA returns the address of the ESDS record last found or written.
func (r *Request) XRBA() XRBA { return XRBA(numberIn(r.primary)) }

// RRN returns the number of the RRDS slot last found or written.
func (r *Request) RRN() RRN { return RRN(numberIn(r.primary)) }

// numberIn returns the XRBA or RRN that a key stands for, or 0.
func numberIn(key []byte) uint64 {
	if len(key) != store.AddressLength {
		return 0
	}
	return binary.BigEndian.Uint64(key)
}

func (r *Request) release() {
	if r.hold != nil {
		r.hold.Release()
		r.hold = nil
	}
}

// start begins a request with the checks that all of them share. writesWith
// and insertsWith are the options under which it does so.
func (r *Request) start(writesWith, insertsWith Keywords) error {
	r.def, r.reason = r.c.sphere.Definition(), 0
	if _, err := r.c.viewed(); err != nil {
		return err
	}
	if err := r.resolveOptions(); err != nil {
		return err
	}
	if err := r.checkOrganization(r.options.any(insertsWith)); err != nil {
		return err
	}
	return r.checkAccess(r.options.any(writesWith))
}

// finish records the feedback and takes the exit that it calls for.
func (r *Request) finish(err error, atEnd bool) error {
	if err == nil {
		r.returnCode = 0
		return nil
	}
	failure, ok := errors.AsType[*Error](r.c.wrap(err))
	if !ok {
		return r.finish(store.Errorf(store.ReadData, "%w", err), false)
	}
	r.returnCode, r.reason = failure.ReturnCode, failure.Reason
	exit := r.LERAD
	if failure.ReturnCode == store.ReadData.ReturnCode {
		exit = r.SYNAD
	} else if atEnd && r.EODAD != nil {
		exit = r.EODAD
	}
	if exit != nil {
		exit(failure)
	}
	return failure
}
