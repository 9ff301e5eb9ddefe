package inspect

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/engine/cluster"
	"github.com/zvsam-go/engine/internal/engine/location"
	"github.com/zvsam-go/engine/internal/engine/pending"
	"github.com/zvsam-go/engine/internal/engine/prefix"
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

// SalvageDefinition implements store.Volume. It needs one readable prefix block.
func SalvageDefinition(at *location.Location, name string) (*store.Definition, error) {
	var s salvage
	_, err := s.findHead(at.Medium, name)
	return s.def, err
}

// Salvage implements store.Volume.
func Salvage(ctx context.Context, at *location.Location, name string, emit func(key, record []byte) error) (_ []store.Finding, err error) {
	if err := at.Require(name); err != nil {
		return nil, err
	}
	lock, err := at.Lock(name, false)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, lock.Close()) }()

	s, medium := &salvage{ctx: ctx}, location.NewOverlay(at.Medium)
	log, file, err := at.OpenLog(name)
	if err != nil {
		return nil, err
	}
	if log != nil {
		defer func() { err = errors.Join(err, store.OpenFailed(file.Close())) }()
		if log.Committed {
			s.finishCheckpoint(medium, name, log)
		}
	}
	h, err := s.findHead(medium, name)
	if err != nil {
		return nil, err
	}
	// Not beside the cluster: its disk may be the cause of the damage.
	s.sorter = extsort.New(extsort.Options{KeyLength: s.def.PrimaryKeyLength(), Dir: os.TempDir()})
	defer func() { err = errors.Join(err, store.SortFailed(s.sorter.Close())) }()
	if h.Foreign {
		err := s.copyForeign(medium, h, emit)
		if log != nil {
			s.report(log.OtherTime(h.File))
		}
		return s.list, cmp.Or(err, s.failure)
	}
	if err := s.gatherBlocks(medium, h); err != nil {
		return nil, err
	}
	if gone, _ := log.IsGone(wal.Epoch{SphereID: h.SphereID}); gone && h.Writing() {
		s.report(store.Damaged(store.Finding{Component: at.LogPath(name), Block: -1, Problem: "it is gone or wiped, and with it any commits since the last checkpoint"}))
	} else if log != nil && !log.Committed {
		if err := log.Resolve(at.Judge(name, store.Options{ReadOnly: true})); err != nil {
			s.report(err)
		}
		s.gatherLog(log, h)
	}
	if h.Backlog != 0 {
		s.gatherPending(at.Pending(name, h.Backlog), h.Progress.Merged)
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
	err := location.CheckImagesApply(m, name, log, images)
	if err == nil {
		err = location.WriteImages(m, name, images, nil)
	}
	if err != nil {
		s.report(err)
	}
}

// findHead finds the definition in the data component or, failing that, the index.
func (s *salvage) findHead(m device.Medium, name string) (*prefix.Head, error) {
	h, err := prefix.Read(m, device.ID{Sphere: name})
	if foreign := prefix.ReadForeign(m, name); foreign != nil {
		h = foreign
	} else if errors.Is(err, store.Corrupt) {
		s.report(err)
		var other error
		if h, other = prefix.Read(m, device.ID{Sphere: name, Role: device.Index}); other != nil {
			return nil, store.Errorf(store.Corrupt, "no prefix block of %s is readable, so the layout of its records is unknown; restore a backup (%s)", name, s.list[len(s.list)-1])
		}
	} else if errors.Is(err, fs.ErrNotExist) {
		return nil, prefix.NotThere(name)
	} else if err != nil {
		return nil, err
	}
	s.def, err = h.Definition(name)
	return h, err
}

func (s *salvage) add(key []byte, deleted bool, record []byte) error {
	var mark byte
	if deleted {
		mark = 1
	}
	s.entry = append(append(append(s.entry[:0], key...), mark), record...)
	return store.SortFailed(s.sorter.Add(s.entry))
}

func (s *salvage) gatherBlocks(m device.Medium, h *prefix.Head) (err error) {
	spec := prefix.SpecsOf(s.def, 0)[0]
	dev, err := m.Open(device.ID{Sphere: s.def.Name}, spec.BlockSize, false)
	if err != nil {
		return store.OpenFailed(err)
	}
	defer func() { err = errors.Join(err, store.OpenFailed(dev.Close())) }()
	if spec.Blocks, _, err = dev.Allocation(); err != nil {
		return store.OpenFailed(err)
	}
	lost := func(format string, args ...any) {
		s.report(store.Damaged(store.Finding{Component: dev.Name(), Block: -1, Problem: fmt.Sprintf(format, args...)}))
	}
	if h.DataBlocks > spec.Blocks {
		s.report(store.CutShort(dev.Name(), false, spec.Blocks))
	}
	spec.Blocks = min(spec.Blocks, h.DataBlocks)
	pool := buffer.NewPool(buffer.MinBudget)
	defer pool.Close(func() {})
	c := cluster.New(prefix.BaseShape(s.def), pool.Attach(dev, spec), nil).Stored()
	c.Data.Map.Blocks = spec.Blocks

	var saved uint64
	unreadable := func(err error) {
		if _, damage := errors.AsType[*store.Damage](err); damage {
			s.report(err)
		} else { // a failing disk is just what salvage is for
			lost("%v", err)
		}
	}
	err = c.Salvage(s.ctx, unreadable, func(key, record []byte) error {
		saved++
		return s.add(key, false, record)
	})
	if err == nil && !h.InIndex && saved < h.Records {
		lost("%d of its %d records are lost", h.Records-saved, h.Records)
	}
	return err
}

func (s *salvage) gatherLog(log *wal.Reader, h *prefix.Head) {
	epoch := wal.Epoch{SphereID: h.SphereID, Generation: h.Generation}
	if log.Epoch != (wal.Epoch{}) && log.Epoch != epoch {
		s.report(log.OtherTime(h.File))
		return
	}
	err := log.Salvage(epoch, s.report, func(entry wal.Entry) error {
		if entry.Op == wal.Begin {
			return s.ctx.Err()
		}
		key, err := entry.KeyIn(s.def)
		if err != nil {
			return wal.Malformed(err)
		}
		return s.add(key, entry.Op == wal.Delete, entry.Record)
	})
	if err != nil {
		s.report(err)
	}
}

func (s *salvage) gatherPending(files pending.Files, merged uint64) {
	err := files.Salvage(merged, s.report, func(e pending.Entry) error {
		if e.Space() != pending.Records || len(e.Name()) != s.def.PrimaryKeyLength() {
			return s.ctx.Err()
		}
		return s.add(e.Name(), e.Erased, e.Value)
	})
	if err != nil {
		s.report(err)
	}
}

func (s *salvage) emitSorted(emit func(key, record []byte) error) error {
	if err := s.sorter.Sort(s.ctx); err != nil {
		return store.SortFailed(err)
	}
	length := s.def.PrimaryKeyLength()
	var last []byte
	for {
		entry, err := s.sorter.Next()
		if err != nil && !errors.Is(err, io.EOF) {
			return store.SortFailed(err)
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
