package data_test

import (
	"bytes"
	"compress/flate"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/bench/internal/data"
)

func TestKeysAscend(t *testing.T) {
	for _, keys := range []data.Keys{data.Decimal, data.Binary, data.Prefixed} {
		for _, length := range []int{8, 11, 16, 64} {
			set := data.New(data.Spec{Records: 6000, RecordSize: 200, KeyLength: length, Keys: keys})
			var last []byte
			for n := range 2 * set.Records {
				key := set.AppendKey(nil, n)
				if len(key) != length || bytes.Compare(last, key) >= 0 {
					require.Failf(t, "bad key", "%s key %d is %x after %x", keys, n, key, last)
				}
				last = key
			}
		}
	}
	set := data.New(data.Spec{Records: 1e9, RecordSize: 200, KeyLength: 16, Keys: data.Decimal})
	assert.Equal(t, "0000001234567890", string(set.AppendKey(nil, 1234567890)))
}

func TestRecordsAreIncompressibleAndOfTheMeanSize(t *testing.T) {
	set := data.New(data.Spec{Records: 5000, RecordSize: 200, KeyLength: 16, Keys: data.Binary, Variable: true})
	var packed bytes.Buffer
	w, err := flate.NewWriter(&packed, flate.DefaultCompression)
	require.NoError(t, err)
	total := 0
	for record := range set.Sorted() {
		require.LessOrEqual(t, len(record), set.MaxSize())
		total += len(record)
		_, err := w.Write(record)
		require.NoError(t, err)
	}
	require.NoError(t, w.Close())
	assert.InEpsilon(t, set.Bytes(), total, 0.03)
	assert.Greater(t, packed.Len(), total*9/10)
}

func TestZipfRanksFollowTheLaw(t *testing.T) {
	const n, draws = 1000, 300000
	counts := make([]float64, n)
	for _, rank := range data.ZipfRanks(n, draws) {
		counts[rank]++
	}
	sum := 0.0
	for rank := range n {
		sum += math.Pow(float64(rank+1), -0.99)
	}
	for _, rank := range []int{0, 1, 2, 9, 150, 999} {
		want := draws * math.Pow(float64(rank+1), -0.99) / sum
		assert.InDelta(t, want, counts[rank], 4*math.Sqrt(want), "rank %d", rank)
	}
}

func TestFreshGivesEachFreeNumberOnceInNoOrder(t *testing.T) {
	for _, spec := range []data.Spec{{Records: 1000}, {Records: 1024}, {Records: 100, Gap: 13}} {
		var free, fresh []int
		for n := range spec.Numbers() {
			if n%spec.Spacing() != 0 {
				free = append(free, n)
			}
		}
		rises := 0
		for i := range spec.Free() {
			fresh = append(fresh, spec.Fresh(i))
			if i > 0 && fresh[i] > fresh[i-1] {
				rises++
			}
		}
		assert.InEpsilon(t, len(free)/2, rises, 0.1)
		slices.Sort(fresh)
		require.Equal(t, free, fresh)
	}
}
