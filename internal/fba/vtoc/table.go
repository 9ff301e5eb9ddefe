// Package vtoc keeps the volume label and the volume table of contents: which
// data sets a volume has, and where. Every look at the VTOC and every change to
// it is made with the device reserved, and a change is atomic and durable.
package vtoc

import (
	"bytes"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"github.com/zvsam-go/engine/internal/fba/ci"
	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/store"
)

const (
	// reservedSlots are the format 4 and the place of a free-space DSCB.
	reservedSlots = 2
	// maxSectors bounds the VTOC of a volume made elsewhere.
	maxSectors = 16384
)

// A Table is the VTOC as one View or Update found it.
type Table struct {
	Label
	Model  dasd.Model
	Extent dasd.Extent
	// DataSets are in the order of their DSCBs.
	DataSets []*DataSet

	image       *dasd.Image
	pending     map[dasd.Sector][]byte // sectors that differ from the image's
	content     []byte                 // of the VTOC's extent
	stored      []byte                 // content as the image has it
	slots       []ci.Entry             // pointing into content
	perInterval int
}

// View passes the VTOC to look. No other program changes it meanwhile.
func View(im *dasd.Image, look func(*Table) error) error {
	release, err := im.Reserve()
	if err != nil {
		return err
	}
	defer release()
	unfinished, err := readJournal(im)
	if err != nil {
		return err
	}
	t, err := load(im, unfinished)
	if err != nil {
		return err
	}
	return look(t)
}

// Update passes the VTOC to change and, unless that fails, stores all that it
// did or, after a crash, perhaps none of it.
func Update(im *dasd.Image, change func(*Table) error) error {
	if !im.Writable {
		return fmt.Errorf("%s is open for reading only: %w", im.Name(), fs.ErrPermission)
	}
	release, err := im.Reserve()
	if err != nil {
		return err
	}
	defer release()
	if err := finishJournal(im); err != nil {
		return err
	}
	t, err := load(im, map[dasd.Sector][]byte{})
	if err != nil {
		return err
	}
	t.stored = bytes.Clone(t.content)
	t.scratchAbandoned()
	if err := t.Commit(); err != nil {
		return err
	}
	if err := change(t); err != nil {
		return err
	}
	return t.Commit()
}

// Commit stores what an Update has done so far. Space that it freed may be
// allocated only after this.
func (t *Table) Commit() error {
	if !bytes.Equal(t.stored, t.content) {
		if err := t.checkExtents(); err != nil {
			return err
		}
		t.summarize()
	}
	for at := 0; at < len(t.stored); at += dasd.SectorSize {
		if sector := t.content[at:][:dasd.SectorSize]; !bytes.Equal(sector, t.stored[at:][:dasd.SectorSize]) {
			t.pending[t.Extent.First+dasd.Sector(at/dasd.SectorSize)] = sector
		}
	}
	if err := commit(t.image, t.pending); err != nil {
		return err
	}
	copy(t.stored, t.content)
	clear(t.pending)
	return nil
}

// Delete scratches a data set that the caller has to itself, if allowed agrees.
// Erasing it first may take long, so the device is not reserved meanwhile.
func Delete(im *dasd.Image, name string, erase bool, allowed func(*DataSet) error) error {
	var area *dasd.Area
	err := View(im, func(t *Table) error {
		d, err := t.Find(name)
		if err != nil {
			return err
		}
		if area, err = im.Area(d.Extents...); err != nil {
			return err
		}
		return allowed(d)
	})
	if err == nil && erase {
		err = area.Erase()
	}
	if err != nil {
		return err
	}
	return Update(im, func(t *Table) error {
		d, err := t.Find(name)
		if err != nil {
			return err
		}
		return t.Discard(d)
	})
}

// Read is Area.Read with any change that a crash left unfinished completed. It
// may be used after the View has ended.
func (t *Table) Read(area *dasd.Area, at dasd.Logical, p []byte) error {
	if err := area.Read(at, p); err != nil || len(t.pending) == 0 {
		return err
	}
	return eachSector(area, at, p, func(sector dasd.Sector, content []byte) { copy(content, t.pending[sector]) })
}

// Write makes a write to a data set part of an Update.
func (t *Table) Write(area *dasd.Area, at dasd.Logical, p []byte) error {
	return eachSector(area, at, bytes.Clone(p), func(sector dasd.Sector, content []byte) { t.pending[sector] = content })
}

func eachSector(area *dasd.Area, at dasd.Logical, p []byte, visit func(dasd.Sector, []byte)) error {
	for content := range slices.Chunk(p, dasd.SectorSize) {
		sector, err := area.Physical(at)
		if err != nil {
			return err
		}
		visit(sector, content)
		at++
	}
	return nil
}

// Slots returns how many DSCBs the VTOC has room for, and how many more data
// sets or format 3s it can take.
func (t *Table) Slots() (all, free int) { return len(t.slots), len(t.freeSlots()) }

