package suite

import (
	"errors"
	"iter"
	"time"

	"github.com/zvsam-go/engine/bench/internal/data"
	"github.com/zvsam-go/engine/bench/internal/stores"
)

// fastestInserts is the rate, in records a second, up to which a sustained
// workload has enough fresh keys. A faster store ends early.
const fastestInserts = 400_000

// sustaining leaves room between the loaded keys for all that may be inserted.
func sustaining(s *Settings) {
	streaming(s)
	s.Cold = true
	s.Data.Gap = (int(s.Sustain.Seconds()*fastestInserts)+batchSize)/max(s.Data.Records, 1) + 1
}

func sustainingLarge(s *Settings) {
	large(s)
	sustaining(s)
}

// freshRecords yields records that a load leaves out, in random order.
func (t *Trial) freshRecords(first, count int) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var record []byte
		for i := range count {
			if record = t.set.AppendRecord(record[:0], t.Data.Fresh(first+i), 1); !yield(record) {
				return
			}
		}
	}
}

// withFresh returns the versions after so many of freshRecords were inserted.
// It is called after the clock stops, to keep the table out of the peak memory.
func (t *Trial) withFresh(count int) versions {
	written := t.newVersions()
	for i := range count {
		written[t.Data.Fresh(i)] = 1
	}
	return written
}

// keepInserting commits batches of fresh records for as long as Sustain says.
func (t *Trial) keepInserting(store stores.Store) error {
	return t.parallel(pace{1, t.Data.Free() / batchSize, t.Sustain, 1}, batchSize, func(w *worker) (err error) {
		transaction := func(to stores.Writer) error {
			for record := range t.freshRecords(w.step*batchSize, batchSize) {
				if err := to.Insert(record); err != nil {
					return err
				}
			}
			return nil
		}
		for err == nil && w.next() {
			err = store.Update(transaction)
		}
		return err
	})
}

func sustainedInserts(t *Trial) error {
	before := deviceWrites(t.Dir)
	if err := t.measureUntilClosed(t.config(), t.keepInserting); err != nil {
		return err
	}
	added := float64(t.sample.Operations) * float64(t.Data.RecordSize)
	t.sample.Written = float64(deviceWrites(t.Dir)-before) / added
	files, err := diskUsage(t.Dir)
	if err != nil {
		return err
	}
	t.sample.Space = float64(files) / (float64(t.Data.Bytes()) + added)
	return t.verify(t.withFresh(t.sample.Operations))
}

// sustainedGets counts the random gets of loaded records that one goroutine
// makes while another inserts as fast as it can.
func sustainedGets(t *Trial) error {
	var gets int
	var elapsed time.Duration
	err := t.measureUntilClosed(t.config(), func(store stores.Store) error {
		return store.View(func(r stores.Reader) error {
			c, start := t.client(), time.Now()
			stop := repeatBeside(func() error {
				gets++
				return c.get(r, t.Data.Spacing()*data.Pick(uint64(gets), t.Data.Records))
			})
			err := errors.Join(t.keepInserting(store), stop())
			elapsed = time.Since(start)
			return err
		})
	})
	if err != nil {
		return err
	}
	inserted := t.sample.Operations
	t.sample.Operations, t.sample.Elapsed, t.sample.Allocations, t.latencies = gets, elapsed, 0, nil
	return t.verify(t.withFresh(inserted))
}
