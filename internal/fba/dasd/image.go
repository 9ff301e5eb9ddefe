// Package dasd is the FBA device: an image file of 512-byte sectors as Hercules
// keeps it, its channel commands, and access confined to extents.
package dasd

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"path/filepath"
	"regexp"
	"sync"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// Limits of a device.
const (
	SectorSize = 512
	MaxSectors = math.MaxUint32
)

// Sector is a physical sector number, counted from the start of the device.
type Sector int64

// Offset is the sector's place in the image file.
func (s Sector) Offset() int64 { return int64(s) * SectorSize }

// An Image is an open device. It is safe for concurrent use.
type Image struct {
	FS vfs.FS
	// Path is the file's canonical path, beside which its locks and logs lie.
	Path     string
	Sectors  int64
	Writable bool

	file    vfs.File
	mounted locks // keeps the image from being formatted while it is open

	busy     sync.Mutex // held for a channel program or a Reserve
	reserved *Lock      // by a channel program, until another releases it
}

// Open opens an image file.
func Open(path string, writable bool) (*Image, error) {
	im, err := open(path, writable, false)
	if err != nil {
		return nil, err
	}
	size, err := im.file.Size()
	if err == nil && !isImageSize(size) {
		if err = im.RefuseContainer(); err == nil {
			err = store.Errorf(store.Unusable, "%s is not an FBA image: its %d bytes are not two or more whole sectors of %d; make a volume with INIT", im.Name(), size, SectorSize)
		}
	}
	if err != nil {
		return nil, errors.Join(err, im.Close())
	}
	return im, nil
}

// SectorsAt returns the size of the image at a path: 0 if there is no file, or
// if its size is not that of an image.
func SectorsAt(path string) (int64, error) {
	info, err := vfs.For(path).Stat(path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && !isImageSize(info.Size) {
		return 0, nil
	}
	return info.Size / SectorSize, err
}

func isImageSize(size int64) bool {
	return size%SectorSize == 0 && size >= 2*SectorSize && size/SectorSize <= MaxSectors
}

// OpenAlone opens a file of any size for formatting, making it if need be. It
// fails while the image is open elsewhere. Sectors counts a partial sector too.
func OpenAlone(path string) (*Image, error) {
	if fsys := vfs.For(path); !vfs.HasFile(fsys, path) {
		lock, err := fsys.Lock(path, false) // makes the file, and never truncates it
		if err == nil {
			err = lock.Close()
		}
		if err != nil && !errors.Is(err, vfs.ErrLocked) {
			return nil, err
		}
	}
	return open(path, true, true)
}

func open(path string, writable, alone bool) (*Image, error) {
	im := &Image{FS: vfs.For(path), Writable: writable}
	var err error
	if im.Path, err = im.FS.Canonical(path); err != nil {
		return nil, err
	}
	if im.file, err = im.FS.Open(im.Path, writable); err != nil {
		return nil, err
	}
	im.mounted, err = im.mount(alone)
	if errors.Is(err, vfs.ErrLocked) {
		err = store.Errorf(store.InUse, "%s is open in another program, and formatting needs it alone; try again when that has ended", im.Name())
	}
	if err != nil {
		return nil, errors.Join(err, im.file.Close())
	}
	size, err := im.file.Size()
	if err != nil {
		return nil, errors.Join(err, im.Close())
	}
	im.Sectors = (size + SectorSize - 1) / SectorSize
	return im, nil
}

// Name is the file's name, for messages.
func (im *Image) Name() string { return filepath.Base(im.Path) }

var containerMagic = regexp.MustCompile(`^(FBA_[CS]|CKD_[PCS])(370|064)`)

// IsContainer reports whether a file that starts so is one of Hercules's other formats.
func IsContainer(start []byte) bool { return containerMagic.Match(start) }

// RefuseContainer returns an error if the file is one of Hercules's other formats.
func (im *Image) RefuseContainer() error {
	var magic [8]byte
	if _, err := im.file.ReadAt(magic[:], 0); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if !IsContainer(magic[:]) {
		return nil
	}
	switch string(magic[:5]) {
	case "FBA_C":
		return store.Errorf(store.Unusable, "%s is a compressed FBA image; expand it with the Hercules command: cfba2fba %[1]s expanded.fba", im.Name())
	case "FBA_S":
		return store.Errorf(store.Unusable, "%s is the shadow file of a compressed FBA image; expand both with the Hercules command: cfba2fba BASE sf=%[1]s expanded.fba", im.Name())
	}
	return store.Errorf(store.Unusable, "%s is a CKD image, and only FBA devices are supported; copy its data sets to files or a tape", im.Name())
}

// IsBlank reports whether the file holds only zeros in a range of sectors.
func (im *Image) IsBlank(e Extent) (bool, error) {
	size, err := im.file.Size()
	if err != nil {
		return false, err
	}
	return vfs.IsZero(im.file, e.First.Offset(), min((e.Last+1).Offset(), size)-e.First.Offset())
}

// Resize changes the size of an image from OpenAlone. What it adds is a hole.
func (im *Image) Resize(sectors int64) error {
	if err := im.file.Truncate(sectors * SectorSize); err != nil {
		return fmt.Errorf("cannot give %s %d sectors: %w", im.Name(), sectors, err)
	}
	im.Sectors = sectors
	return nil
}

// Vacate gives the host back the space under extents that nothing uses, where it
// can make holes in a file.
func (im *Image) Vacate(extents []Extent) {
	for _, e := range extents {
		vfs.Punch(im.file, e.First.Offset(), e.Sectors()*SectorSize)
	}
}

// Whole returns the area in which logical and physical sector numbers agree.
func (im *Image) Whole() *Area {
	return &Area{im, []window{{last: Logical(im.Sectors - 1), writable: im.Writable}}}
}

// Sync makes all writes durable.
func (im *Image) Sync() error { return im.file.Sync() }

// Close closes the image without syncing it.
func (im *Image) Close() error {
	im.busy.Lock()
	defer im.busy.Unlock()
	im.dropReservation()
	return errors.Join(im.file.Close(), im.mounted.release())
}
