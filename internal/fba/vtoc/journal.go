package vtoc

import (
	"bytes"
	"errors"
	"hash/crc32"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"

	"github.com/zvsam-go/engine/internal/fba/ci"
	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

// A disk writes only one sector atomically, and a change may touch several. So
// they go first to a journal beside the image, removed once they are in place:
//
//	"zVTOCJ"  version(2)  { sector(4)  before(512)  after(512) }...  CRC-32C(4)
//
// A journal is acted on if every sector it names is as before or as after, and
// at least one as after, if only in its first part; or if one is neither and the
// VTOC is garbled. So a change that never began is dropped, and a journal does
// nothing to a sound image that was put in the place of its own.
const (
	journalSuffix  = ".journal"
	journalMagic   = "zVTOCJ"
	journalVersion = 1
	journalHeader  = len(journalMagic) + 2
	journalEntry   = 4 + 2*dasd.SectorSize
	// maxJournal is above a whole VTOC and the largest directory together.
	maxJournal = 128 << 20
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func commit(im *dasd.Image, sectors map[dasd.Sector][]byte) error {
	journal := be.AppendUint16([]byte(journalMagic), journalVersion)
	before := make([]byte, dasd.SectorSize)
	for _, sector := range slices.Sorted(maps.Keys(sectors)) {
		if err := im.Whole().Read(dasd.Logical(sector), before); err != nil {
			return err
		}
		if bytes.Equal(before, sectors[sector]) {
			delete(sectors, sector)
			continue
		}
		journal = append(append(be.AppendUint32(journal, uint32(sector)), before...), sectors[sector]...)
	}
	if len(sectors) == 0 {
		return nil
	}
	err := writeJournal(im, be.AppendUint32(journal, crc32.Checksum(journal, castagnoli)))
	if vfs.IsFull(err) {
		return commitInOrder(im, sectors, err)
	} else if err != nil {
		return err
	}
	return apply(im, sectors)
}

func writeJournal(im *dasd.Image, journal []byte) error {
	f, err := im.FS.Create(im.Path + journalSuffix)
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(journal, 0); err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err != nil {
		return err
	}
	return im.FS.SyncDir(filepath.Dir(im.Path))
}

// apply puts journalled sectors in place. The journal's removal need not be
// durable: until the next change replaces it, it can only repeat this one.
func apply(im *dasd.Image, sectors map[dasd.Sector][]byte) error {
	for _, sector := range slices.Sorted(maps.Keys(sectors)) {
		if err := im.Whole().Write(dasd.Logical(sector), sectors[sector]); err != nil {
			return err
		}
	}
	if err := im.Sync(); err != nil {
		return err
	}
	return im.FS.Remove(im.Path + journalSuffix)
}

// finishJournal completes a change that was begun, and drops one that was not.
func finishJournal(im *dasd.Image) error {
	sectors, err := readJournal(im)
	if err != nil || sectors == nil {
		return err
	}
	return apply(im, sectors)
}

// readJournal returns the sectors of a change that was begun: nil if there is
// no journal, and none if it calls for nothing.
func readJournal(im *dasd.Image) (map[dasd.Sector][]byte, error) {
	f, err := im.FS.Open(im.Path+journalSuffix, false)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	size, err := f.Size()
	journal := make([]byte, min(size, maxJournal))
	if err == nil && size > 0 {
		_, err = f.ReadAt(journal, 0)
	}
	if err = errors.Join(err, f.Close()); err != nil {
		return nil, err
	}
	return matchJournal(im, journal)
}

func matchJournal(im *dasd.Image, journal []byte) (map[dasd.Sector][]byte, error) {
	none := map[dasd.Sector][]byte{}
	end := len(journal) - crc32.Size
	if end < journalHeader || !bytes.HasPrefix(journal, []byte(journalMagic)) || be.Uint32(journal[end:]) != crc32.Checksum(journal[:end], castagnoli) {
		return none, nil
	}
	if version := be.Uint16(journal[len(journalMagic):]); version != journalVersion {
		return nil, store.Errorf(store.Unusable, "%s%s has version %d, which this release does not know; open the volume with a newer one", im.Name(), journalSuffix, version)
	}
	sectors, begun, strange := map[dasd.Sector][]byte{}, false, false
	now := make([]byte, dasd.SectorSize)
	for entry := range slices.Chunk(journal[journalHeader:end], journalEntry) {
		if len(entry) < journalEntry || int64(be.Uint32(entry)) >= im.Sectors {
			return none, nil
		}
		sector, before, after := be.Uint32(entry), entry[4:][:dasd.SectorSize], entry[4+dasd.SectorSize:]
		if err := im.Whole().Read(dasd.Logical(sector), now); err != nil {
			return nil, err
		}
		switch {
		case bytes.Equal(now, before):
		case isWrittenOver(now, before, after):
			begun = true
		default:
			strange = true
		}
		sectors[dasd.Sector(sector)] = after
	}
	if strange {
		t, err := load(im, nil)
		if err != nil && !errors.Is(err, store.Corrupt) {
			return nil, err
		}
		begun = err != nil || slices.ContainsFunc(t.slots, func(slot ci.Entry) bool { return slot.Empty && !isFormat0(slot.Data) })
	}
	if !begun {
		return none, nil
	}
	return sectors, nil
}

// isWrittenOver reports whether a sector is as a write leaves it, whole or cut short.
// Half of one can be a sound VTOC that lacks a data set.
func isWrittenOver(now, before, after []byte) bool {
	written := 0
	for written < len(now) && now[written] == after[written] {
		written++
	}
	return bytes.Equal(now[written:], before[written:])
}
