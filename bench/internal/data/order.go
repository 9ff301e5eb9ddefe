package data

import (
	"math"
	"math/rand/v2"
)

// Shuffled returns the numbers below n in a random order, the same each time.
func Shuffled(n int) []uint32 {
	order := make([]uint32, n)
	random := rand.New(rand.NewPCG(1, 1))
	for i := range order {
		j := random.IntN(i + 1)
		order[i], order[j] = order[j], uint32(i)
	}
	return order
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
