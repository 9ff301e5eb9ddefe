package pending

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/testing/crashfs"
)

func newFiles() Files {
	disk := crashfs.New()
	return Files{FS: disk, Stem: filepath.Join(disk.Root(), "STACK"), ID: 7}
}

// withBody returns files whose first run has one page of entries, rightly checksummed.
func withBody(t *testing.T, body []byte) Files {
	f := newFiles()
	r, err := f.WriteRun(1, State{Commit: 1}, Size{}, func(func(Entry) error) error { return nil })
	require.NoError(t, err)
	w := runWriter{runIndexer: runIndexer{Run: r}, buf: append(make([]byte, pageHeader), body...), written: r.bytes - pageHeader}
	w.endPage()
	w.endPage()
	require.NoError(t, errors.Join(w.flush(), r.Close()))
	return f
}

// Whatever a page holds, the run is refused as damaged or finds each of its entries.
func FuzzRun(f *testing.F) {
	var body []byte
	for i := range 3 {
		body = appendEntry(body, Entry{Key: Records.AppendKey(nil, fmt.Append(nil, i)), Value: bytes.Repeat([]byte("v"), i), Erased: i == 0})
		f.Add(bytes.Clone(body))
		f.Add(bytes.Clone(body[:len(body)-1]))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		r, err := readRun(withBody(t, body))
		if err != nil {
			require.ErrorIs(t, err, store.Corrupt)
			return
		}
		for len(body) > 0 {
			var e Entry
			e, body = cutEntry(body)
			value, outcome, err := r.get(e.Key, nil)
			require.NoError(t, err)
			require.Equal(t, e.outcome(), outcome)
			require.Equal(t, string(e.Value), string(value))
		}
	})
}

func TestEveryFlippedOrMissingByteOfARunIsNoticed(t *testing.T) {
	f := withBody(t, appendEntry(nil, Entry{Key: Records.AppendKey(nil, []byte("key")), Value: []byte("value")}))
	sound, err := readRun(f)
	require.NoError(t, err)
	file, err := f.FS.Open(sound.path, true)
	require.NoError(t, err)
	for offset := sound.bytes - 1; offset >= 0; offset-- {
		b := []byte{0}
		_, err := file.ReadAt(b, offset)
		require.NoError(t, err)
		_, err = file.WriteAt([]byte{b[0] ^ 4}, offset)
		require.NoError(t, err)
		require.ErrorIs(t, sound.Verify(), store.Corrupt, "flipped at %d", offset)
		_, err = file.WriteAt(b, offset)
		require.NoError(t, err)
	}
	require.NoError(t, sound.Verify())
	for size := sound.bytes - 1; size >= 0; size-- {
		require.NoError(t, file.Truncate(size))
		require.ErrorIs(t, sound.Verify(), store.Corrupt, "cut at %d", size)
	}
}

func readRun(f Files) (*Run, error) {
	r, err := f.openRun(1)
	if err != nil {
		return nil, err
	}
	return r, r.index()
}
