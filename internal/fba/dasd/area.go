package dasd

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"sort"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// Logical is a logical sector number, counted from the start of a data set.
type Logical int64

// An Extent is a run of sectors, both ends included.
type Extent struct{ First, Last Sector }

// Sectors is the extent's length.
func (e Extent) Sectors() int64 { return int64(e.Last - e.First + 1) }

func (e Extent) String() string { return fmt.Sprintf("%d-%d", e.First, e.Last) }

// A window is what DEFINE EXTENT sets up. Every transfer to or from the image,
// by a channel program or for a data set, is located through one.
type window struct {
	start       Sector
	first, last Logical
	writable    bool
}

// Why an access was refused.
var (
	ErrOutsideExtent = errors.New("sectors outside the extents")
	errInhibited     = fmt.Errorf("the volume is open for reading only: %w", fs.ErrPermission)
)

func (w window) within(im *Image) bool {
	return w.start >= 0 && w.first <= w.last && int64(w.start)+int64(w.last-w.first) < im.Sectors
}

// locate is the check that LOCATE makes.
func (w window) locate(at Logical, count int64, write bool) (Sector, error) {
	if write && !w.writable {
		return 0, errInhibited
	}
	if at < w.first || at+Logical(count)-1 > w.last {
		return 0, ErrOutsideExtent
	}
	return w.start + Sector(at-w.first), nil
}

// An Area is the sectors of a list of extents, numbered from 0. Nothing done
// through it can touch another sector. It never changes.
type Area struct {
	image   *Image
	windows []window
}

// Area returns the area of some extents.
func (im *Image) Area(extents ...Extent) (*Area, error) {
	a := &Area{im, make([]window, len(extents))}
	var next Logical
	for i, e := range extents {
		a.windows[i] = window{e.First, next, next + Logical(e.Sectors()) - 1, im.Writable}
		if !a.windows[i].within(im) {
			return nil, fmt.Errorf("%w: %s has %d sectors, so no extent %s", ErrOutsideExtent, im.Name(), im.Sectors, e)
		}
		next += Logical(e.Sectors())
	}
	return a, nil
}

// Sectors is the area's length.
func (a *Area) Sectors() int64 {
	if len(a.windows) == 0 {
		return 0
	}
	return int64(a.windows[len(a.windows)-1].last) + 1
}

// Extents is the number of extents.
func (a *Area) Extents() int { return len(a.windows) }

// each passes to do the part of a range that lies in each extent: its place in
// the image, and its bounds in the range, all in bytes.
func (a *Area) each(at Logical, count int64, write bool, do func(offset, from, to int64) error) error {
	if at < 0 || count < 0 || count > a.Sectors()-int64(at) {
		return fmt.Errorf("%w: %d from logical sector %d of %d", ErrOutsideExtent, count, at, a.Sectors())
	}
	i := sort.Search(len(a.windows), func(i int) bool { return a.windows[i].last >= at })
	for done := int64(0); done < count; i++ {
		n := min(count-done, int64(a.windows[i].last-at)+1)
		sector, err := a.windows[i].locate(at, n, write)
		if err != nil {
			return err
		}
		if err := do(sector.Offset(), done*SectorSize, (done+n)*SectorSize); err != nil {
			return err
		}
		at, done = at+Logical(n), done+n
	}
	return nil
}

// Physical returns the place of a logical sector on the device.
func (a *Area) Physical(at Logical) (sector Sector, err error) {
	err = a.each(at, 1, false, func(offset, _, _ int64) error {
		sector = Sector(offset / SectorSize)
		return nil
	})
	return sector, err
}

// Read fills p, a whole number of sectors.
func (a *Area) Read(at Logical, p []byte) error {
	return a.each(at, int64(len(p)/SectorSize), false, func(offset, from, to int64) error {
		n, err := a.image.file.ReadAt(p[from:to], offset)
		if int64(n) == to-from {
			return nil
		}
		if errors.Is(err, io.EOF) {
			return fmt.Errorf("%s was cut short while open: %w", a.image.Name(), io.ErrUnexpectedEOF)
		}
		return err
	})
}

// writebackSize is the size from which a write is sent on to the disk at once,
// so that the sync that follows finds little left to do.
const writebackSize = 256 << 10

// Write writes p, a whole number of sectors.
func (a *Area) Write(at Logical, p []byte) error {
	return a.each(at, int64(len(p)/SectorSize), true, func(offset, from, to int64) error {
		_, err := a.image.file.WriteAt(p[from:to], offset)
		if err == nil && len(p) >= writebackSize {
			a.image.file.StartWriteback(offset, to-from)
		}
		if vfs.IsFull(err) {
			return store.Errorf(store.NoSpace, "%w; free some space on the disk that holds the image", err)
		}
		return err
	})
}

// Discard makes the sectors from one on read as zeros, keeping the image
// sparse. It reports whether any did not.
func (a *Area) Discard(from Logical) (changed bool, err error) {
	err = a.each(from, a.Sectors()-int64(from), true, func(offset, from, to int64) error {
		did, err := vfs.Discard(a.image.file, offset, to-from)
		changed = changed || did
		return err
	})
	return changed, err
}

// Erase durably overwrites the area with zeros.
func (a *Area) Erase() error {
	err := a.each(0, a.Sectors(), true, func(offset, from, to int64) error {
		return vfs.Wipe(a.image.file, offset, to-from)
	})
	if err != nil {
		return err
	}
	return a.image.Sync()
}
