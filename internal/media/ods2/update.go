package ods2

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/zvsam-go/engine/internal/media/draft"
)

// Offsets in the storage control block, which starts the storage bitmap's file.
const (
	controlLevel    = 0  // SCB$W_STRUCLEV
	controlCluster  = 2  // SCB$W_CLUSTER
	controlBlocks   = 4  // SCB$L_VOLSIZE
	controlGeometry = 8  // SCB$L_BLKSIZE, then sectors, tracks and cylinders
	controlStatus   = 24 // SCB$L_STATUS
	controlWriters  = 32 // SCB$W_WRITECNT
)

// An update is a volume that is being changed. All goes to a draft, so the
// order of the writes does not matter.
type update struct {
	*Volume
	disk *draft.Disk
	space
	spaceLBN int64
	// numbers has a bit set for each file number in use, less one.
	numbers     bitmap
	indexHeader *header
	// lastNumber is where the search for a free file number has come to.
	lastNumber int64
}

// startUpdate refuses a volume that a new file could harm.
func startUpdate(disk *draft.Disk) (*update, error) {
	v, err := Open(disk, disk.Size())
	if err != nil {
		return nil, err
	}
	u := &update{Volume: v, disk: disk, lastNumber: int64(v.home.word(homeReservedFiles))}
	for _, step := range []func() error{u.checkFeatures, u.loadSpace, u.loadNumbers, u.checkSpace, u.checkLength, u.checkQuotas} {
		if err := step(); err != nil {
			return nil, fmt.Errorf("volume %s is not written to: %w", v.Label, err)
		}
	}
	return u, nil
}

const (
	useAnother = "write to a volume that INIT makes, and copy the file on VMS"
	repair     = "repair it with ANALYZE/DISK_STRUCTURE/REPAIR on VMS"
)

func (u *update) checkFeatures() error {
	// These are read checks, write checks, erasing on delete, and no high-water marks.
	const harmless = 0xF
	switch notes := u.Notes(); {
	case len(notes) > 0:
		return fmt.Errorf("%s; %s", notes[0].Text, repair)
	case u.Subset:
		return errors.New("it is of the interchange subset, which keeps no account of free space; " + useAnother)
	case u.home.word(homeLevel-1) != structureLevel:
		return fmt.Errorf("its structure is version %d of level 2, and only version 1 is known; %s", u.home[homeLevel-1], useAnother)
	case u.home.word(homeVolumeNumber) != 0:
		return errors.New("it belongs to a volume set; " + useAnother)
	case u.home.word(homeCharacteristics)&^harmless != 0:
		return fmt.Errorf("its characteristics, X'%04X', ask for security classes or for something unknown; %s", u.home.word(homeCharacteristics), useAnother)
	default:
		return nil
	}
}

func (u *update) checkQuotas() error {
	s, err := u.search("QUOTA.SYS", false)
	if err == nil && len(s.matches) > 0 {
		err = errors.New("it has disk quotas, which would go out of step; " + useAnother)
	}
	return err
}

func (u *update) loadSpace() error {
	h, err := u.header(storageBitmap)
	if err != nil {
		return err
	}
	c, err := u.contents(h)
	if err != nil {
		return err
	}
	var control block
	_, err = io.ReadFull(c, control[:])
	if err != nil || !control.sums(BlockSize-2) || u.ClusterSize == 0 || control.word(controlCluster) != u.ClusterSize {
		return errors.New("the storage control block is damaged; " + repair)
	}
	if control.word(controlWriters) != 0 || control.long(controlStatus) != 0 {
		return errors.New("it is mounted, or was not dismounted; mount it on VMS if need be, and dismount it")
	}
	u.cluster = int64(u.ClusterSize)
	u.clusters = control.long(controlBlocks) / u.cluster
	size := (u.clusters + 7) / 8
	if !c.extents.contiguous() || BlockSize+size > c.length {
		return errors.New("the storage bitmap is not one piece that covers the volume; " + repair)
	}
	u.spaceLBN, u.free = c.extents[0].lbn+1, make(bitmap, size)
	return u.readAt(u.free, u.spaceLBN*BlockSize)
}

func (e extents) contiguous() bool {
	return !slices.ContainsFunc(e, func(x extent) bool { return x.lbn == unallocated || x.lbn-e[0].lbn != x.vbn-1 })
}

func (u *update) loadNumbers() (err error) {
	if u.indexHeader, err = u.header(indexFile); err != nil {
		return err
	}
	// Headers are written through the map, so it must agree with the home block.
	lbn, _, _ := u.index.locate(u.headerVBN(indexFile.number))
	backup, _, _ := u.index.locate(3*u.cluster + 1)
	if lbn != u.indexHeader.lbn || backup != u.home.long(homeBackupIndexLBN) || u.index.blocks() > u.clusters*u.cluster ||
		slices.ContainsFunc(u.index, func(e extent) bool { return e.lbn == unallocated }) {
		return errors.New("the index file is not where the home block says; " + repair)
	}
	u.numbers = make(bitmap, u.home.word(homeBitmapSize)*BlockSize)
	return u.readAt(u.numbers, u.home.long(homeBitmapLBN)*BlockSize)
}

func (u *update) maxFiles() int64 {
	return min(u.home.long(homeMaxFiles), 8*int64(len(u.numbers)), 1<<24-1)
}

// slot returns what the index file has for a file number, and whether that is a
// file's header. Past the end-of-file mark, only the bitmap can say so.
func (u *update) slot(number int64) (h *header, live bool, err error) {
	vbn := u.headerVBN(number)
	lbn, _, _ := u.index.locate(vbn)
	h = &header{lbn: lbn}
	if vbn*BlockSize > u.indexHeader.length() && !u.numbers.has(number-1) {
		return h, false, nil
	}
	if err := u.readAt(h.block[:], lbn*BlockSize); err != nil {
		return nil, false, err
	}
	return h, h.check(fileID{number: number, sequence: h.id().sequence}) == nil, nil
}

