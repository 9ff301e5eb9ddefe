package vtoc

import (
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"reflect"
	"slices"

	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/store"
)

// commitInOrder makes a change when the host's disk has no room for a journal,
// which is when a deletion is needed most. It writes one sector at a time, in an
// order that leaves the old data sets or the new ones after each.
func commitInOrder(im *dasd.Image, sectors map[dasd.Sector][]byte, full error) error {
	// No journal, not even the last change's, may outlive a crash from here on.
	if err := im.FS.Remove(im.Path + journalSuffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := im.FS.SyncDir(filepath.Dir(im.Path)); err != nil {
		return err
	}
	order, err := safeOrder(im, sectors)
	if err != nil {
		return err
	}
	if order == nil {
		return store.Errorf(store.NoSpace, "%w; free some space on the disk that holds %s", full, im.Name())
	}
	for _, sector := range order {
		if err := writeDurably(im, sector, sectors[sector]); err != nil {
			return err
		}
	}
	return nil
}

// safeOrder finds that order by trial, or returns nil. There is one for scratching
// a data set: a flag in one sector empties the slot of its format 1.
func safeOrder(im *dasd.Image, sectors map[dasd.Sector][]byte) (order []dasd.Sector, err error) {
	before, err := load(im, nil)
	if err != nil {
		return nil, err
	}
	after, err := load(im, sectors)
	if err != nil {
		return nil, err
	}
	left := slices.Sorted(maps.Keys(sectors))
	if len(left) > 1 && (left[0] < before.Extent.First || left[len(left)-1] > before.Extent.Last) {
		return nil, nil // a trial would not look at a data set's sectors
	}
	written := map[dasd.Sector][]byte{}
	for i := 0; i < len(left); {
		written[left[i]] = sectors[left[i]]
		trial, err := load(im, written)
		if err != nil && !errors.Is(err, store.Corrupt) {
			return nil, err
		}
		if err == nil && (reflect.DeepEqual(trial.DataSets, before.DataSets) || reflect.DeepEqual(trial.DataSets, after.DataSets)) {
			order = append(order, left[i])
			left = slices.Delete(left, i, i+1)
			i = 0
			continue
		}
		delete(written, left[i])
		i++
	}
	if len(left) > 0 {
		return nil, nil
	}
	return order, nil
}
