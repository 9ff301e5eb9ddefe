// Package fba keeps the components of clusters on an FBA volume, each as a data
// set with VSAM organisation.
package fba

import (
	"errors"
	"slices"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/fba/ci"
	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/fba/vtoc"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// defaultPrimary is the first extent of a component that asks for no size.
const defaultPrimary = 32 << 10

// Medium is the device.Medium of one image. It keeps nothing open and nothing
// of the VTOC, which other processes may be changing.
type Medium struct{ path string }

// At returns the medium in an image file, or says why the file is no volume.
func At(path string) (Medium, error) {
	canonical, err := vfs.For(path).Canonical(path)
	if err != nil {
		return Medium{}, err
	}
	m := Medium{canonical}
	return m, m.with(false, func(im *dasd.Image) error {
		return vtoc.View(im, func(*vtoc.Table) error { return nil })
	})
}

func (m Medium) with(writable bool, do func(*dasd.Image) error) error {
	im, err := dasd.Open(m.path, writable)
	if err != nil {
		return err
	}
	return errors.Join(do(im), im.Close())
}

func sectorsIn(size int64) int64 {
	return (min(size, dasd.MaxSectors*dasd.SectorSize) + dasd.SectorSize - 1) / dasd.SectorSize
}

// Create implements device.Medium.
func (m Medium) Create(id device.ID, blockSize int, space device.Space) (device.Device, error) {
	d := &vtoc.DataSet{
		Name:         dataSetName(id),
		Organization: vtoc.VSAM,
		IntervalSize: ci.SmallestFrame(blockSize).Size,
		Secondary:    sectorsIn(space.Secondary),
	}
	if space.Primary == 0 {
		space.Primary = defaultPrimary
	}
	primary := sectorsIn(max(space.Primary, int64(ci.FrameOf(d.IntervalSize, device.PrefixSize).Bytes())))
	err := m.with(true, func(im *dasd.Image) error {
		return vtoc.Update(im, func(t *vtoc.Table) error {
			if old := t.Lookup(d.Name); old != nil {
				if err := t.Discard(old); err != nil {
					return err
				}
			}
			return t.Allocate(d, primary)
		})
	})
	if err != nil {
		return nil, err
	}
	return m.Open(id, blockSize, true)
}

// Open implements device.Medium.
func (m Medium) Open(id device.ID, blockSize int, writable bool) (device.Device, error) {
	im, err := dasd.Open(m.path, writable)
	if err != nil {
		return nil, err
	}
	c := &component{image: im, dataSet: dataSetName(id), blockSize: blockSize}
	if err := vtoc.View(im, c.attach); err != nil {
		return nil, errors.Join(err, im.Close())
	}
	return c, nil
}

// find returns the data set of a component.
func find(t *vtoc.Table, name string) (*vtoc.DataSet, error) {
	d, err := t.Find(name)
	if err != nil {
		return nil, err
	}
	if d.Organization != vtoc.VSAM {
		return nil, store.Errorf(store.Unusable, "%s on volume %s has organisation %s, so it is no part of a cluster; rename it", name, t.Serial, d.Organization)
	}
	return d, d.CheckVersion()
}

// Rename implements device.Medium.
func (m Medium) Rename(from, to device.ID) error {
	return m.with(true, func(im *dasd.Image) error {
		return vtoc.Update(im, func(t *vtoc.Table) error {
			d, err := find(t, dataSetName(from))
			if err != nil || from == to {
				return err
			}
			old := t.Lookup(dataSetName(to))
			if old == nil {
				return t.Rename(d, dataSetName(to))
			}
			area, err := im.Area(old.Extents...)
			if err != nil {
				return err
			}
			t.Scratch(old)
			if err := t.Rename(d, dataSetName(to)); err != nil {
				return err
			}
			if err := t.Commit(); err != nil {
				return err
			}
			// Its records must not outlast an ERASE of the cluster. Vacate would leave
			// them on a host that makes no holes.
			_, err = area.Discard(0)
			return err
		})
	})
}

// Remove implements device.Medium.
func (m Medium) Remove(id device.ID, erase bool) error {
	return m.with(true, func(im *dasd.Image) error {
		return vtoc.Delete(im, dataSetName(id), erase, func(*vtoc.DataSet) error { return nil })
	})
}

// Sync implements device.Medium. Every change to the VTOC is durable at once.
func (Medium) Sync() error { return nil }

// Spheres implements device.Medium.
func (m Medium) Spheres() (spheres []string, err error) {
	err = m.with(false, func(im *dasd.Image) error {
		return vtoc.View(im, func(t *vtoc.Table) error {
			for _, d := range t.DataSets {
				if id, ok := ComponentNamed(d.Name); ok && d.Organization == vtoc.VSAM && id.Cluster == 0 && id.Role == device.Data {
					spheres = append(spheres, id.Sphere)
				}
			}
			return nil
		})
	})
	slices.Sort(spheres)
	return spheres, err
}

// HostStem implements device.Medium.
func (m Medium) HostStem(sphere string) string { return vtoc.HostStem(m.path, sphere) }

// LockPlace implements device.Medium.
func (m Medium) LockPlace(sphere string, _ device.Role) (string, int64) {
	return m.path, dasd.ClusterBytes(sphere, device.LockBytes)
}
