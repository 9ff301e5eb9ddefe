package sphere

import (
	"errors"
	"io/fs"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/engine/buffer"
	"github.com/zvsam-go/engine/internal/store"
)

// takeOver renames a committed member's components over those that it replaces.
// Those are closed last, when nobody waits, since freeing a large file takes a while.
func (e *engine) takeOver(m *member) (err error) {
	old := m.replaces
	closeOld := func() error { return nil }
	if !e.retire(old) {
		e.pool.Exclusively(old.detach)
		closeOld = old.close
	}
	for role := 0; role < len(m.files) && err == nil; role++ {
		f, from := m.files[role], m.component(e.name, device.Role(role))
		to := device.ID{Sphere: e.name, Cluster: from.Cluster, Role: device.Role(role)}
		err = e.lock.Switch(to, func(closeFirst bool) error {
			if closeFirst {
				return errors.Join(closeOld(), e.renameClosed(f, from, to))
			}
			return e.renameOpen(f, from, to)
		})
	}
	m.replaces = nil
	return errors.Join(err, closeOld())
}

func (e *engine) renameOpen(f *buffer.File, from, to device.ID) error {
	if err := e.at.Move(from, to); err != nil {
		return err
	}
	dev, err := e.at.Medium.Open(to, f.BlockSize, true)
	if err != nil {
		return store.OpenFailed(err)
	}
	e.pool.Exclusively(func() { f.Device, dev = dev, f.Device })
	return store.OpenFailed(dev.Close())
}

// renameClosed makes readers wait, and keeps the component readable if it can.
func (e *engine) renameClosed(f *buffer.File, from, to device.ID) (err error) {
	e.pool.Exclusively(func() {
		if err = store.OpenFailed(f.Device.Close()); err == nil {
			err = e.at.Move(from, to)
		}
		dev, lost := e.at.Medium.Open(from, f.BlockSize, true)
		if errors.Is(lost, fs.ErrNotExist) {
			dev, lost = e.at.Medium.Open(to, f.BlockSize, true)
		}
		if lost == nil {
			f.Device = dev
		}
		err = errors.Join(err, store.OpenFailed(lost))
	})
	return err
}
