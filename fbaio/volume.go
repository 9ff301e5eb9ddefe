package fbaio

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/zvsam-go/engine/internal/fba"
	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/fba/vtoc"
)

// SectorSize is the size of a sector in bytes.
const SectorSize = dasd.SectorSize

// AtEnd as [Layout.VTOCStart] puts the VTOC on the last sectors of the volume.
const AtEnd = vtoc.AtEnd

// A Layout describes a volume to make. Only Serial is required.
type Layout struct {
	// Serial is 1 to 6 letters, digits or @#$-, and Owner up to 14 characters.
	Serial, Owner string
	// Model is 3310, 3370 (the default), 3370-2, 0671, 0671-04, 0671-08, 9313,
	// 9332, 9332-600, 9335, 9336 or 9336-20.
	Model string
	// Sectors is the size of the volume. By default an existing image keeps its
	// size, unless that is the size of another model, and a new one has the model's.
	Sectors int64
	// VTOCStart is the VTOC's first sector: 2 by default, or AtEnd.
	VTOCStart int64
	// VTOCSlots is how many DSCBs the VTOC holds at least, from 3 to 999; by
	// default 56, or 99 with AtEnd. It keeps two, and a data set takes one, and
	// one more for every 13 extents after its third.
	VTOCSlots int
	// VTOCIntervalSize is a multiple of 512 up to 8192, by default 1024.
	VTOCIntervalSize int
	// Purge allows destroying what the file holds.
	Purge bool
}

// Init makes the file at path an empty volume, sparse on the host. The file may
// be missing, all zeros, fresh from Hercules's dasdinit or a volume without data
// sets; any other gives ErrExist unless the layout says Purge.
func Init(path string, l Layout) error {
	return vtoc.Format(path, vtoc.Layout{
		Serial: l.Serial, Owner: l.Owner, Model: l.Model, Sectors: l.Sectors,
		Start: dasd.Sector(l.VTOCStart), Slots: l.VTOCSlots, IntervalSize: l.VTOCIntervalSize, Purge: l.Purge,
	})
}

// A Volume is an open image. It is safe for concurrent use.
//
// Its methods take the name of a data set, or of a member as NAME(MEMBER).
type Volume struct {
	image    *dasd.Image
	channel  *dasd.Channel
	unsynced atomic.Bool // a channel program has written
}

// Open opens an image, for reading only unless writable. It need not have a
// label or a VTOC until a method needs them. A compressed image is refused.
func Open(path string, writable bool) (*Volume, error) {
	im, err := dasd.Open(path, writable)
	if err != nil {
		return nil, err
	}
	model, err := modelOf(im)
	if err != nil {
		return nil, errors.Join(err, im.Close())
	}
	return &Volume{image: im, channel: dasd.NewChannel(im, model)}, nil
}

// Close closes the volume. Close its readers and writers first.
func (v *Volume) Close() (err error) {
	if v.unsynced.Swap(false) && v.image.Writable {
		err = v.image.Sync()
	}
	return errors.Join(err, v.image.Close())
}

// An Extent is a run of sectors, both ends included.
type Extent struct{ First, Last int64 }

// Sectors returns the extent's length.
func (e Extent) Sectors() int64 { return e.Last - e.First + 1 }

func publicExtents(extents ...dasd.Extent) (public []Extent) {
	for _, e := range extents {
		public = append(public, Extent{int64(e.First), int64(e.Last)})
	}
	return public
}

// Contents is what a volume's label and VTOC say.
type Contents struct {
	Serial, Owner, Model string
	// Sectors is the size of the volume, and the others that of one of the
	// model's tracks and cylinders.
	Sectors, TrackSectors, CylinderSectors int64
	VTOC                                   Extent
	Slots, FreeSlots                       int
	// Free is the space that no data set has. RecordedFree is what format 10
	// DSCBs say of that, if another system wrote any.
	Free, RecordedFree []Extent
	// DataSets are sorted by name. Those still being written are among them,
	// under names that start with "+DRAFT.".
	DataSets []DataSet
}

// Contents reads the label and the VTOC.
func (v *Volume) Contents() (c Contents, err error) {
	err = vtoc.View(v.image, func(t *vtoc.Table) error {
		c = Contents{
			Serial: t.Serial, Owner: t.Owner, Model: t.Model.Name,
			Sectors: v.image.Sectors, TrackSectors: t.Model.TrackSectors, CylinderSectors: t.Model.CylinderSectors,
			VTOC: publicExtents(t.Extent)[0], Free: publicExtents(t.Free()...), RecordedFree: publicExtents(t.RecordedFree()...),
		}
		c.Slots, c.FreeSlots = t.Slots()
		for _, d := range t.DataSets {
			c.DataSets = append(c.DataSets, describe(d))
		}
		return nil
	})
	slices.SortFunc(c.DataSets, compareNames)
	return c, err
}

// Lookup describes a data set, or the one in which a member is or would be.
func (v *Volume) Lookup(name string) (ds DataSet, err error) {
	n := parseName(name)
	err = vtoc.View(v.image, func(t *vtoc.Table) error {
		d, err := t.Find(n.dataSet)
		if err == nil {
			ds = describe(d)
		}
		return err
	})
	return ds, err
}

// Members returns the names in a partitioned data set's directory, in EBCDIC order.
func (v *Volume) Members(name string) (members []string, err error) {
	err = vtoc.View(v.image, func(t *vtoc.Table) error {
		dir, err := v.directory(t, parseName(name).dataSet)
		if err == nil {
			members = dir.names()
		}
		return err
	})
	return members, err
}

