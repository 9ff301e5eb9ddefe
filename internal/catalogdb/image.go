package catalogdb

import (
	"errors"

	"github.com/zvsam-go/engine/fbaio"
	"github.com/zvsam-go/engine/internal/store"
)

// onImage changes a non-VSAM data set on a volume image, which need not have
// been written yet. This is done before the entry is committed and is no chore,
// because a volume that is missing or busy must not hold up the whole catalog.
func (e *Entry) onImage(change func(*fbaio.Volume) error) error {
	if err := e.Place().checkMounted(); err != nil {
		return err
	}
	v, err := fbaio.Open(e.Location, true)
	if err != nil {
		return err
	}
	switch err = change(v); {
	case errors.Is(err, fbaio.ErrNotExist):
		err = nil
	case errors.Is(err, fbaio.ErrUnexpired):
		err = store.Errorf(ErrUnexpired, "the VTOC of volume %s has an expiry date for %s; add PURGE to delete it now", e.Volume, e.Name)
	}
	return errors.Join(err, v.Close())
}

func (e *Entry) scratchFromImage(opts DeleteOptions) error {
	var mode fbaio.Mode
	if opts.Purge {
		mode |= fbaio.Purge
	}
	if opts.Erase {
		mode |= fbaio.Erase
	}
	return e.onImage(func(v *fbaio.Volume) error { return v.Scratch(e.Name, mode) })
}
