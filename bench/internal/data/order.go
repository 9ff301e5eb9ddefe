package data

import (
	"math"
	"math/bits"
	"math/rand/v2"
)

// Shuffled returns the ith of the numbers below n in a random order, the same
// each time. It needs no table, which would count as a store's memory.
func Shuffled(i, n int) int {
	// Each step permutes the numbers of this many bits, so repeating the steps
	// until the result is below n permutes those.
	width := bits.Len(uint(n))
	x, mask := uint64(i), uint64(1)<<width-1
	for {
		for range 3 {
			x = (x*0xd6e8feb86659fd93 + 0x9e3779b97f4a7c15) & mask
			x ^= x >> (width/2 + 1)
		}
		if x < uint64(n) {
			return int(x)
		}
	}
}

// zipfSkew is YCSB's.
const zipfSkew = 0.99

// ZipfRanks returns count draws from the ranks below n, rank r with a chance
// proportional to 1/(r+1)^0.99. They are drawn ahead of time because a draw
// costs as much as a cached read.
func ZipfRanks(n, count int) []uint32 {
	// Rejection-inversion: invert the area under x^-skew, and keep the draw if
	// it falls within the rank's own share of its stretch.
	area := func(x float64) float64 { return math.Pow(x, 1-zipfSkew) / (1 - zipfSkew) }
	low, high := area(1.5)-1, area(float64(n)+0.5)
	random := rand.New(rand.NewPCG(2, 2))
	ranks := make([]uint32, 0, count)
	for len(ranks) < count {
		u := low + random.Float64()*(high-low)
		k := min(max(math.Round(math.Pow(u*(1-zipfSkew), 1/(1-zipfSkew))), 1), float64(n))
		// Past rank 100 the share is the whole stretch, to five places.
		if k > 100 || u >= area(k+0.5)-math.Pow(k, -zipfSkew) {
			ranks = append(ranks, uint32(k)-1)
		}
	}
	return ranks
}
