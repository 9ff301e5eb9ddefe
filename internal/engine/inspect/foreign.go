package inspect

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/prefix"
	"github.com/zvsam-go/engine/internal/store"
)

// copyForeign passes on the records of a data component that another program wrote.
func (s *salvage) copyForeign(m device.Medium, h *prefix.Head, emit func(key, record []byte) error) (err error) {
	dev, err := m.Open(device.ID{Sphere: s.def.Name}, int(h.BlockSize), false)
	if err != nil {
		return store.OpenFailed(err)
	}
	defer func() { err = errors.Join(err, store.OpenFailed(dev.Close())) }()
	f := &foreign{salvage: s, dev: dev, head: h, format: &prefix.BaseShape(s.def).Format}
	if f.blocks, _, err = dev.Allocation(); err != nil {
		return store.OpenFailed(err)
	}
	f.lose(block.None, store.Unchecked)
	if s.def.Organization == store.LDS {
		err = f.gatherPages()
	} else {
		err = f.gatherChain()
	}
	if err != nil {
		return err
	}
	var emitted uint64
	err = s.emitSorted(func(key, record []byte) error {
		emitted++
		return emit(key, record)
	})
	if err == nil && emitted < f.saved {
		f.lose(block.None, fmt.Sprintf("%d of its records have the key of a later one, and are left out", f.saved-emitted))
	} else if err == nil && emitted < h.Records {
		f.lose(block.None, fmt.Sprintf("%d of its %d records are lost", h.Records-emitted, h.Records))
	}
	return err
}

// A foreign component is read along its data chain, since its free blocks may
// still hold old records, and only their order gives the others their addresses.
type foreign struct {
	*salvage
	dev           device.Device
	head          *prefix.Head
	format        *block.Format
	blocks, reads uint64
	// slots and bytes count what lies before the next record.
	slots, bytes, saved uint64
	record              []byte
}

func (f *foreign) lose(n block.Number, problem string) {
	f.report(store.Damaged(store.Finding{Component: f.dev.Name(), Block: int64(n), Problem: problem}))
}

func (f *foreign) gatherPages() error {
	page, pages := make([]byte, f.head.BlockSize), uint64(f.head.Highest+1)
	if pages > f.blocks {
		f.report(store.CutShort(f.dev.Name(), false, f.blocks))
	}
	for n := range min(pages, f.blocks) {
		if err := f.ctx.Err(); err != nil {
			return err
		}
		if err := f.dev.ReadBlocks(n, page); err != nil {
			f.lose(block.Number(n), err.Error())
		} else if err := f.add(binary.BigEndian.AppendUint64(nil, n*uint64(len(page))), false, page); err != nil {
			return err
		}
	}
	return nil
}

func (f *foreign) read(n block.Number) (block.Block, error) {
	if uint64(n) >= f.blocks {
		return nil, errors.New("a pointer leads past the end of the component")
	}
	// A sound block is read twice for the chain, and once for each record that was moved to it.
	f.reads++
	if f.reads > (2+block.MaxSlots)*f.blocks {
		return nil, errors.New("its pointers go round in circles")
	}
	b := make(block.Block, f.head.BlockSize)
	if err := f.dev.ReadBlocks(uint64(n), b); err != nil {
		return nil, err
	}
	return b, b.VerifyForeign(n)
}

// chain returns the blocks of the data chain. Past a break, it finds them from the other end.
func (f *foreign) chain() []block.Number {
	seen := map[block.Number]bool{}
	walk := func(n block.Number, step func(block.Block) block.Number) (found []block.Number, whole bool) {
		for n != block.None && !seen[n] && f.ctx.Err() == nil {
			seen[n] = true
			b, err := f.read(n)
			if err != nil {
				f.lose(n, err.Error())
				break
			}
			found, n = append(found, n), step(b)
		}
		return found, n == block.None
	}
	front, whole := walk(f.head.Data.First, block.Block.Next)
	back, _ := walk(f.head.Data.Last, block.Block.Prev)
	if !whole || len(back) > 0 {
		problem := "the data chain is broken"
		if f.format.Addressed && len(back) > 0 {
			problem += ", so the addresses or numbers of the records after the break may be too low"
		}
		f.lose(block.None, problem)
	}
	slices.Reverse(back)
	return append(front, back...)
}

