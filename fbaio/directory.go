package fbaio

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/zvsam-go/engine/internal/fba/ci"
	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/fba/vtoc"
	"github.com/zvsam-go/engine/internal/store"
)

// A directory block is the one record of a 512-byte control interval:
//
//	highest name(8)  bytes used(2)  entries(495)
//
// and an entry, in the order of the names:
//
//	name(8)  first logical sector(3)  flags(1)  user data(0-62)
//
// The last entry has a name of X'FF's, and says where the next member goes.
const (
	memberNameSize = 8
	entrySize      = 12
	blockSize      = SectorSize - ci.CIDFSize - ci.RDFSize
	blockHeader    = memberNameSize + 2
	userDataMask   = 0x1F // in halfwords
	maxMemberStart = 1<<24 - 1
)

var lastName = bytes.Repeat([]byte{0xFF}, memberNameSize)

// A directory is that of a partitioned data set. Entries are kept as they were
// read, so that aliases and user data survive.
type directory struct {
	dataSet *vtoc.DataSet
	area    *dasd.Area
	entries [][]byte
	next    dasd.Logical
}

func entryStart(entry []byte) dasd.Logical {
	return dasd.Logical(binary.BigEndian.Uint32(entry[memberNameSize:]) >> 8)
}

// entryTail returns what follows the name in an entry without user data.
func entryTail(start dasd.Logical) []byte {
	return binary.BigEndian.AppendUint32(nil, uint32(start)<<8)
}

func memberKey(member string) []byte {
	key := make([]byte, memberNameSize)
	vtoc.PutText(key, member)
	return key
}

func memberExists(n name) error {
	return store.Errorf(store.Exists, "there is a member %s already; replace it, or choose another name", n)
}

// directory reads the directory of a data set.
func (v *Volume) directory(t *vtoc.Table, name string) (*directory, error) {
	d, err := t.Find(name)
	if err != nil {
		return nil, err
	}
	if d.Organization != vtoc.Partitioned {
		return nil, invalid("%s has organisation %s, and so no members; leave the member name out", name, d.Organization)
	}
	dir := &directory{dataSet: d}
	if dir.area, err = v.areaOf(d); err != nil {
		return nil, err
	}
	sector := make([]byte, SectorSize)
	for at := range dasd.Logical(min(int64(d.DirectorySectors), d.Sectors())) {
		if err := t.Read(dir.area, at, sector); err != nil {
			return nil, err
		}
		if last, err := dir.parseBlock(sector); err != nil {
			return nil, damaged(name, at, err)
		} else if last {
			return dir, nil
		}
	}
	return nil, damaged(name, dasd.Logical(d.DirectorySectors), errors.New("the directory has no last entry"))
}

func (dir *directory) parseBlock(sector []byte) (last bool, err error) {
	records, err := ci.Parse(nil, sector)
	if err != nil {
		return false, err
	}
	if len(records) != 1 || len(records[0].Data) != blockSize {
		return false, errors.New("it is not a directory block")
	}
	used := memberNameSize + int(binary.BigEndian.Uint16(sector[memberNameSize:]))
	if used < blockHeader || used > blockSize {
		return false, fmt.Errorf("the directory block claims %d bytes", used-memberNameSize)
	}
	for rest := sector[blockHeader:used]; len(rest) > 0; {
		size := entrySize
		if len(rest) >= size {
			size += 2 * int(rest[entrySize-1]&userDataMask)
		}
		if len(rest) < size {
			return false, errors.New("the directory block ends inside an entry")
		}
		entry, key := bytes.Clone(rest[:size]), rest[:memberNameSize]
		if start := entryStart(entry); int(start) < dir.dataSet.DirectorySectors || int64(start) > dir.area.Sectors() {
			return false, fmt.Errorf("entry %s points at sector %d, outside the member data", vtoc.Text(key), start)
		}
		if bytes.Equal(key, lastName) {
			dir.next = entryStart(entry)
			if slices.ContainsFunc(dir.entries, func(e []byte) bool { return entryStart(e) >= dir.next }) {
				return false, fmt.Errorf("a member lies past sector %d, where free space is said to start", dir.next)
			}
			return true, nil
		}
		if n := len(dir.entries); n > 0 && bytes.Compare(dir.entries[n-1][:memberNameSize], key) >= 0 {
			return false, fmt.Errorf("entry %s is out of order", vtoc.Text(key))
		}
		dir.entries, rest = append(dir.entries, entry), rest[size:]
	}
	return false, nil
}

func (dir *directory) names() (names []string) {
	for _, entry := range dir.entries {
		names = append(names, vtoc.Text(entry[:memberNameSize]))
	}
	return names
}

func (dir *directory) search(member string) (int, bool) {
	i, found := slices.BinarySearchFunc(dir.entries, memberKey(member), func(entry, key []byte) int {
		return bytes.Compare(entry[:memberNameSize], key)
	})
	return i, found && len(member) <= memberNameSize
}

func (dir *directory) find(member string) (int, error) {
	i, found := dir.search(member)
	if !found {
		return 0, vtoc.Missing("%s has no member %.20s; LISTVTOC shows its members", dir.dataSet.Name, member)
	}
	return i, nil
}

func (dir *directory) remove(member string) (entry []byte, err error) {
	i, err := dir.find(member)
	if err == nil {
		entry = dir.entries[i]
		dir.entries = slices.Delete(dir.entries, i, i+1)
	}
	return entry, err
}

// put adds or replaces a member's entry.
func (dir *directory) put(member string, tail []byte) {
	i, found := dir.search(member)
	if !found {
		dir.entries = slices.Insert(dir.entries, i, nil)
	}
	dir.entries[i] = append(memberKey(member), tail...)
}

// encode returns all the directory's sectors.
func (dir *directory) encode() ([]byte, error) {
	if dir.next > maxMemberStart {
		return nil, store.Errorf(store.NoSpace, "%s would pass the 8 GiB that a directory can address; use another data set", dir.dataSet.Name)
	}
	sectors := make([]byte, dir.dataSet.DirectorySectors*SectorSize)
	rest := append(slices.Clip(dir.entries), slices.Concat(lastName, entryTail(dir.next)))
	for sector := range slices.Chunk(sectors, SectorSize) {
		b := ci.NewBuilder(sector)
		if len(rest) == 0 {
			b.Finish()
			continue
		}
		block, used := make([]byte, blockSize), blockHeader
		for ; len(rest) > 0 && used+len(rest[0]) <= blockSize; rest = rest[1:] {
			copy(block, rest[0][:memberNameSize])
			used += copy(block[used:], rest[0])
		}
		binary.BigEndian.PutUint16(block[memberNameSize:], uint16(used-memberNameSize))
		b.Add(block)
		b.Finish()
		ci.FlagEndOfFile(sector, len(rest) == 0 && dir.dataSet.Options&vtoc.OptionFlagEndOfFile != 0)
	}
	if len(rest) > 0 {
		return nil, store.Errorf(store.NoSpace, "the directory of %s is full (%d sectors); delete a member, or copy them to a data set with a larger one", dir.dataSet.Name, dir.dataSet.DirectorySectors)
	}
	return sectors, nil
}

// store makes writing the directory part of a change to the VTOC.
func (dir *directory) store(t *vtoc.Table) error {
	sectors, err := dir.encode()
	if err != nil {
		return err
	}
	return t.Write(dir.area, 0, sectors)
}
