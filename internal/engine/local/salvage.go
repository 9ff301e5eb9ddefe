package local

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/wal"
	"github.com/zvsam-go/engine/internal/extsort"
	"github.com/zvsam-go/engine/internal/store"
)

// A salvage sorts the records of all readable data blocks, and after them the
// writes in the log, by key. The last entry for each key is the record as it
// was last committed. An entry is the key, a byte that is 1 for a deletion, and
// the record.
type salvage struct {
	findings
	ctx    context.Context
	def    *store.Definition
	sorter *extsort.Sorter
	entry  []byte
}

func (v *volume) Salvage(ctx context.Context, name string, emit func(key, record []byte) error) (_ []store.Finding, err error) {
	if err := v.require(name); err != nil {
		return nil, err
	}
	lock, err := v.lock(name, false)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, openFailed(lock.Close())) }()

	s, medium := &salvage{ctx: ctx}, newOverlay(v.medium)
	log, file, err := v.openLog(name)
	if err != nil {
		return nil, err
	}
	if log != nil {
		defer func() { err = errors.Join(err, openFailed(file.Close())) }()
		if log.Committed {
			s.finishCheckpoint(medium, name, log)
		}
	}
	h, err := s.readHead(medium, name)
	if err != nil {
		return nil, err
	}
	// Not beside the cluster: its disk may be the cause of the damage.
	s.sorter = extsort.New(extsort.Options{KeyLength: s.def.PrimaryKeyLength(), Dir: os.TempDir()})
	defer func() { err = errors.Join(err, sortFailed(s.sorter.Close())) }()
	if err := s.gatherBlocks(medium, h); err != nil {
		return nil, err
	}
	if log != nil && !log.Committed {
		s.gatherLog(log, h)
	}
	if s.failure != nil {
		return nil, s.failure
	}
	return s.list, s.emitSorted(emit)
}

// finishCheckpoint lays the base data component's images over it.
func (s *salvage) finishCheckpoint(m device.Medium, name string, log *wal.Reader) {
	images := func(visit func(wal.Image) error) error {
		return log.Images(func(image wal.Image) error {
			if image.Cluster != 0 || image.InIndex {
				return nil
			}
			return visit(image)
		})
	}
	err := checkImagesApply(m, name, log, images)
	if err == nil {
		err = writeImages(m, name, images)
	}
	if err != nil {
		s.report(err)
	}
}

// readHead finds the definition in the data component or, failing that, the index.
func (s *salvage) readHead(m device.Medium, name string) (*head, error) {
	h, err := readHead(m, device.ID{Sphere: name})
	if errors.Is(err, store.Corrupt) {
		s.report(err)
		var other error
		if h, other = readHead(m, device.ID{Sphere: name, Role: device.Index}); other != nil {
			return nil, store.Errorf(store.Corrupt, "no prefix block of %s is readable, so the layout of its records is unknown; restore a backup (%s)", name, s.list[len(s.list)-1])
		}
	} else if errors.Is(err, fs.ErrNotExist) {
		return nil, notThere(name)
	} else if err != nil {
		return nil, err
	}
	s.def, err = h.definition(name)
	return h, err
}

func (s *salvage) add(key []byte, deleted bool, record []byte) error {
	s.entry = append(append(append(s.entry[:0], key...), flagIf[uint8](deleted, 1)), record...)
	return sortFailed(s.sorter.Add(s.entry))
}

func (s *salvage) gatherBlocks(m device.Medium, h *head) (err error) {
	spec := specsOf(s.def, 0)[0]
	dev, err := m.Open(device.ID{Sphere: s.def.Name}, spec.BlockSize, false)
	if err != nil {
		return openFailed(err)
	}
	defer func() { err = errors.Join(err, openFailed(dev.Close())) }()
	if spec.Blocks, _, err = dev.Allocation(); err != nil {
		return openFailed(err)
	}
	lost := func(n int64, format string, args ...any) {
		s.report(store.Damaged(store.Finding{Component: dev.Name(), Block: n, Problem: fmt.Sprintf(format, args...)}))
	}
	if h.DataBlocks > spec.Blocks {
		lost(int64(spec.Blocks), "the component is cut short before this block ends; it had %d", h.DataBlocks)
	}
	spec.Blocks = min(spec.Blocks, h.DataBlocks)
	pool := buffer.NewPool(minCache)
	defer pool.Close(func() {})
	c := cluster.New(baseShape(s.def), pool.Attach(dev, spec), nil).Stored()
	c.Data.Map.Blocks = spec.Blocks

	var saved uint64
	unreadable := func(err error) {
		if _, damage := errors.AsType[*store.Damage](err); damage {
			s.report(err)
		} else { // a failing disk is just what salvage is for
			lost(-1, "%v", err)
		}
	}
	err = c.Salvage(s.ctx, unreadable, func(key, record []byte) error {
		saved++
		return s.add(key, false, record)
	})
	if err == nil && !h.inIndex && saved < h.Records {
		lost(-1, "%d of its %d records are lost", h.Records-saved, h.Records)
	}
	return err
}

func (s *salvage) gatherLog(log *wal.Reader, h *head) {
	epoch := wal.Epoch{SphereID: h.SphereID, Generation: h.Generation}
	if log.Epoch != (wal.Epoch{}) && log.Epoch != epoch {
		s.report(otherTime(log, h.file))
		return
	}
	for _, err := range []error{
		log.CheckTail(epoch),
		log.Entries(func(entry wal.Entry) error {
			if entry.Op == wal.Begin {
				return nil
			}
			key, err := keyOf(s.def, entry)
			if err != nil {
				return wal.Malformed(err)
			}
			return s.add(key, entry.Op == wal.Delete, entry.Record)
		}),
	} {
		if err != nil {
			s.report(err)
		}
	}
}

func (s *salvage) emitSorted(emit func(key, record []byte) error) error {
	if err := s.sorter.Sort(s.ctx); err != nil {
		return sortFailed(err)
	}
	length := s.def.PrimaryKeyLength()
	var last []byte
	for {
		entry, err := s.sorter.Next()
		if err != nil && !errors.Is(err, io.EOF) {
			return sortFailed(err)
		}
		if last != nil && (err != nil || !bytes.Equal(entry[:length], last[:length])) && last[length] == 0 {
			if err := emit(last[:length], last[length+1:]); err != nil {
				return err
			}
		}
		if err != nil {
			return nil
		}
		last = append(last[:0], entry...)
	}
}
