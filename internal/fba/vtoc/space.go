package vtoc

import (
	"cmp"
	"slices"

	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/store"
)

// How a data set grows, in sectors.
const (
	// exactExtents is how many extents have just the size that was asked for.
	exactExtents = 16
	leastStep    = 256 << 10 / dasd.SectorSize
	doublingEnd  = 32 << 20 / dasd.SectorSize
)

// Free returns the runs of sectors that nothing uses, in order.
func (t *Table) Free() (free []dasd.Extent) {
	var next dasd.Sector
	end := dasd.Sector(t.image.Sectors)
	for _, e := range append(t.used(), owned{Extent: dasd.Extent{First: end, Last: end}}) {
		if e.First > next {
			free = append(free, dasd.Extent{First: next, Last: e.First - 1})
		}
		next = e.Last + 1
	}
	return free
}

// RecordedFree returns the free space that format 10 DSCBs list, in order.
// Allocation trusts only the extents of the data sets.
func (t *Table) RecordedFree() (free []dasd.Extent) {
	for slot := range t.slots {
		if t.format(slot) != format10 {
			continue
		}
		dscb := t.slots[slot].Data
		for f := range slices.Chunk(slices.Concat(dscb[4:formatAt], dscb[formatAt+1:133]), 8) {
			if first, count := dasd.Sector(be.Uint32(f)), dasd.Sector(be.Uint32(f[4:])); count > 0 {
				free = append(free, dasd.Extent{First: first, Last: first + count - 1})
			}
		}
	}
	slices.SortFunc(free, func(a, b dasd.Extent) int { return cmp.Compare(a.First, b.First) })
	return free
}

// step returns the size of a data set's next extent. After the first sixteen it
// is at least a quarter of the data set, so that the smallest secondary amount
// fills the largest volume before the extents run out.
func (d *DataSet) step() int64 {
	size := d.Sectors()
	switch {
	case d.Secondary == 0:
		return max(leastStep, min(size, doublingEnd), size/4)
	case len(d.Extents) < exactExtents:
		return d.Secondary
	}
	return max(d.Secondary, size/4)
}

// Allocate gives a data set, new or not, that many more sectors, and saves it.
func (t *Table) Allocate(d *DataSet, sectors int64) error {
	return t.addSpace(d, sectors, sectors)
}

// Extend gives a data set secondary space, if it has fewer sectors than that,
// and saves it.
func (t *Table) Extend(d *DataSet, sectors int64) error {
	if need := sectors - d.Sectors(); need > 0 {
		return t.addSpace(d, need, d.step())
	}
	return nil
}

// addSpace adds whole control intervals that read as zeros: at least need
// sectors, and up to want where they are to be had.
func (t *Table) addSpace(d *DataSet, need, want int64) error {
	unit := int64(max(d.IntervalSize/dasd.SectorSize, 1))
	roundUp := func(n int64) int64 { return (n + unit - 1) / unit * unit }
	var total, largest int64
	free := t.Free()
	for i := range free {
		free[i].Last -= dasd.Sector(free[i].Sectors() % unit)
		total, largest = total+free[i].Sectors(), max(largest, free[i].Sectors())
	}
	if need = roundUp(need); need > total {
		return store.Errorf(store.NoSpace, "volume %s is full: %s needs %d more sectors and %d can be had; delete a data set, or use a larger volume", t.Serial, d.title(), need, total)
	}
	// Half is left to others, such as the index that a data component needs.
	rest := max(need, min(roundUp(min(want, total/2)), largest))
	var added []dasd.Extent
	for rest > 0 {
		i := slices.IndexFunc(free, func(e dasd.Extent) bool { return e.Sectors() >= rest })
		if i < 0 {
			i = slices.Index(free, slices.MaxFunc(free, func(a, b dasd.Extent) int { return cmp.Compare(a.Sectors(), b.Sectors()) }))
		}
		taken := dasd.Extent{First: free[i].First, Last: min(free[i].Last, free[i].First+dasd.Sector(rest)-1)}
		added, rest, free = append(added, taken), rest-taken.Sectors(), slices.Delete(free, i, i+1)
		if len(d.Extents)+len(added) > MaxExtents {
			return store.Errorf(store.NoSpace, "the free space of volume %s is in pieces so small that %s would pass %d extents; copy it to another volume", t.Serial, d.title(), MaxExtents)
		}
	}
	d.Extents = append(d.Extents, added...)
	if err := t.Save(d); err != nil {
		return err
	}
	return t.blank(added)
}

// blank durably clears what an earlier owner left in extents, whose blocks
// would otherwise pass for the new owner's. They must have been free before
// this Update, because a crash may yet undo it.
func (t *Table) blank(extents []dasd.Extent) error {
	area, err := t.image.Area(extents...)
	if err != nil {
		return err
	}
	if changed, err := area.Discard(0); !changed || err != nil {
		return err
	}
	return t.image.Sync()
}

// Release gives back the extents, other than the first, that lie wholly beyond
// a data set's first sectors.
func (t *Table) Release(d *DataSet, sectors int64) error {
	for len(d.Extents) > 1 && d.Sectors()-d.Extents[len(d.Extents)-1].Sectors() >= sectors {
		d.Extents = d.Extents[:len(d.Extents)-1]
	}
	return t.Save(d)
}
