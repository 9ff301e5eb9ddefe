package crashfs

import (
	"maps"
	"math/rand/v2"
	"slices"
)

const sectorSize = 512

// A Loss says what a power failure does to the changes not yet synced.
type Loss uint8

// The losses, from mild to harsh.
const (
	// KeepAll loses nothing.
	KeepAll Loss = iota
	// DropAll leaves only what was synced.
	DropAll
	// Tear keeps or drops each change at random, and of some writes keeps only
	// some sectors.
	Tear
	// Garble is Tear, but a torn write may also leave noise in its range.
	Garble
)

func (l Loss) String() string { return [...]string{"keep all", "drop all", "tear", "garble"}[l] }

// Clone returns the file system as a process killed now would leave it: the
// same content, no more of it durable than before, with nothing open or locked
// and no faults. It costs little, however large the files.
func (f *FS) Clone() *FS {
	f.mu.Lock()
	defer f.mu.Unlock()
	twins := map[*node]*node{nil: nil}
	twin := func(n *node) *node {
		if _, ok := twins[n]; !ok {
			twins[n] = &node{live: n.live.clone(), durable: n.durable.clone(), unsynced: slices.Clip(n.unsynced)}
		}
		return twins[n]
	}
	clone := f.system.New()
	clone.dirs = maps.Clone(f.dirs)
	for name, n := range f.files {
		clone.files[name] = twin(n)
	}
	for name, n := range f.durable {
		clone.durable[name] = twin(n)
	}
	for _, r := range f.renames {
		clone.renames = append(clone.renames, rename{r.from, r.to, twin(r.node)})
	}
	return clone
}

// Crash returns the file system as a power failure now might leave it. The
// same state, loss and seed give the same result. f itself goes on unharmed.
func (f *FS) Crash(loss Loss, seed uint64) *FS {
	after := f.Clone()
	c := crash{loss, rand.New(rand.NewPCG(seed, uint64(loss)))}

	// Changes to one name reach the disk in order; those to different names need not.
	lost := map[string]bool{}
	for _, r := range after.renames {
		if !lost[r.from] && !lost[r.to] && c.keeps() {
			r.apply(after.durable)
			continue
		}
		for _, name := range r.names() {
			lost[name] = true
		}
	}
	after.renames, after.files = nil, maps.Clone(after.durable)

	for _, name := range slices.Sorted(maps.Keys(after.files)) {
		n := after.files[name]
		for _, each := range n.unsynced {
			c.settle(each, &n.durable)
		}
		n.live, n.unsynced = n.durable.clone(), nil
	}
	return after
}

// Unsynced returns the number of changes that a crash now could lose.
func (f *FS) Unsynced() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	count := len(f.renames)
	for _, n := range f.files {
		count += len(n.unsynced)
	}
	return count
}

type crash struct {
	loss   Loss
	random *rand.Rand
}

func (c crash) keeps() bool {
	return c.loss == KeepAll || c.loss != DropAll && c.random.IntN(2) == 0
}

func (c crash) settle(each change, disk *image) {
	if c.loss >= Tear && !each.truncate && c.random.IntN(3) == 0 {
		c.tear(each, disk)
	} else if c.keeps() {
		each.apply(disk)
	}
}

func (c crash) tear(write change, disk *image) {
	data, offset := write.data, write.offset
	if c.keeps() { // the size may reach the disk without the data
		disk.truncate(max(disk.size, offset+int64(len(data))))
	}
	// Half of the tears are clean cuts, which chance alone would hardly ever
	// make of a long write.
	cut, clean := offset+c.random.Int64N(int64(len(data))), c.keeps()
	for len(data) > 0 {
		sector := data[:min(int64(len(data)), sectorSize-offset%sectorSize)]
		end := offset + int64(len(sector))
		switch {
		case clean && end <= cut, !clean && c.keeps():
			disk.write(sector, offset)
		case c.loss == Garble && c.keeps():
			disk.write(c.noise(len(sector)), offset)
		}
		data, offset = data[len(sector):], end
	}
}

func (c crash) noise(length int) []byte {
	noise := make([]byte, length)
	for i := range noise {
		noise[i] = byte(c.random.Uint32())
	}
	return noise
}
