package vtoc

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/zvsam-go/engine/internal/fba/ci"
	"github.com/zvsam-go/engine/internal/fba/dasd"
)

// load reads and checks the VTOC, with pending in place of the image's sectors.
func load(im *dasd.Image, pending map[dasd.Sector][]byte) (*Table, error) {
	label, err := readLabel(im)
	if err != nil {
		return nil, err
	}
	t := &Table{Label: label, image: im, pending: pending, perInterval: ci.SlotCount(label.intervalSize, dscbSize)}
	if err := t.readSlots(); err != nil {
		return nil, err
	}
	t.Model = modelIn(t.slots[0].Data, im)
	names, claimed := map[string]bool{}, map[int]bool{}
	for slot := range t.slots {
		if t.format(slot) != format1 {
			continue
		}
		d, err := t.readDataSet(slot, claimed)
		if err != nil {
			return nil, err
		}
		if names[d.Name] {
			return nil, damaged(im, "the VTOC has two data sets named %s", d.Name)
		}
		names[d.Name] = true
		t.DataSets = append(t.DataSets, d)
	}
	return t, t.checkExtents()
}

func modelIn(format4 []byte, im *dasd.Image) dasd.Model {
	if model, err := dasd.ModelNamed(Text(modelField.of(format4))); err == nil {
		return model
	}
	return dasd.ModelOfSize(im.Sectors)
}

// ReadModel returns a volume's model. That never changes, so the device need not
// be reserved.
func ReadModel(im *dasd.Image) (dasd.Model, error) {
	label, err := readLabel(im)
	if err != nil {
		return dasd.Model{}, err
	}
	sector := make([]byte, dasd.SectorSize)
	err = im.Whole().Read(dasd.Logical(label.start), sector)
	return modelIn(sector, im), err
}

func (t *Table) readSlots() error {
	first := make([]byte, t.intervalSize)
	if err := t.Read(t.image.Whole(), dasd.Logical(t.start), first); err != nil {
		return err
	}
	if first[formatAt] != format4 {
		return damaged(t.image, "the VTOC at sector %d does not start with a format 4 DSCB", t.start)
	}
	t.Extent = decodeExtent(vtocExtentField.of(first))
	size := t.Extent.Sectors()
	if t.Extent.First != t.start || size*dasd.SectorSize < int64(t.intervalSize) || size > maxSectors || int64(t.Extent.Last) >= t.image.Sectors {
		return damaged(t.image, "the VTOC at sector %d of %d gives its own extent as %s", t.start, t.image.Sectors, t.Extent)
	}
	if t.perInterval > 255 {
		return damaged(t.image, "control intervals of %d bytes have more slots than a DSCB can address", t.intervalSize)
	}
	t.content = make([]byte, size*dasd.SectorSize)
	if err := t.Read(t.image.Whole(), dasd.Logical(t.start), t.content); err != nil {
		return err
	}
	for at := 0; at+t.intervalSize <= len(t.content); at += t.intervalSize {
		slots, err := ci.Parse(nil, t.content[at:][:t.intervalSize])
		if errors.Is(err, ci.ErrEndOfFile) && at > 0 && at+2*t.intervalSize > len(t.content) {
			break // only the last may be one: any other would hide data sets
		}
		if err == nil && !ci.IsSlotted(t.content[at:][:t.intervalSize], dscbSize) {
			err = fmt.Errorf("it is not %d slots of %d bytes", t.perInterval, dscbSize)
		}
		if i := slices.IndexFunc(slots, func(slot ci.Entry) bool { return err == nil && !slot.Empty && !isDSCB(slot.Data) }); i >= 0 {
			err = fmt.Errorf("slot %d holds no DSCB of format 0, 1, 3, 4, 5 or 10", i+1)
		}
		if err != nil {
			return damaged(t.image, "VTOC control interval at sector %d: %v", int(t.start)+at/dasd.SectorSize, err)
		}
		t.slots = append(t.slots, slots...)
	}
	return nil
}

// follow returns the format 3 that an address points at. Some systems count the
// sector from the start of the volume, not of the VTOC.
func (t *Table) follow(address []byte) (slot int, ok bool) {
	sectors, number := int64(t.intervalSize/dasd.SectorSize), int(address[4])
	for _, base := range []dasd.Sector{0, t.start} {
		sector := int64(be.Uint32(address)) - int64(base)
		if sector < 0 || sector >= t.Extent.Sectors() || sector%sectors != 0 || number < 1 || number > t.perInterval {
			continue
		}
		slot = int(sector/sectors)*t.perInterval + number - 1
		if slot < len(t.slots) && t.format(slot) == format3 {
			return slot, true
		}
	}
	return 0, false
}

func (t *Table) readDataSet(slot int, claimed map[int]bool) (*DataSet, error) {
	dscb := t.slots[slot].Data
	d, count := decodeFormat1(dscb), int(dscb[59])
	for places := format1Extents; ; places = format3Extents {
		d.slots, claimed[slot] = append(d.slots, slot), true
		for _, at := range places {
			if dscb[at] != 0 {
				d.Extents = append(d.Extents, decodeExtent(dscb[at:]))
			}
		}
		if [5]byte(dscb[nextAt:]) == [5]byte{} {
			break
		}
		var ok bool
		if slot, ok = t.follow(dscb[nextAt:]); !ok || claimed[slot] {
			return nil, damaged(t.image, "%s continues at slot address X'%X', where it has no format 3 DSCB", d.Name, dscb[nextAt:])
		}
		dscb = t.slots[slot].Data
	}
	if len(d.Extents) != count {
		return nil, damaged(t.image, "%s should have %d extents, but its DSCBs describe %d", d.Name, count, len(d.Extents))
	}
	return d, nil
}

// An owned extent is one with the name of what it belongs to.
type owned struct {
	dasd.Extent
	owner string
}

// used returns every extent in use, in order.
func (t *Table) used() []owned {
	all := []owned{{dasd.Extent{Last: firstFree - 1}, "the IPL record and label"}, {t.Extent, "the VTOC"}}
	for _, d := range t.DataSets {
		for _, e := range d.Extents {
			all = append(all, owned{e, d.Name})
		}
	}
	slices.SortStableFunc(all, func(a, b owned) int { return cmp.Compare(a.First, b.First) })
	return all
}

func (t *Table) checkExtents() error {
	all := t.used()
	for i, e := range all {
		if e.Last < e.First || int64(e.Last) >= t.image.Sectors {
			return damaged(t.image, "%s has extent %s on a volume of %d sectors", e.owner, e.Extent, t.image.Sectors)
		}
		if i > 0 && e.First <= all[i-1].Last {
			return damaged(t.image, "extent %s of %s overlaps extent %s of %s", e.Extent, e.owner, all[i-1].Extent, all[i-1].owner)
		}
	}
	return nil
}