func (f *foreign) gatherChain() error {
	for _, n := range f.chain() {
		b, err := f.read(n)
		if err != nil {
			f.lose(n, err.Error())
			continue
		}
		// Records that fill their area exactly as ours do have our tags before them.
		tagged := f.format.Addressed && b.Kind() == block.Data && f.format.Check(b) == nil
		for slot := range b.Count() {
			if err := f.gatherSlot(b, slot, tagged); err != nil {
				return err
			}
		}
	}
	return f.ctx.Err()
}

func (f *foreign) gatherSlot(b block.Block, slot int, tagged bool) error {
	flags, _ := b.Pointer(slot)
	if flags&block.Moved != 0 { // it is read from its first place
		return f.ctx.Err()
	}
	f.slots++
	if flags&(block.Active|block.Empty) == block.Empty {
		return nil
	}
	record, err := f.recordAt(b, slot)
	if err != nil {
		f.lose(b.Self(), fmt.Sprintf("record %d is lost: %v", slot+1, err))
		return nil
	}
	var key []byte
	switch def := f.def; {
	case tagged:
		key = f.format.Key(b, slot)
	case def.Organization == store.KSDS:
		key = record[def.KeyOffset:][:def.KeyLength]
	case def.Organization == store.RRDS:
		key = binary.BigEndian.AppendUint64(nil, f.slots)
	default:
		key = binary.BigEndian.AppendUint64(nil, f.bytes)
	}
	f.bytes += uint64(len(record))
	f.saved++
	return f.add(key, false, record)
}

func (f *foreign) recordAt(b block.Block, slot int) ([]byte, error) {
	flags, cell, err := b.ForeignCell(slot)
	if err == nil && flags&block.Displaced != 0 {
		flags, cell, err = f.follow(cell)
	}
	if err == nil && flags&block.Segmented != 0 {
		cell, err = f.join(cell)
	}
	if err != nil {
		return nil, err
	}
	length, start := f.def.RecordSize, f.format.RLF()
	if f.def.Variable && len(cell) >= start {
		length = int(binary.BigEndian.Uint32(cell)) - start
	}
	spare := len(cell) - start - length
	if length < max(f.def.KeyOffset+f.def.KeyLength, 1) || length > f.def.RecordSize || spare < 0 || spare > 0 && flags&block.Segmented != 0 {
		return nil, errors.New("its length is impossible")
	}
	return cell[start:][:length], nil
}

// follow returns the cell that a displaced record pointer leads to.
func (f *foreign) follow(pointer []byte) (block.Flags, []byte, error) {
	if len(pointer) < block.AddressSize {
		return 0, nil, errors.New("the pointer to its new place is cut short")
	}
	x := block.XLRA(binary.BigEndian.Uint64(pointer))
	b, err := f.read(x.Block())
	if err != nil {
		return 0, nil, fmt.Errorf("it was displaced to block %d: %w", int64(x.Block()), err)
	}
	flags, cell, err := b.ForeignCell(x.Slot())
	if err == nil && flags&(block.Moved|block.Displaced) != block.Moved {
		err = fmt.Errorf("it is not in block %d, where it was displaced to", x.Block())
	}
	return flags, cell, err
}

// join returns the segments of a record end to end. The first may be only an SPX.
func (f *foreign) join(cell []byte) ([]byte, error) {
	f.record = f.record[:0]
	for least := block.SPXSize; ; least = block.SPXSize + 1 {
		spx := block.SPX(cell)
		if len(spx) < least || spx.Length() < least || spx.Length() > len(spx) || len(f.record) > f.format.RLF()+f.def.RecordSize {
			return nil, errors.New("the prefixes of its segments are impossible")
		}
		f.record = append(f.record, spx.Body()...)
		if spx.Next() == block.None {
			return f.record, nil
		}
		b, err := f.read(spx.Next())
		if err == nil {
			_, cell, err = b.ForeignCell(0)
		}
		if err != nil {
			return nil, fmt.Errorf("its segment in block %d: %w", spx.Next(), err)
		}
	}
}
