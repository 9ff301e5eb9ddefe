// Package device is the block device seam. A component's blocks lie in a host
// file or in FBA control intervals, and nothing above knows which.
package device

// PrefixSize is the size of the block that starts every component.
const PrefixSize = 4096

// LockBytes is how many bytes a sphere has to lock.
const LockBytes = 16

// Role is what a component is to its cluster.
type Role uint8

// The roles. A sphere exists exactly when its base has a Data component, so
// renaming that from New, or to Gone, commits a DEFINE or a DELETE.
const (
	Data Role = iota
	Index
	New
	Gone
	// NextData and NextIndex are components being written anew, which a
	// checkpoint then renames over the old ones.
	NextData
	NextIndex
)

// Next returns the role of the component that is to replace one of Data or Index.
func (r Role) Next() Role { return r + NextData }

// ID names a component.
type ID struct {
	Sphere  string // a valid data set name in upper case
	Cluster uint8  // 0 for the base, else the alternate index's number
	Role    Role
}

// Space is the size in bytes of a component's first extent and of each later
// one. Zero asks for the medium's default; host files ignore both.
type Space struct{ Primary, Secondary int64 }

// A Medium holds components. A missing one gives an error that is
// fs.ErrNotExist, and lack of room one that is store.NoSpace. The caller holds
// the sphere's lock; other processes may be using other spheres.
type Medium interface {
	// Create makes an empty component, replacing any with that ID.
	Create(id ID, blockSize int, space Space) (Device, error)
	// Open opens a component. With blockSize 0 only its prefix can be used.
	Open(id ID, blockSize int, writable bool) (Device, error)
	// Rename atomically renames a closed component, replacing any other.
	Rename(from, to ID) error
	// Remove deletes a closed component, with erase overwriting it first.
	Remove(id ID, erase bool) error
	// Sync makes Create, Rename and Remove durable.
	Sync() error
	// Spheres lists, sorted, the spheres whose base has a Data component.
	Spheres() ([]string, error)
	// HostStem is the host path to which ".log" and ".lock" are added to name
	// a sphere's log and lock files.
	HostStem(sphere string) string
	// LockPlace is the host file that holds a component of a base, and the first of
	// LockBytes bytes in it that are the sphere's to lock.
	LockPlace(sphere string, role Role) (path string, offset int64)
}

// A Device holds one component: a prefix, then blocks of one size numbered
// from 0. Reads may run beside each other and beside a write of other blocks.
// A write torn by a crash harms only the blocks it was writing.
type Device interface {
	// Name is the file or data set, for messages.
	Name() string
	ReadPrefix(p []byte) error
	WritePrefix(p []byte) error
	// ReadBlocks fills p, a whole number of blocks. Reading past the end gives
	// an error that is io.ErrUnexpectedEOF.
	ReadBlocks(first uint64, p []byte) error
	// WriteBlocks writes a whole number of blocks, for which Grow made room.
	WriteBlocks(first uint64, p []byte) error
	// Grow makes room for that many blocks in all; it is cheap if there is room.
	Grow(blocks uint64) error
	// Shrink may give back the room past that many blocks.
	Shrink(blocks uint64) error
	// Allocation returns how many blocks there is room for, in how many extents.
	Allocation() (blocks uint64, extents int, err error)
	// Sync makes writes and growth durable.
	Sync() error
	Close() error
}

// A Forgetter is a Device that can let the system's cache drop blocks.
type Forgetter interface {
	// ForgetBlocks hints that some will not be read again.
	ForgetBlocks(first, count uint64)
}