// Allocate makes an empty data set.
func (v *Volume) Allocate(ds DataSet) error {
	if n := parseName(ds.Name); n.member != "" {
		return invalid("%s names a member; allocate %s, or write the member", n, n.dataSet)
	}
	w, err := v.newWriter(ds, 0)
	if err != nil {
		return err
	}
	return w.Close()
}

// enqueued runs do with a data set that is no part of a cluster claimed.
func (v *Volume) enqueued(n name, use vtoc.Use, do func() error) error {
	if err := refuseComponent(n.dataSet); err != nil {
		return err
	}
	release, err := vtoc.Enqueue(v.image, n.dataSet, use)
	if err != nil {
		return err
	}
	defer release()
	return do()
}

func refuseComponent(name string) error {
	if id, ok := fba.ComponentNamed(name); ok {
		return invalid("%s is a component of cluster %s; use the cluster, by its own name", name, id.Sphere)
	}
	if vtoc.IsDraft(name) {
		return invalid("%s is unfinished output, which goes by itself once its writer has ended", name)
	}
	return nil
}

// change applies edit to a data set's DSCBs.
func (v *Volume) change(n name, use vtoc.Use, edit func(*vtoc.Table, *vtoc.DataSet) error) error {
	return v.enqueued(n, use, func() error {
		return vtoc.Update(v.image, func(t *vtoc.Table) error {
			d, err := t.Find(n.dataSet)
			if err != nil {
				return err
			}
			return edit(t, d)
		})
	})
}

// changeDirectory applies edit to the directory in which a member is.
func (v *Volume) changeDirectory(n name, edit func(*directory) error) error {
	return v.change(n, vtoc.Adding, func(t *vtoc.Table, _ *vtoc.DataSet) error {
		dir, err := v.directory(t, n.dataSet)
		if err != nil {
			return err
		}
		if err := edit(dir); err != nil {
			return err
		}
		return dir.store(t)
	})
}

// Extend adds at least that many sectors to a data set. Writers do so by
// themselves.
func (v *Volume) Extend(name string, sectors int64) error {
	if sectors < 1 || sectors > dasd.MaxSectors {
		return invalid("a data set cannot be extended by %d sectors", sectors)
	}
	return v.change(parseName(name), vtoc.Adding, func(t *vtoc.Table, d *vtoc.DataSet) error {
		return t.Allocate(d, sectors)
	})
}

// SetExpiry changes a data set's expiry date. The zero time removes it.
func (v *Volume) SetExpiry(name string, expires time.Time) error {
	date, err := vtoc.DateOf(expires)
	if err != nil {
		return err
	}
	return v.change(parseName(name), vtoc.Adding, func(t *vtoc.Table, d *vtoc.DataSet) error {
		d.Expires = date
		return t.Save(d)
	})
}

// Rename renames a data set, or a member within its data set.
func (v *Volume) Rename(from, to string) error {
	old, next := parseName(from), parseName(to)
	if err := next.check(); err != nil {
		return err
	}
	if old.member == "" && next.member == "" {
		return v.enqueued(next, vtoc.Adding, func() error {
			return v.change(old, vtoc.Replacing, func(t *vtoc.Table, d *vtoc.DataSet) error { return t.Rename(d, next.dataSet) })
		})
	}
	if old.dataSet != next.dataSet || old.member == "" || next.member == "" {
		return invalid("%s cannot become %s: a member is renamed within its data set", old, next)
	}
	return v.changeDirectory(old, func(dir *directory) error {
		entry, err := dir.remove(old.member)
		if err != nil {
			return err
		}
		if _, taken := dir.search(next.member); taken {
			return memberExists(next)
		}
		dir.put(next.member, entry[memberNameSize:])
		return nil
	})
}

// A Mode says what may be done to a data set that is there already. Modes are
// combined with |.
type Mode uint8

// The modes.
const (
	// Replace lets Create replace a data set or member.
	Replace Mode = 1 << iota
	// Append lets Create add to the end of a sequential data set.
	Append
	// Purge lets Create and Scratch destroy what has not expired.
	Purge
	// Erase makes Scratch overwrite a data set with zeros.
	Erase
)

func (m Mode) checkExpiry(d *vtoc.DataSet) error {
	if m&Purge != 0 || !d.Unexpired() {
		return nil
	}
	until := "for ever"
	if !d.Expires.Permanent() {
		until = "until " + d.Expires.Time().Format("2006/002")
	}
	return fmt.Errorf("%w: %s is to be kept %s; PURGE=YES in a DD overrules that, as does the mode Purge", ErrUnexpired, d.Name, until)
}

// Scratch removes a data set, or a member from its directory.
func (v *Volume) Scratch(name string, mode Mode) error {
	n := parseName(name)
	if n.member == "" {
		return v.enqueued(n, vtoc.Replacing, func() error {
			return vtoc.Delete(v.image, n.dataSet, mode&Erase != 0, mode.checkExpiry)
		})
	}
	if mode&Erase != 0 {
		return invalid("only a whole data set can be erased, not member %s", n)
	}
	return v.changeDirectory(n, func(dir *directory) error {
		if _, err := dir.remove(n.member); err != nil {
			return err
		}
		return mode.checkExpiry(dir.dataSet)
	})
}
