package ods2

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/zvsam-go/engine/internal/media/draft"
)

// Sizes of a new volume, in blocks.
const (
	defaultBlocks = 311_200 // an RD54
	minBlocks     = 100
	maxBlocks     = 1<<31 - 1
)

// reservedFiles are in order of file number, from 1, with their record sizes.
var reservedFiles = []struct {
	name string
	size int
}{
	{"INDEXF.SYS", 512}, {"BITMAP.SYS", 512}, {"BADBLK.SYS", 512}, {"000000.DIR", 512}, {"CORIMG.SYS", 512},
	{"VOLSET.SYS", 64}, {"CONTIN.SYS", 512}, {"BACKUP.SYS", 64}, {"BADLOG.SYS", 16},
}

// systemAccess gives all rights to [1,1], lets its group read, and denies others.
var systemAccess = access{owner: 1<<16 | 1, protection: 0xFA00}

var labelText, ownerText = regexp.MustCompile(`^[!-~]{1,12}$`), regexp.MustCompile(`^[ -~]{0,12}$`)

// A Layout describes a new volume. Blocks may be 0 for the usual size.
type Layout struct {
	Label, Owner string
	Blocks       int64
}

// Init makes an empty volume. Unless told to purge, it refuses to replace a file that holds data.
func Init(path string, l Layout, purge bool) error {
	l.Blocks = cmp.Or(l.Blocks, defaultBlocks)
	switch {
	case !labelText.MatchString(l.Label) || !ownerText.MatchString(l.Owner):
		return fmt.Errorf("a Files-11 volume's label and owner have up to %d ASCII characters, and the label no blanks", homeTextLength)
	case l.Blocks < minBlocks || l.Blocks > maxBlocks:
		return fmt.Errorf("a Files-11 volume has %d to %d sectors, not %d", minBlocks, maxBlocks, l.Blocks)
	}
	return draft.Format(path, l.Blocks*BlockSize, purge, vacant, l.lay)
}

func vacant(disk *draft.Disk) error {
	v, err := Open(disk, disk.Size())
	if err != nil {
		return draft.ErrOccupied
	}
	s, err := v.search("*.*", true)
	isUsers := func(m match) bool { return m.id.number > int64(v.home.word(homeReservedFiles)) }
	if err != nil || len(s.faults) > 0 || v.Subset || slices.ContainsFunc(s.matches, isUsers) {
		return draft.ErrOccupied
	}
	return nil
}

const bitsPerBlock = 8 * BlockSize

// home returns a home block but for its own place. With clusters of v blocks,
// the index file starts the volume:
//
//	| boot block, home blocks (2v) | backup home blocks (v) | backup header (v) | bitmap | headers |
func (l Layout) home() *block {
	const (
		longestBitmap                   = 255 // blocks, which is all that older systems take
		window, cachedFolders, extendBy = 7, 16, 5
	)
	v := (l.Blocks-1)/(longestBitmap*bitsPerBlock) + 1
	files := l.Blocks / (2 * (v + 1))
	b := &block{homeWindow: window, homeWindow + 1: cachedFolders, homeWindow + 2: extendBy}
	b.putLong(homeBackupLBN, 2*v)
	b.putLong(homeBackupIndexLBN, 3*v)
	b.putWord(homeLevel-1, structureLevel)
	b.putWord(homeCluster, int(v))
	for i := range 3 { // the virtual blocks of the two backups and of the bitmap
		b.putWord(homeOwnVBN+2+2*i, (2+i)*int(v)+1)
	}
	b.putLong(homeBitmapLBN, 4*v)
	b.putLong(homeMaxFiles, files)
	b.putWord(homeBitmapSize, int(roundUp(files, bitsPerBlock)/bitsPerBlock))
	b.putWord(homeReservedFiles, len(reservedFiles))
	b.putLong(homeOwnerCode, systemAccess.owner)
	b.putWord(homeFileProtection, systemAccess.protection)
	b.putTime(homeCreated, time.Now())
	b.putTime(homeRevised, time.Now())
	for offset, text := range map[int]string{homeSetName: "", homeName: l.Label, homeOwner: l.Owner, homeFormat: fullFormat} {
		b.putText(offset, homeTextLength, text)
	}
	return b
}

// control gives the volume one long track, so the backup home block is the next that is free.
func (l Layout) control(cluster int) *block {
	b := &block{}
	b.putWord(controlLevel, structureLevel)
	b.putWord(controlCluster, cluster)
	b.putLong(controlBlocks, l.Blocks)
	for i, n := range []int64{1, l.Blocks, 1, 1} {
		b.putLong(controlGeometry+4*i, n)
	}
	b.seal(BlockSize - 2)
	return b
}

func (l Layout) lay(disk *draft.Disk) error {
	home := l.home()
	v := int64(home.word(homeCluster))
	u := &update{
		Volume: &Volume{ClusterSize: int(v), home: home}, disk: disk,
		space:   space{cluster: v, clusters: l.Blocks / v},
		numbers: make(bitmap, home.word(homeBitmapSize)*BlockSize),
	}
	u.free = make(bitmap, roundUp(u.clusters, bitsPerBlock)/8)
	indexBlocks, spaceBlocks := u.headerVBN(fixedHeaders), int64(1+len(u.free)/BlockSize)
	index := extent{vbn: 1, count: roundUp(indexBlocks, v)}
	storage := extent{vbn: 1, lbn: index.count, count: roundUp(spaceBlocks, v)}
	u.spaceLBN = storage.lbn + 1
	u.mark(extent{lbn: storage.lbn + storage.count, count: l.Blocks}, true)

	var homes []byte
	for lbn := int64(1); lbn < 3*v; lbn++ {
		home.putLong(homeOwnLBN, lbn)
		home.putWord(homeOwnVBN, int(lbn+1))
		home.seal(homeFirstChecksum)
		home.seal(BlockSize - 2)
		homes = append(homes, home[:]...)
	}
	if err := cmp.Or(u.write(homes, 1), u.write(l.control(u.ClusterSize)[:], storage.lbn)); err != nil {
		return err
	}

	var root *folder
	var entries []entry
	for i, file := range reservedFiles {
		id := fileID{number: int64(i + 1), sequence: i + 1}
		h := newHeader(id, u.headerVBN(id.number)-1, file.name+";1", masterDirectory, systemAccess)
		h.setFormat(fixed, 0, file.size)
		var owned extents
		switch id {
		case indexFile:
			u.indexHeader, owned = h, extents{index}
			h.setLength(u.headerVBN(int64(len(reservedFiles))) * BlockSize)
		case storageBitmap:
			owned = extents{storage}
			h.setLength(spaceBlocks * BlockSize)
		case masterDirectory:
			const othersMayPass = 0x4000
			h.putWord(fileProtection, systemAccess.protection&^othersMayPass)
			root = newFolder(h)
		}
		u.numbers.set(int64(i), true)
		entries = append(entries, entry{file.name, 1, id})
		if err := u.storeFile(h, owned); err != nil {
			return err
		}
	}
	u.indexHeader.putLong(characteristics, 0) // it will not stay one piece
	for _, e := range entries {
		if err := root.enter(e); err != nil {
			return err
		}
	}
	if err := u.storeFolder(root); err != nil {
		return err
	}
	return u.flush()
}
