package undo

import (
	"errors"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/vfs"
)

// live returns the names of the readers' files, and removes those of dead ones.
func (p Place) live() (names []string, err error) {
	all, err := p.FS.List(p.Dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	for _, name := range all {
		path := filepath.Join(p.Dir, name)
		switch lock, err := p.FS.Lock(path, true); {
		case err == nil:
			vfs.Unlock(p.FS, path, lock)
		case errors.Is(err, vfs.ErrLocked):
			names = append(names, name)
		case !errors.Is(err, fs.ErrNotExist):
			return nil, err
		}
	}
	if len(names) == 0 {
		_ = p.FS.Remove(p.Dir) // unless a reader has just come
	}
	return names, nil
}

// HasReaders reports whether any is registered.
func (p Place) HasReaders() (bool, error) {
	names, err := p.live()
	return len(names) > 0, err
}

// Bytes returns the size of the readers' files. It changes nothing.
func (p Place) Bytes() (total int64) {
	names, _ := p.FS.List(p.Dir) // there is seldom a directory
	for _, name := range names {
		if info, err := p.FS.Stat(filepath.Join(p.Dir, name)); err == nil {
			total += info.Size
		}
	}
	return total
}

// Dismiss makes the reads of all readers fail from now on.
func (p Place) Dismiss() error {
	keeper := Keeper{Place: p}
	return keeper.Keep(^uint64(0), func(*Copy) error { return ErrLost })
}

// A Keeper is the writer's side. It remembers what each reader has been given.
type Keeper struct {
	Place
	given map[string]*contents
}

// Keep calls save for each reader that needs what the checkpoint of a generation
// overwrites. If that fails the reader is lost; Keep fails only if it cannot tell it so.
func (k *Keeper) Keep(generation uint64, save func(*Copy) error) error {
	names, err := k.live()
	given := k.given
	k.given = nil
	for _, name := range names {
		c := &Copy{contents: given[name]}
		if err := c.run(k.FS, filepath.Join(k.Dir, name), generation, save); err != nil {
			return err
		}
		if k.given == nil {
			k.given = map[string]*contents{}
		}
		k.given[name] = c.contents
	}
	return err
}

// A Copy adds to one reader's file.
type Copy struct {
	*contents
	file vfs.File
	// unwritten is the entries up to the end.
	unwritten []byte
}

func (c *Copy) run(fsys vfs.FS, path string, generation uint64, save func(*Copy) error) (err error) {
	if c.file, err = fsys.Open(path, true); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	wanted, err := c.resume(generation)
	if wanted && err == nil {
		err = save(c)
	}
	if wanted && err == nil {
		err = c.flush()
	}
	if err != nil {
		c.contents, err = nil, c.file.Truncate(0)
	}
	return errors.Join(err, c.file.Close())
}

// resume reports whether the reader is registered, and from before a checkpoint.
func (c *Copy) resume(generation uint64) (bool, error) {
	size, err := c.file.Size()
	if err != nil || size < int64(fileHeader) {
		return false, err
	}
	header := make([]byte, fileHeader)
	if n, err := c.file.ReadAt(header, 0); n < len(header) {
		return false, err
	}
	if string(header[:len(magic)]) != magic {
		return false, errMalformed
	}
	if c.contents == nil {
		c.contents = new(newContents())
	}
	if err := c.catchUp(c.file, size); err != nil {
		return false, err
	}
	if size > c.end { // the last writer died within an entry
		err = c.file.Truncate(c.end)
	}
	return be.Uint64(header[len(magic):]) <= generation, err
}

const transferSize = 1 << 20

func (c *Copy) flush() error {
	if len(c.unwritten) == 0 {
		return nil
	}
	_, err := c.file.WriteAt(c.unwritten, c.end-int64(len(c.unwritten)))
	c.unwritten = c.unwritten[:0]
	return err
}

// add appends an entry, whose data read provides.
func (c *Copy) add(e entry, read func([]byte) error) error {
	c.unwritten = slices.Grow(e.appendTo(c.unwritten), int(e.length))
	start := len(c.unwritten)
	c.unwritten = c.unwritten[:start+int(e.length)]
	if err := read(c.unwritten[start:]); err != nil {
		return err
	}
	c.note(e)
	if len(c.unwritten) < transferSize {
		return nil
	}
	return c.flush()
}

// Knows reports whether a component has had its Prefix or its End.
func (c *Copy) Knows(id device.ID) bool { return c.components[componentOf(id)] != nil }

// Ended reports whether the reader needs no more of a component.
func (c *Copy) Ended(id device.ID) bool { return c.Knows(id) && c.components[componentOf(id)].ended }

// Prefix keeps that of a component with so many blocks. It comes before Blocks.
func (c *Copy) Prefix(id device.ID, dev device.Device, blocks uint64) error {
	return c.add(entry{component: componentOf(id), kind: prefixEntry, length: device.PrefixSize, block: blocks}, dev.ReadPrefix)
}

// Blocks keeps those in a range that the reader has, and has not been given yet.
func (c *Copy) Blocks(id device.ID, dev device.Device, blockSize int, from, to uint64) error {
	s := c.components[componentOf(id)]
	if s == nil || s.ended {
		return nil
	}
	for to = min(to, s.blocks); from < to; {
		count := uint64(0)
		for from+count < to && s.offset(from+count) == 0 && int(count)*blockSize < transferSize {
			count++
		}
		if count > 0 {
			e := entry{componentOf(id), blocksEntry, uint32(int(count) * blockSize), uint32(blockSize), from}
			if err := c.add(e, func(p []byte) error { return dev.ReadBlocks(from, p) }); err != nil {
				return err
			}
		}
		from += max(count, 1)
	}
	return nil
}

// End says that the component's name is about to stand for another.
func (c *Copy) End(id device.ID) error {
	return c.add(entry{component: componentOf(id), kind: endEntry}, func([]byte) error { return nil })
}
