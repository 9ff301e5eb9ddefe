package undo

import (
	"bytes"
	"errors"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/device"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
)

const blocks = 4

var id = device.ID{Sphere: "A"}

func filled(with byte, length int) []byte { return bytes.Repeat([]byte{with}, length) }

// A scene is a component all of whose bytes were 'o' when a reader opened it.
type scene struct {
	place     Place
	live, old device.Device
	reader    *Reader
}

func newScene(t testing.TB) (s scene) {
	disk := crashfs.New()
	medium := device.Directory{FS: disk, Path: disk.Root()}
	s.place = Place{disk, filepath.Join(disk.Root(), "readers")}
	var err error
	s.live, err = medium.Create(id, leastBlock, device.Space{})
	require.NoError(t, err)
	s.overwrite(t, 'o')
	s.reader, err = s.place.Register(0)
	require.NoError(t, err)
	s.old, err = s.reader.Medium(medium).Open(id, leastBlock, false)
	require.NoError(t, err)
	return s
}

func (s scene) overwrite(t testing.TB, with byte) {
	require.NoError(t, errors.Join(s.live.Grow(blocks), s.live.WritePrefix(filled(with, device.PrefixSize)), s.live.WriteBlocks(0, filled(with, blocks*leastBlock))))
}

// checkpoint is that of a new writer.
func (s scene) checkpoint(t testing.TB, with byte) {
	require.NoError(t, (&Keeper{Place: s.place}).Keep(1, func(c *Copy) (err error) {
		if !c.Knows(id) {
			err = c.Prefix(id, s.live, blocks)
		}
		return errors.Join(err, c.Blocks(id, s.live, leastBlock, 1, 2), c.Blocks(id, s.live, leastBlock, 0, blocks))
	}))
	s.overwrite(t, with)
}

func (s scene) append(t testing.TB, entries []byte) {
	_, err := s.reader.file.WriteAt(entries, int64(fileHeader))
	require.NoError(t, err)
}

func (s scene) read() ([]byte, error) {
	p := make([]byte, device.PrefixSize+blocks*leastBlock)
	return p, errors.Join(s.old.ReadPrefix(p[:device.PrefixSize]), s.old.ReadBlocks(0, p[device.PrefixSize:]))
}

func soundEntries(t testing.TB) []byte {
	s := newScene(t)
	s.checkpoint(t, 'n')
	size, err := s.reader.file.Size()
	require.NoError(t, err)
	entries := make([]byte, size-int64(fileHeader))
	_, err = s.reader.file.ReadAt(entries, int64(fileHeader))
	require.NoError(t, err)
	return entries
}

func TestWriterThatDiedWithinAnEntryIsFollowed(t *testing.T) {
	entries := soundEntries(t)
	for cut := 0; cut <= len(entries); cut += 7 {
		s := newScene(t)
		s.append(t, entries[:cut])
		for _, next := range []byte("123") {
			got, err := s.read()
			require.NoError(t, err, "cut at %d", cut)
			require.Equal(t, filled('o', len(got)), got, "cut at %d", cut)
			s.checkpoint(t, next)
		}
	}
}

func TestEveryFlippedBitOfAnEntrysHeaderIsAnError(t *testing.T) {
	entries := soundEntries(t)
	for _, start := range []int{0, entryHeader + device.PrefixSize} {
		for bit := range 8 * entryHeader {
			s, damaged := newScene(t), slices.Clone(entries)
			damaged[start+bit/8] ^= 1 << (bit % 8)
			s.append(t, damaged)
			_, err := s.read()
			require.ErrorIs(t, err, errMalformed)
			// It must not stop a writer.
			s.checkpoint(t, 'n')
			_, err = s.read()
			require.ErrorIs(t, err, ErrLost)
		}
	}
}

// The input is read both as entries and as one whose checksum is right.
func FuzzEntries(f *testing.F) {
	f.Add(soundEntries(f), uint8(prefixEntry), uint32(device.PrefixSize), uint32(0), uint64(blocks))
	f.Add(filled('x', leastBlock), uint8(blocksEntry), uint32(leastBlock), uint32(leastBlock), ^uint64(0))
	f.Add([]byte{}, uint8(endEntry), uint32(0), uint32(0), uint64(0))
	f.Fuzz(func(t *testing.T, data []byte, k uint8, length, blockSize uint32, block uint64) {
		sound := entry{componentOf(id), kind(k), length, blockSize, block}.appendTo(nil)
		for _, entries := range [][]byte{data, append(sound, data...)} {
			s := newScene(t)
			s.append(t, entries)
			for range 2 {
				if _, err := s.read(); err != nil && !errors.Is(err, errMalformed) {
					require.ErrorIs(t, err, ErrLost)
				}
				s.checkpoint(t, 'n')
			}
		}
	})
}
