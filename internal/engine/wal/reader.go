package wal

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"slices"

	"github.com/zvsam-go/engine/internal/engine/joint"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// A Reader is a log as found at open.
type Reader struct {
	// Epoch is that of the frames; it is zero if there are none.
	Epoch Epoch
	// Committed says that a checkpoint's images are complete, so the changes
	// are of no more use.
	Committed bool
	// Changed says that there are commits.
	Changed bool
	// Length is how much of the log is to be kept.
	Length int64
	// reused and continued say that CheckTail met frames of an earlier epoch, and of this.
	reused, continued bool

	file io.ReaderAt
	name string
	size int64
	tail int64 // where the good frames end
	// payload is that of the last frame read, in buf, and vote its own if it is prepared.
	payload, buf []byte
	vote         joint.Vote
	// position counts the bytes of the transactions in the good frames.
	position uint64
	// lastVote is that of the last prepared transaction, and doubt is set if none follows it.
	lastVote joint.Vote
	doubt    *doubt
	// carried are the transactions after those, which only a ledger has.
	carried []byte
	// sizeNow is nil unless the log may be growing.
	sizeNow func() (int64, error)
}

type doubt struct {
	offset int64
	// changed is Changed without it.
	changed, aborted bool
}

// Open reads the log at a path, if there is one, and returns its file to be closed.
func Open(fsys vfs.FS, path string) (*Reader, vfs.File, error) {
	file, err := fsys.Open(path, false)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil, nil
	} else if err != nil {
		return nil, nil, store.OpenFailed(err)
	}
	var log *Reader
	size, err := file.Size()
	if err == nil {
		log, err = Read(file, path, size)
	}
	if err != nil {
		return nil, nil, store.OpenFailed(errors.Join(err, file.Close()))
	}
	log.sizeNow = file.Size
	return log, file, nil
}

// Read finds the good frames of a log of the given size.
func Read(file io.ReaderAt, name string, size int64) (*Reader, error) {
	r := &Reader{file: file, name: name}
	if err := r.extend(size); err != nil {
		return nil, err
	}
	return r, nil
}

// Extend finds the frames that a live writer has added.
func (r *Reader) Extend() error {
	if r.sizeNow == nil {
		return nil
	}
	size, err := r.sizeNow()
	if err != nil {
		return store.OpenFailed(err)
	}
	return r.extend(size)
}

func (r *Reader) extend(size int64) error {
	for r.size = size; !r.Committed; {
		h, ok, err := r.frameAt(r.tail)
		if err != nil || !ok || r.tail > 0 && h.Epoch != r.Epoch {
			return err
		}
		if r.vote != (joint.Vote{}) {
			r.lastVote, r.doubt = r.vote, &doubt{offset: r.tail, changed: r.Changed}
		} else if h.kind != Changes || h.length > 0 {
			r.doubt = nil
		}
		r.Epoch, r.tail, r.Committed = h.Epoch, h.end(), h.kind == Commit
		r.Changed = r.Changed || h.kind == Changes && h.length > 0
		if h.kind == Changes {
			r.position += uint64(len(r.payload))
		}
		if h.kind != Images {
			r.Length = r.tail
		}
	}
	return nil
}

func (r *Reader) readAt(p []byte, offset int64) error {
	if n, err := r.file.ReadAt(p, offset); n < len(p) {
		return store.Errorf(store.OpenIO, "%s: offset %d: %w", r.name, offset, err)
	}
	return nil
}

// frameAt reads a frame into r.payload, and reports whether it is whole.
func (r *Reader) frameAt(offset int64) (header, bool, error) {
	var head [headerSize]byte
	if offset+headerSize > r.size {
		return header{}, false, nil
	}
	if err := r.readAt(head[:], offset); err != nil {
		return header{}, false, err
	}
	h, ok := decodeHeader(head[:], offset)
	if ok && (h.version == 0 || h.version > Version) {
		return h, false, store.Errorf(store.Unusable, "%s has log version %d and this release reads up to %d; use a later release", r.name, h.version, Version)
	}
	if !ok || offset+headerSize+int64(h.length) > r.size {
		return h, false, nil
	}
	r.buf = slices.Grow(r.buf[:0], int(h.length))[:h.length]
	if err := r.readAt(r.buf, offset+headerSize); err != nil {
		return h, false, err
	}
	r.payload, r.vote = r.buf, joint.Vote{}
	if h.kind == prepared && h.length > voteSize {
		h.kind, r.payload, r.vote = Changes, r.buf[voteSize:], joint.Vote{Ledger: be.Uint64(r.buf), Number: be.Uint64(r.buf[8:])}
	}
	return h, crc32.Checksum(r.buf, castagnoli) == h.sum, nil
}