// checkSpace makes sure that no file has a block that the bitmap would give away.
func (u *update) checkSpace() error {
	// Files that share no blocks fit the volume, which bounds the work.
	budget := 2 * u.clusters
	for number := range min(u.maxFiles(), u.index.blocks()-u.headerVBN(0)) {
		h, live, err := u.slot(number + 1)
		var owned extents
		if live {
			owned, err = h.appendPointers(nil)
		}
		if err != nil {
			return err
		}
		for _, e := range owned {
			for bit := range u.bits(e) {
				budget--
				if u.free.has(bit) || budget < 0 {
					return fmt.Errorf("block %d belongs to file %s, but is marked free or is shared; %s", bit*u.cluster, h.id(), repair)
				}
			}
		}
	}
	return nil
}

// checkLength refuses an image that has lost a file's data with its end. A write
// could lengthen it, and the loss would then read as zeros.
func (u *update) checkLength() error {
	if u.size >= u.clusters*u.cluster*BlockSize {
		return nil
	}
	for number := int64(u.home.word(homeReservedFiles)) + 1; number <= min(u.maxFiles(), u.index.blocks()-u.headerVBN(0)); number++ {
		h, live, err := u.slot(number)
		if err != nil {
			return err
		}
		if !live || h.word(segmentNumber) != 0 {
			continue
		}
		var all extents
		if err := u.mapFile(h, &all); err != nil {
			return err
		}
		for _, e := range all {
			used := min(e.count*BlockSize, h.length()-(e.vbn-1)*BlockSize)
			if e.lbn != unallocated && used > 0 && e.lbn*BlockSize+used > u.size {
				return fmt.Errorf("the image is cut short, and lacks part of file %s; copy it again, or if that part was never written, pad it with zeros to %d bytes",
					h.id(), u.clusters*u.cluster*BlockSize)
			}
		}
	}
	return nil
}

// newFile takes a file number and returns its header, which is yet to be stored.
func (u *update) newFile(name string, parent fileID, a access) (*header, error) {
	for u.lastNumber < u.maxFiles() {
		u.lastNumber++
		number := u.lastNumber
		if number&0xFFFF == 0 || u.numbers.has(number-1) {
			continue
		}
		for u.headerVBN(number) > u.index.blocks() {
			if err := u.growIndex(); err != nil {
				return nil, err
			}
		}
		old, live, err := u.slot(number)
		if err != nil {
			return nil, err
		}
		if live { // the header counts for more than the bitmap
			continue
		}
		id := fileID{number: number, sequence: 1}
		if old.block[headerLevel] == 2 && old.id().number == 0 { // a deleted file's
			id.sequence = old.id().sequence%0xFFFF + 1
		}
		u.numbers.set(number-1, true)
		u.indexHeader.setLength(max(u.indexHeader.length(), u.headerVBN(number)*BlockSize))
		return newHeader(id, old.lbn, name, parent, a), nil
	}
	return nil, fmt.Errorf("%w, with the %d files that it can hold; make a larger one with INIT and SECTORS", ErrFull, u.maxFiles())
}

// growIndex adds half to the index file, so that its map stays short.
func (u *update) growIndex() error {
	const most = 4096
	blocks := u.index.blocks()
	e, err := u.take(1, min(blocks/2, most, u.headerVBN(u.maxFiles())-blocks))
	if err != nil {
		return err
	}
	last := u.indexHeader
	for next := last.fileID(extensionID); next.number != 0; next = last.fileID(extensionID) {
		if last, err = u.header(next); err != nil {
			return err
		}
	}
	if !last.addPointer(e) {
		return fmt.Errorf("%w: the index file is in too many pieces to grow; %s", ErrFull, useAnother)
	}
	u.index = u.index.with(e)
	u.indexHeader.putSwapped(highestBlock, u.index.blocks())
	if err := u.write(make([]byte, e.count*BlockSize), e.lbn); err != nil {
		return err
	}
	return u.store(last)
}

func (u *update) write(p []byte, lbn int64) error {
	_, err := u.disk.WriteAt(p, lbn*BlockSize)
	u.size = u.disk.Size() // emulators leave an image short until its end is used
	return err
}

func (u *update) store(h *header) error {
	h.seal(BlockSize - 2)
	return u.write(h.block[:], h.lbn)
}

// storeFile stores a new file's header, and as many more as its extents need.
func (u *update) storeFile(first *header, all extents) error {
	first.putSwapped(highestBlock, all.blocks())
	if len(all) == 1 {
		first.characterize(isContiguous)
	}
	h := first
	for _, e := range all {
		for !h.addPointer(e) {
			next, err := u.newFile("", first.id(), first.access())
			if err != nil {
				return err
			}
			next.putWord(segmentNumber, h.word(segmentNumber)+1)
			copy(h.block[extensionID:], next.id().bytes())
			if err := u.store(h); err != nil {
				return err
			}
			h = next
			if h.word(segmentNumber) == 0 {
				return fmt.Errorf("%w: its free space is in too many pieces; %s", ErrFull, useAnother)
			}
		}
	}
	return u.store(h)
}

// flush stores the bitmaps, and the index file's header with its backup.
func (u *update) flush() error {
	backup := *u.indexHeader
	backup.lbn = u.home.long(homeBackupIndexLBN)
	return cmp.Or(u.write(u.free, u.spaceLBN), u.write(u.numbers, u.home.long(homeBitmapLBN)), u.store(u.indexHeader), u.store(&backup))
}
