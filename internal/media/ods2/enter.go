package ods2

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
)

const maxVersion = 32767

// A folder is a directory that is being changed. Each name has one record, however long.
type folder struct {
	*header
	extents extents
	records []record
}

func (u *update) openFolder(id fileID) (*folder, error) {
	h, err := u.header(id)
	if err != nil {
		return nil, err
	}
	if h.long(characteristics)&isDirectory == 0 {
		return nil, h.errorf("file %s has a directory's name, but is no directory", id)
	}
	c, err := u.contents(h)
	if err != nil {
		return nil, err
	}
	if own, _ := h.appendPointers(nil); !c.extents.contiguous() || len(own) != len(c.extents) || c.length%BlockSize != 0 {
		return nil, h.errorf("directory %s is not one piece of whole blocks; %s", id, repair)
	}
	f := &folder{header: h, extents: c.extents}
	return f, c.eachRecord(func(r record) error {
		if len(f.records) > maxMatches || !r.isLink() && len(r.value)%versionSize != 0 {
			return h.errorf("directory %s has a record that is not whole, or over a million names; %s", id, repair)
		}
		if n := len(f.records); n > 0 && f.records[n-1].name == r.name && !r.isLink() && !f.records[n-1].isLink() {
			f.records[n-1].value = append(f.records[n-1].value, r.value...)
		} else {
			r.value = bytes.Clone(r.value)
			f.records = append(f.records, r)
		}
		return nil
	})
}

func (f *folder) find(name string) int {
	return slices.IndexFunc(f.records, func(r record) bool { return strings.EqualFold(r.name, name) })
}

// versions returns those of a name, the highest first.
func (f *folder) versions(name string) []entry {
	if i := f.find(name); i >= 0 {
		return f.records[i].appendEntries(nil)
	}
	return nil
}

// enter adds a version of a name, in its place.
func (f *folder) enter(e entry) error {
	i := f.find(e.name)
	if i < 0 {
		if i = slices.IndexFunc(f.records, func(r record) bool { return r.name > e.name }); i < 0 {
			i = len(f.records)
		}
		f.records = slices.Insert(f.records, i, record{name: e.name, limit: cmp.Or(f.word(versionLimit), maxVersion)})
	}
	r, at := &f.records[i], 0
	others := r.appendEntries(nil)
	for at < len(others) && others[at].version > e.version {
		at++
	}
	switch {
	case r.isLink():
		return fmt.Errorf("%s is a symbolic link; choose another name", e.name)
	case at < len(others) && others[at].version == e.version:
		return fmt.Errorf("%s;%d exists already; leave the version out to make the next", e.name, e.version)
	case e.version > maxVersion:
		return fmt.Errorf("%s has reached version %d, the highest; choose another name", e.name, maxVersion)
	case len(others) >= cmp.Or(r.limit, maxVersion):
		return fmt.Errorf("%s has the %d versions that its directory allows; choose another name, or purge it on VMS", e.name, len(others))
	}
	value := append(binary.LittleEndian.AppendUint16(nil, uint16(e.version)), e.id.bytes()...)
	r.value = slices.Insert(r.value, at*versionSize, value...)
	return nil
}

// pack lays records out in blocks. Only a list of versions that no block can hold is cut.
func pack(records []record) []byte {
	const room = BlockSize - 2 // the end mark is always there
	var blocks []byte
	endBlock := func() {
		blocks = binary.LittleEndian.AppendUint16(blocks, endOfBlock)
		blocks = append(blocks, make([]byte, -len(blocks)&(BlockSize-1))...)
	}
	for _, r := range records {
		head := nameAt + len(r.name) + len(r.name)%2
		for rest, first := r.value, true; first || len(rest) > 0; first = false {
			n := len(rest)
			if head+n > room {
				n = (room - head) / versionSize * versionSize
			}
			if len(blocks)%BlockSize+head+n > room {
				endBlock()
			}
			blocks = binary.LittleEndian.AppendUint16(blocks, uint16(head+n-2))
			blocks = binary.LittleEndian.AppendUint16(blocks, uint16(r.limit))
			blocks = append(append(blocks, r.flags, byte(len(r.name))), r.name...)
			blocks = append(append(blocks, make([]byte, len(r.name)%2)...), rest[:n]...)
			rest = rest[n:]
		}
	}
	endBlock()
	return blocks
}

// storeFolder moves a directory that has outgrown its blocks, since it must be one piece.
func (u *update) storeFolder(f *folder) error {
	content := pack(f.records)
	if need := int64(len(content) / BlockSize); need > f.extents.blocks() {
		for _, e := range f.extents {
			u.mark(e, true)
		}
		e, err := u.take(need, need+need/2)
		if err != nil {
			return err
		}
		clear(f.block[2*int(f.block[mapArea]) : 2*int(f.block[accessArea])])
		f.block[mapWordsInUse] = 0
		if !f.addPointer(e) {
			return f.errorf("the header of directory %s has no room to map its blocks; %s", f.id(), useAnother)
		}
		f.extents = extents{}.with(e)
		f.putSwapped(highestBlock, e.count)
	}
	f.setLength(int64(len(content)))
	if err := u.write(content, f.extents[0].lbn); err != nil {
		return err
	}
	return u.store(f.header)
}

// newFolder makes a header that of an empty directory.
func newFolder(h *header) *folder {
	h.setFormat(variable, noSpan, BlockSize)
	h.characterize(isDirectory | isContiguous)
	return &folder{header: h}
}

// subfolder opens a directory in another, and makes it if need be.
func (u *update) subfolder(parent *folder, name string) (*folder, error) {
	const denyDelete = 0x8888
	name += ".DIR"
	for _, e := range parent.versions(name) {
		if e.version == 1 {
			return u.openFolder(e.id)
		}
	}
	a := parent.access()
	a.protection |= denyDelete
	h, err := u.newFile(name+";1", parent.id(), a)
	if err != nil {
		return nil, err
	}
	h.putWord(versionLimit, parent.word(versionLimit))
	if err := parent.enter(entry{name, 1, h.id()}); err != nil {
		return nil, err
	}
	return newFolder(h), u.storeFolder(parent)
}
