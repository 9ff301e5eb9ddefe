package prefix

import (
	"errors"

	"github.com/zvsam-go/engine/internal/block"
	"github.com/zvsam-go/engine/internal/device"
)

// ReadForeign reads the prefix of a base's data component that another program
// wrote. It returns nil for any other, of which Read has more to say.
func ReadForeign(m device.Medium, name string) *Head {
	const smallest, largest = 512, 16 << 20
	dev, err := m.Open(device.ID{Sphere: name}, 0, false)
	if err != nil {
		return nil
	}
	b := make(block.Block, block.PrefixSize)
	h := &Head{File: dev.Name(), notes: notes{Name: name}, Foreign: true}
	if errors.Join(dev.ReadPrefix(b), dev.Close()) != nil {
		return nil
	}
	h.Prefix = block.DecodeForeignPrefix(b)
	if h.Prefix == nil || h.FileFlags&block.FileIndex != 0 || h.BlockSize < smallest || h.BlockSize > largest {
		return nil
	}
	return h
}