// Lookup returns the data set with a name, or nil.
func (t *Table) Lookup(name string) *DataSet {
	for _, d := range t.DataSets {
		if d.Name == name {
			return d
		}
	}
	return nil
}

// Find is Lookup with an error that is fs.ErrNotExist.
func (t *Table) Find(name string) (*DataSet, error) {
	if d := t.Lookup(name); d != nil {
		return d, nil
	}
	return nil, Missing("%.60s is not on volume %s; LISTVTOC shows what is", name, t.Serial)
}

type missingError struct{ error }

func (missingError) Is(target error) bool { return target == fs.ErrNotExist }
func (e missingError) Unwrap() error      { return e.error }

// Missing returns an error that is both store.NotExist and fs.ErrNotExist.
func Missing(format string, args ...any) error {
	return missingError{store.Errorf(store.NotExist, format, args...)}
}

// Save stores a new or changed data set.
func (t *Table) Save(d *DataSet) error {
	if other := t.Lookup(d.Name); other != nil && other != d {
		return t.Duplicate(d.Name)
	}
	need, free := slotsFor(len(d.Extents)), t.freeSlots()
	if need-len(d.slots) > len(free) {
		return store.Errorf(store.NoSpace, "the VTOC of volume %s is full (%d slots), so %s cannot be given space; delete a data set, or use a volume with a larger FBAVTOC", t.Serial, len(t.slots), d.title())
	}
	var dscb []byte
	if d.slots == nil {
		d.System = System
		d.Created, _ = DateOf(time.Now())
		dscb = d.newFormat1(t.Serial)
		t.DataSets = append(t.DataSets, d)
	} else {
		dscb = bytes.Clone(t.slots[d.slots[0]].Data)
	}
	d.updateFormat1(dscb)
	d.slots = append(d.slots, free[:max(need-len(d.slots), 0)]...)
	for _, slot := range d.slots[need:] {
		t.setSlot(slot, nil)
	}
	d.slots = d.slots[:need]

	places, stored := format1Extents, 0
	for i, slot := range d.slots {
		for _, at := range places {
			clear(dscb[at:][:extentSize])
			if stored < len(d.Extents) {
				putExtent(dscb[at:], stored+1, d.Extents[stored])
				stored++
			}
		}
		clear(dscb[nextAt:])
		if i+1 < need {
			t.putAddress(dscb[nextAt:], d.slots[i+1])
		}
		t.setSlot(slot, dscb)
		dscb, places = newFormat3(), format3Extents
	}
	return nil
}

// Duplicate returns the error for a name that is taken.
func (t *Table) Duplicate(name string) error {
	return store.Errorf(store.Exists, "volume %s already has a %s; delete that, or choose another name", t.Serial, name)
}

// Rename gives a data set a name that no other has.
func (t *Table) Rename(d *DataSet, name string) error {
	if t.Lookup(name) != nil {
		return t.Duplicate(name)
	}
	d.Name = name
	return t.Save(d)
}

// Scratch removes a data set, freeing its DSCBs and extents.
func (t *Table) Scratch(d *DataSet) {
	for _, slot := range d.slots {
		t.setSlot(slot, nil)
	}
	t.DataSets = slices.DeleteFunc(t.DataSets, func(other *DataSet) bool { return other == d })
}

// Discard scratches a data set, commits, and gives the host its space back.
func (t *Table) Discard(d *DataSet) error {
	t.Scratch(d)
	if err := t.Commit(); err != nil {
		return err
	}
	t.image.Vacate(d.Extents)
	return nil
}

func (t *Table) format(slot int) byte {
	if t.slots[slot].Empty {
		return 0
	}
	return t.slots[slot].Data[formatAt]
}

func (t *Table) freeSlots() (free []int) {
	for slot := reservedSlots; slot < len(t.slots); slot++ {
		if t.format(slot) == 0 {
			free = append(free, slot)
		}
	}
	return free
}

func (t *Table) setSlot(slot int, dscb []byte) {
	ci.SetSlot(t.content[slot/t.perInterval*t.intervalSize:][:t.intervalSize], slot%t.perInterval, dscb)
	t.slots[slot].Empty = dscb == nil
}

// putAddress writes a slot's address: its interval's sector within the VTOC,
// and its number there from 1.
func (t *Table) putAddress(f []byte, slot int) {
	be.PutUint32(f, uint32(slot/t.perInterval*t.intervalSize/dasd.SectorSize))
	f[4] = byte(slot%t.perInterval + 1)
}

// summarize brings the format 4 up to date. It also drops format 10s, which are
// optional and would no longer be true.
func (t *Table) summarize() {
	last := lastFormat1Field.of(t.slots[0].Data)
	clear(last)
	for slot := range t.slots {
		switch t.format(slot) {
		case format1:
			t.putAddress(last, slot)
		case format10:
			t.setSlot(slot, nil)
		}
	}
}
