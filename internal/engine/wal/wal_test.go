package wal

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/vfs"
)

var epoch = Epoch{SphereID: 7, Generation: 2}

// logOf returns a log of synced commits, each one sector long, after finish.
func logOf(t testing.TB, commits int, finish func(*Writer)) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), "log")
	w := NewWriter(vfs.Host{}, path)
	w.SetEpoch(epoch)
	for i := range commits {
		commit(t, w, fmt.Sprint("record ", i))
	}
	finish(w)
	require.NoError(t, w.Close())
	log, err := os.ReadFile(path)
	require.NoError(t, err)
	return log
}

func commit(t testing.TB, w *Writer, record string) {
	t.Helper()
	lsn, _ := w.Append(nil, Entry{Op: Insert, Record: []byte(record)}.AppendTo(nil))
	_, err := w.Sync(lsn)
	require.NoError(t, err)
}

func recordsIn(log []byte, at Epoch) (records []string, err error) {
	r, err := Read(bytes.NewReader(log), "log", int64(len(log)))
	if err == nil {
		err = r.CheckTail(at)
	}
	if err == nil {
		err = r.Entries(func(e Entry) error {
			if e.Op != Begin {
				records = append(records, string(e.Record))
			}
			return nil
		})
	}
	return records, err
}

func TestTornTailAndDamage(t *testing.T) {
	log := logOf(t, 3, func(*Writer) {})
	for frame := range 3 {
		for _, offset := range []int{0, 20, headerSize + 4} {
			damaged := bytes.Clone(log)
			damaged[frame*sectorSize+offset] ^= 1
			records, err := recordsIn(damaged, epoch)
			if frame == 2 {
				require.NoError(t, err)
				require.Equal(t, []string{"record 0", "record 1"}, records)
			} else {
				require.ErrorIs(t, err, store.Corrupt)
				require.ErrorContains(t, err, fmt.Sprint("offset ", frame*sectorSize))
			}
		}
	}
}

func TestSealedLastWriteIsNoTornTail(t *testing.T) {
	for name, seal := range map[string]func(*Writer){
		"when asked": func(w *Writer) { require.NoError(t, w.Seal()) },
		"when idle": func(w *Writer) {
			require.Eventually(t, func() bool { return w.Size() > sectorSize }, time.Minute, sealAfter/20)
		},
	} {
		log := logOf(t, 1, seal)
		log[headerSize+4] ^= 1
		_, err := recordsIn(log, epoch)
		require.ErrorIs(t, err, store.Corrupt, name)
	}
}

func TestDamagedCommitOfACheckpointIsNoTornTail(t *testing.T) {
	log := checkpointed(t)
	log[2*sectorSize+20] ^= 1
	_, err := recordsIn(log, epoch)
	require.ErrorIs(t, err, store.Corrupt)
}

func TestOlderGenerationIsNotReplayed(t *testing.T) {
	next := Epoch{epoch.SphereID, epoch.Generation + 1}
	records, err := recordsIn(logOf(t, 3, func(w *Writer) {
		require.NoError(t, w.Restart(next, 1<<20))
		commit(t, w, "new")
	}), next)
	require.NoError(t, err)
	require.Equal(t, []string{"new"}, records)
}

func checkpointed(t testing.TB) []byte {
	return logOf(t, 1, func(w *Writer) {
		c := w.Checkpoint()
		require.NoError(t, c.Add(Image{Cluster: 2, InIndex: true, BlockSize: 4, First: 9, Blocks: []byte("abcdefgh")}))
		require.NoError(t, c.Sync())
		require.NoError(t, c.Commit())
	})
}

func TestImagesCountOnlyOnceCommitted(t *testing.T) {
	log := checkpointed(t)
	r, err := Read(bytes.NewReader(log), "log", int64(len(log)))
	require.NoError(t, err)
	require.True(t, r.Committed)
	var images []string
	require.NoError(t, r.Images(func(i Image) error {
		images = append(images, fmt.Sprint(i.Cluster, i.InIndex, i.BlockSize, i.First, " ", string(i.Blocks)))
		return nil
	}))
	require.Equal(t, []string{"2 true 4 9 abcdefgh"}, images)

	r, err = Read(bytes.NewReader(log), "log", 2*sectorSize)
	require.NoError(t, err)
	require.False(t, r.Committed)
	require.EqualValues(t, sectorSize, r.Length)
}

func TestNewerVersionIsRefused(t *testing.T) {
	log := make([]byte, sectorSize)
	(&header{version: Version + 1}).encode(log)
	_, err := recordsIn(log, epoch)
	require.ErrorContains(t, err, fmt.Sprint("log version ", Version+1))
}

// The input is read both as a log and as the payload of a sound frame.
func FuzzLog(f *testing.F) {
	log := checkpointed(f)
	f.Add(log[:3*sectorSize], uint8(Changes))
	f.Add(log[headerSize:][:26], uint8(Changes))
	f.Add(log[sectorSize+headerSize:][:23], uint8(Images))
	f.Add(preparedLog(f, func(*Writer) {})[sectorSize+headerSize:][:voteSize+26], uint8(prepared))
	f.Fuzz(func(t *testing.T, content []byte, kind uint8) {
		framed := append(make([]byte, headerSize), content...)
		h := header{Epoch: epoch, version: Version, kind: Kind(kind), length: uint32(len(content)), sum: crc32.Checksum(content, castagnoli)}
		h.encode(framed)
		framed = append(framed, make([]byte, int(h.end())+headerSize-len(framed))...)
		(&header{Epoch: epoch, version: Version, kind: Commit, offset: h.end()}).encode(framed[h.end():])
		for _, log := range [][]byte{content, framed} {
			r, err := Read(bytes.NewReader(log), "log", int64(len(log)))
			if err != nil {
				continue
			}
			size := 0
			for _, err := range []error{
				r.CheckTail(epoch),
				r.Entries(func(e Entry) error { size += len(e.Key) + len(e.Record); return nil }),
				r.Images(func(i Image) error { size += len(i.Blocks); return nil }),
			} {
				if err != nil {
					require.ErrorIs(t, err, store.Corrupt)
				}
			}
			require.LessOrEqual(t, size, len(log))
			require.NoError(t, r.Salvage(epoch, func(err error) { require.ErrorIs(t, err, store.Corrupt) }, func(Entry) error { return nil }))
		}
	})
}
