package conformance

import (
	"fmt"
	"os"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/internal/testing/testenv"
	"github.com/zvsam-go/engine/zvsam"
)

// tinyCache is raised to the fewest frames that the engine works with.
const tinyCache = 1

func TestModel(t *testing.T) {
	seeds, err := strconv.Atoi(os.Getenv("ZVSAM_SEEDS"))
	everyShape := err == nil || testenv.Thorough() && !testing.Short()
	seeds = max(seeds, 1)
	forEachStore(t, func(t *testing.T, s recordStore) {
		steps := 100
		if testing.Short() {
			steps = 50
		} else if everyShape {
			steps = 250
		}
		for i, shape := range model.Shapes() {
			// Shapes come in threes that differ in block size. A quick run takes
			// one of each three, and not the same one on every store.
			sampled := i%3 == (i/3+s.turn())%3
			if testing.Short() { // and each three goes to one store
				sampled = sampled && i/3%len(recordStores) == s.turn()
			}
			if shape.Definition.Organization == zvsam.LDS {
				sampled = s.hasBlocks
			}
			if !sampled && (!everyShape || !s.hasBlocks) {
				continue
			}
			for seed := range seeds {
				// Over two seeds, each shape meets both caches.
				opts := zvsam.Options{Deferred: (i+seed)%7 != 3, CacheSize: (i + seed + 1) % 2 * tinyCache}
				t.Run(fmt.Sprintf("%s/seed%d", shape.Name, seed), func(t *testing.T) {
					t.Parallel()
					newRun(t, s, shape.Definition, opts, uint64(seed<<8|i)).play(steps)
				})
			}
		}
	})
}

func TestDeepTreeEmptiesAndItsSpaceIsReused(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		if !s.hasBlocks {
			t.Skip("the store has no tree of its own")
		}
		def := model.NewShape(zvsam.KSDS, "F", 512).Definition
		// In a smaller cache merges would repack the blocks, at times that vary.
		r := newRun(t, s, def, zvsam.Options{Deferred: true}, 1)
		writes := r.g.Load(r.m, 1500)
		r.g.Shuffle(len(writes), func(i, j int) { writes[i], writes[j] = writes[j], writes[i] })

		var firstFill zvsam.Stats
		for round := range 2 {
			r.commit(writes)
			r.reopen()
			full := r.stats()
			require.GreaterOrEqual(t, full.IndexLevels, 3)
			if round == 0 {
				firstFill = full
			}
			require.LessOrEqual(t, full.Data.UsedBytes, firstFill.Data.UsedBytes)
			require.LessOrEqual(t, full.Index.UsedBytes, firstFill.Index.UsedBytes)
			require.LessOrEqual(t, full.Data.AllocatedBytes, firstFill.Data.AllocatedBytes)
			r.check()

			r.commit(r.deleteAll())
			require.LessOrEqual(t, r.stats().IndexLevels, 1)
			r.check()
		}
	})
}
