package fbaio

import (
	"encoding/hex"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/vfs"
)

// memoryDir returns a directory in which syncs cost nothing.
func memoryDir(t testing.TB) string {
	disk := crashfs.New()
	t.Cleanup(disk.Mount())
	t.Cleanup(func() { assert.Zero(t, disk.Handles(), "files or locks left open") })
	return disk.Root()
}

func mount(t testing.TB, path string, writable bool) *Volume {
	t.Helper()
	v, err := Open(path, writable)
	require.NoError(t, err)
	t.Cleanup(func() { _ = v.Close() })
	return v
}

func newVolume(t testing.TB, sectors int64) (v *Volume, path string) {
	t.Helper()
	path = filepath.Join(memoryDir(t), "v.fba")
	require.NoError(t, Init(path, Layout{Serial: "TEST01", Sectors: sectors}))
	return mount(t, path, true), path
}

func contents(t testing.TB, v *Volume) Contents {
	t.Helper()
	c, err := v.Contents()
	require.NoError(t, err)
	return c
}

// records returns records of random content, with lengths from least to most.
func records(seed byte, count, least, most int) [][]byte {
	source := rand.NewChaCha8([32]byte{seed})
	all := make([][]byte, count)
	for i := range all {
		all[i] = make([]byte, least+rand.New(source).IntN(most-least+1))
		_, _ = source.Read(all[i])
	}
	return all
}

func write(v *Volume, ds DataSet, mode Mode, all [][]byte) error {
	w, err := v.Create(ds, mode)
	if err != nil {
		return err
	}
	defer w.Abort()
	for _, record := range all {
		if err := w.Write(record); err != nil {
			return err
		}
	}
	return w.Close()
}

func read(v *Volume, name string) (all [][]byte, err error) {
	r, err := v.OpenDataSet(name)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	for {
		record, err := r.Read()
		if errors.Is(err, io.EOF) {
			return all, nil
		} else if err != nil {
			return all, err
		}
		all = append(all, slices.Clone(record))
	}
}

func requireRecords(t testing.TB, v *Volume, name string, want [][]byte) {
	t.Helper()
	got, err := read(v, name)
	require.NoError(t, err)
	require.Len(t, got, len(want))
	require.True(t, slices.EqualFunc(want, got, slices.Equal), "the records of %s differ", name)
}

func cards(name string) DataSet {
	return DataSet{Name: name, Format: "FB", RecordLength: 80, BlockSize: 800}
}

func unhex(t testing.TB, text string) []byte {
	t.Helper()
	p, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	require.NoError(t, err)
	return p
}

// peek and poke reach an image behind the package's back.
func peek(t testing.TB, path string, offset int64, length int) []byte {
	t.Helper()
	f, err := vfs.For(path).Open(path, false)
	require.NoError(t, err)
	defer f.Close()
	p := make([]byte, length)
	_, err = f.ReadAt(p, offset)
	require.NoError(t, err)
	return p
}

func poke(t testing.TB, path string, offset int64, p []byte) {
	t.Helper()
	f, err := vfs.For(path).Open(path, true)
	if errors.Is(err, os.ErrNotExist) {
		f, err = vfs.For(path).Create(path)
	}
	require.NoError(t, err)
	defer f.Close()
	_, err = f.WriteAt(p, offset)
	require.NoError(t, err)
}

// slotAt is the offset of a slot, from 0, of a VTOC in its default place.
func slotAt(slot int64) int64 { return 1024 + slot/7*1024 + slot%7*140 }
