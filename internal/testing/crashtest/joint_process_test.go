package crashtest

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/zvsam"
)

// runBank makes numbered transfers until it is killed, and prints how many are done.
func (job childJob) runBank() (err error) {
	w, caches := teller{location: job.Location}, bankCaches[job.Shape]
	for _, i := range rand.Perm(branches) {
		if err := w.open(i, zvsam.Options{CacheSize: caches[i]}); err != nil {
			return err
		}
	}
	for n := job.Done; err == nil; n++ {
		fmt.Println(n)
		switch i := rand.N(branches); rand.N(16) {
		case 0:
			err = w.checkpoint(i)
		case 1:
			if err = w.close(i); err == nil {
				err = w.open(i, zvsam.Options{CacheSize: caches[i]})
			}
		}
		if err == nil {
			err = w.transfer(numberedTransfer(job.Seed, n))
		}
	}
	return err
}

func TestKilledProcessSplitsNoJointTransaction(t *testing.T) {
	kills := effort(1, 3, 17)
	for _, m := range media {
		for caches := range bankCaches {
			t.Run(m.name+"/"+caches, func(t *testing.T) {
				t.Parallel()
				job := childJob{Work: bankWork, Location: m.newVolume(t, t.TempDir()), Shape: caches, Seed: extraSeed()}
				createBank(t, job.Location)
				var now books
				for kill := range kills {
					for acknowledged := job.start(t).killSoon(t); job.Done < acknowledged; job.Done++ {
						now = numberedTransfer(job.Seed, job.Done).after(now)
					}
					// Here some may be recovered, and the next process recovers the rest.
					w, order := teller{location: job.Location}, rand.Perm(branches)
					recovered := rand.N(branches + 1)
					found, err := w.audit(order[:recovered], zvsam.Options{}, []books{now, numberedTransfer(job.Seed, job.Done).after(now)})
					require.NoError(t, err, "kill %d, after %d commits", kill, job.Done)
					require.NoError(t, w.closeAll())
					found, err = auditAt(job.Location, order[recovered:], zvsam.Options{ReadOnly: true, Snapshot: kill%2 == 0}, found)
					require.NoError(t, err, "kill %d, after %d commits", kill, job.Done)
					if found[0] != now {
						now, job.Done = found[0], job.Done+1
					}
				}
				_, err := auditAt(job.Location, rand.Perm(branches), zvsam.Options{}, []books{now})
				require.NoError(t, err)
				require.Empty(t, hostLitter(t, job.Location))
				t.Logf("%d kills in %d commits", kills, job.Done)
			})
		}
	}
}
