package extfh

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/zvsam"
)

const staffCount = 90

// loaded returns a program with a file that is open for I-O.
func loaded(t *testing.T, file string) (*program, *clusterFile) {
	t.Helper()
	p := newProgram(t)
	p.run(file + " open output DATA -> 00")
	for n := 10; n < 10+staffCount; n++ {
		require.Regexp(t, "^0", p.play(fmt.Sprintf("%s write %dT%d%d0000 %[2]d", file, n, n%3, n)))
	}
	p.run(fmt.Sprintf("%s close -> 00\n%[1]s open i-o DATA -> 00", file))
	return p, p.open[file].records.(*clusterFile)
}

func TestGatheringChangesNoOutcome(t *testing.T) {
	for _, file := range []string{"kd", "rd"} {
		gathers, c := loaded(t, file)
		plain, other := loaded(t, file)
		other.local = false
		both := func(format string, args ...any) string {
			statement := fmt.Sprintf(format, args...)
			outcome := gathers.play(statement)
			require.Equal(t, plain.play(statement), outcome, statement)
			return outcome
		}

		random, sent, settled := rand.New(rand.NewPCG(1, 2)), 0, 0
		for i := range 12_000 {
			var outcome string
			key := 10 + random.IntN(staffCount)
			switch random.IntN(8) {
			case 0:
				outcome = both("%s next", file)
			case 1:
				outcome = both("%s previous", file)
			case 2:
				both("%s start >= key %d", file, key)
				outcome = both("%s next", file)
			default:
				outcome = both("%s read key %d", file, key)
			}
			if len(outcome) > len("00 ") {
				both("%s rewrite %s%04d %s", file, outcome[3:9], i%10_000, outcome[3:5])
			}
			if file == "kd" && i%10 == 0 {
				both("kd read team T%d", i%3)
				both("kd next")
				both("kd read key %d", key)
			}
			if c.behind.outcome != nil {
				sent++
			}

			// Long runs alternate with those that something else ends.
			if i/3000%2 == 0 || random.IntN(50) > 0 {
				continue
			}
			if c.behind.gathering {
				settled++
			}
			both("%s read key %d", file, key)
			switch random.IntN(7) {
			case 0:
				both("%s delete %d", file, key)
			case 1:
				both("%s write %dT0%[2]d0000 %[2]d", file, key)
			case 2:
				both("%s rewrite %dT1%d7777 %[2]d", file, key, 10+random.IntN(staffCount))
			case 3:
				both("%s rewrite %dT2%[2]d5 %[2]d", file, key)
			case 4:
				both("%s read key %d lock", file, key)
				both("%s rewrite %dT2%[2]d8888 %[2]d", file, key)
			case 5:
				both("%s rewrite %dT2%[2]d9999 %[2]d", file, 10+random.IntN(staffCount))
			default:
				second := file[:1] + "s"
				both("%s open input DATA", second)
				for range staffCount {
					both("%s next", second)
				}
				both("%s close", second)
			}
		}
		assert.Positive(t, sent)
		assert.Greater(t, settled, 10)

		both("%s close", file)
		both("%s open input DATA", file)
		for range staffCount + 1 {
			both("%s next", file)
		}
	}
}

func rewriteRun(p *program, count int) {
	for i := range count {
		require.Regexp(p.t, "^00 ", p.play("kd read key 10"))
		p.run(fmt.Sprintf("kd rewrite 10T110%04d -> 00", i))
	}
}

func TestAnotherFileSeesEachRewriteAtOnce(t *testing.T) {
	p, _ := loaded(t, "kd")
	p.run("ko open input DATA -> 00")
	rewriteRun(p, 100)
	p.run("ko read key 10 -> 00 10T1100099")
}

func TestCommitStoresWhatWasGathered(t *testing.T) {
	p, c := loaded(t, "kd")
	rewriteRun(p, 100)
	require.True(t, c.behind.gathering)
	require.True(t, p.Commit())
	record, err := c.base.Get([]byte("10"), nil)
	require.NoError(t, err)
	assert.Equal(t, "10T1100099", string(record))
}

func TestAFailedBatchFailsAllThatFollows(t *testing.T) {
	p, c := loaded(t, "kd")
	rewriteRun(p, 100)
	// A record that has gone stands in for a disk that fails.
	require.NoError(t, c.base.Update(func(tx *zvsam.Tx) error { return tx.Delete([]byte("10")) }))
	p.run(`
		kd delete 11 -> 30
		kd read key 11 -> 30`)
	assert.False(t, p.Commit())
	p.run(`
		kd close -> 30
		kd open input DATA -> 00
		kd read key 11 -> 00 11T2110000`)
	assert.Contains(t, p.log.String(), "earlier REWRITEs could not be stored")
}

func TestARewriteSeesWhatAFileDidBeforeItClosed(t *testing.T) {
	p, _ := loaded(t, "kd")
	p.run("ko open i-o DATA -> 00")
	rewriteRun(p, gatherRewritesAfter-1)
	p.run(`
		kd read key 11 -> 00 11T2110000
		ko delete 11 -> 00
		ko close -> 00
		kd rewrite 11T2110001 -> 23
		kd close -> 00`)
}