// Damaged returns the error for a fault at an offset of the log.
func (r *Reader) Damaged(offset int64, problem string) error {
	return store.Damaged(store.Finding{Component: r.name, Block: -1, Problem: fmt.Sprintf("the frame at offset %d: %s", offset, problem)})
}

// CheckTail makes sure that what follows the good frames was never synced,
// given the epoch that the components are at.
func (r *Reader) CheckTail(epoch Epoch) error {
	synced, err := r.tailHas(func(h header) bool {
		r.reused = r.reused || h.SphereID == epoch.SphereID && h.Generation < epoch.Generation
		r.continued = r.continued || h.Epoch == epoch
		return h.Epoch == epoch && h.synced > r.tail
	})
	if !synced {
		return err
	}
	// A live writer may have added it since.
	if h, ok, err := r.frameAt(r.tail); err != nil || ok && h.Epoch == epoch {
		return err
	}
	return r.Damaged(r.tail, "it is unreadable, though later frames show that it had been synced")
}

// JustRestarted reports, after CheckTail, whether nothing shows that the first frame
// was synced over that of an earlier epoch. It must then be written again before the log is cut.
func (r *Reader) JustRestarted() bool { return r.reused && !r.continued && r.tail == sectorSize }

// tailHas reports whether a frame with some header follows the good ones.
func (r *Reader) tailHas(wanted func(header) bool) (bool, error) {
	chunk := make([]byte, min(max(r.size-r.tail, 0), 1<<20))
	for from := r.tail; from < r.size; from += int64(len(chunk)) {
		chunk = chunk[:min(r.size-from, int64(len(chunk)))]
		if err := r.readAt(chunk, from); err != nil {
			return false, err
		}
		for at := 0; at < len(chunk); at += sectorSize {
			if h, ok := decodeHeader(chunk[at:], from+int64(at)); ok && wanted(h) {
				return true, nil
			}
		}
	}
	return false, nil
}

// each visits the items of all the frames of one kind.
func each[T any](r *Reader, kind Kind, cut func([]byte) (T, []byte, bool), visit func(T) error) error {
	for offset := int64(0); offset < r.Length; {
		h, ok, err := r.frameAt(offset)
		if err != nil {
			return err
		} else if !ok || h.Epoch != r.Epoch {
			return r.Damaged(offset, "it changed while it was being read")
		}
		if h.kind == kind {
			err = visitAll(r.payload, cut, visit)
		}
		if errors.Is(err, errMalformed) {
			return r.Damaged(offset, err.Error())
		} else if err != nil {
			return err
		}
		offset = h.end()
	}
	return nil
}

func visitAll[T any](p []byte, cut func([]byte) (T, []byte, bool), visit func(T) error) error {
	for len(p) > 0 {
		item, rest, ok := cut(p)
		if !ok {
			return errMalformed
		}
		if err := visit(item); err != nil {
			return err
		}
		p = rest
	}
	return nil
}

// Malformed is what a visitor returns for an item that cannot be right.
func Malformed(why error) error { return fmt.Errorf("%w: %s", errMalformed, why.Error()) }

// Entries visits the logged changes in order. Slices are valid during the call.
func (r *Reader) Entries(visit func(Entry) error) error {
	if err := each(r, Changes, cutEntry, visit); err != nil {
		return err
	}
	err := visitAll(r.carried, cutEntry, visit)
	if errors.Is(err, errMalformed) {
		return r.Damaged(r.Length, err.Error())
	}
	return err
}

// Images visits the images of a Committed log, likewise.
func (r *Reader) Images(visit func(Image) error) error { return each(r, Images, cutImage, visit) }

// OtherTime returns the error for a log that does not belong with a component.
func (r *Reader) OtherTime(file string) error {
	return r.Damaged(0, "it is from another cluster or another time than "+file)
}

// IsGone reports whether a log is missing, empty or wiped: it starts with no frame,
// and has none of its sphere from the generation given on.
func (r *Reader) IsGone(since Epoch) (bool, error) {
	if r == nil || r.tail > 0 {
		return r == nil, nil
	}
	found, err := r.tailHas(func(h header) bool { return h.SphereID == since.SphereID && h.Generation >= since.Generation })
	return !found && err == nil, err
}
