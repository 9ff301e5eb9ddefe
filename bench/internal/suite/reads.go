package suite

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"sync/atomic"

	"github.com/zvsam-go/engine/bench/internal/data"
	"github.com/zvsam-go/engine/bench/internal/stores"
)

// A getter is Reader.Get or Writer.Get.
type getter interface {
	Get(key []byte) ([]byte, error)
}

// A client makes one goroutine's requests, and checks what they return.
type client struct {
	set *data.Set
	buf []byte
}

func (t *Trial) client() *client {
	return &client{t.set, make([]byte, 0, max(t.Data.MaxSize(), 256))}
}

func checked(value []byte, err error, n int) error {
	if err == nil && !data.Stamped(value, n) {
		return fmt.Errorf("a read of record %d returned another", n)
	}
	return err
}

func (c *client) get(from getter, n int) error {
	value, err := from.Get(c.set.AppendKey(c.buf, n))
	return checked(value, err, n)
}

func (c *client) getByStamp(from stores.Reader, n int) error {
	value, err := from.GetByStamp(binary.BigEndian.AppendUint64(c.buf, data.Stamp(n)))
	return checked(value, err, n)
}

// measureWarm times fn on a store that has every record in memory.
func (t *Trial) measureWarm(fn func(stores.Store) error) error {
	return t.with(t.config(), func(store stores.Store) error {
		if err := store.Warm(); err != nil {
			return err
		}
		return t.measure(func() error { return fn(store) })
	})
}

// gets reads at random. Each goroutine keeps one read transaction throughout,
// which is the peers' best case.
func gets(workers int, byStamp bool) func(*Trial) error {
	return func(t *Trial) error {
		return t.measureWarm(func(store stores.Store) error {
			return t.parallel(pace{workers, math.MaxInt, t.Time, fastSteps}, 1, func(w *worker) error {
				return store.View(func(r stores.Reader) (err error) {
					for c := t.client(); err == nil && w.next(); {
						if n := 2 * data.Pick(uint64(w.id)<<48+uint64(w.step), t.Data.Records); byStamp {
							err = c.getByStamp(r, n)
						} else {
							err = c.get(r, n)
						}
					}
					return err
				})
			})
		})
	}
}

// scanAll reads the stamp of every loaded record.
func (t *Trial) scanAll(store stores.Store) error {
	return store.View(func(r stores.Reader) error {
		n := 0
		err := r.Scan(nil, func(value []byte) bool {
			if !data.Stamped(value, n) {
				return false
			}
			n += 2
			return true
		})
		if err == nil && n != 2*t.Data.Records {
			return fmt.Errorf("a scan went wrong after %d of %d records", n/2, t.Data.Records)
		}
		return err
	})
}

func scan(t *Trial) error {
	return t.measureWarm(func(store stores.Store) error {
		return t.parallel(pace{1, math.MaxInt, t.Time, 1}, t.Data.Records, func(w *worker) (err error) {
			for err == nil && w.next() {
				err = t.scanAll(store)
			}
			return err
		})
	})
}

// rangeLength is the records that a seek and 100 steps visit.
const rangeLength = 101

func ranges(t *Trial) error {
	loaded, length := t.newVersions(), min(rangeLength, t.Data.Records)
	return t.measureWarm(func(store stores.Store) error {
		return t.parallel(pace{1, math.MaxInt, t.Time, fastSteps}, length, func(w *worker) error {
			return store.View(func(r stores.Reader) (err error) {
				for c := t.client(); err == nil && w.next(); {
					err = c.scanSome(r, loaded, 2*data.Pick(uint64(w.step), t.Data.Records-length+1), length)
				}
				return err
			})
		})
	})
}

func scanOnce(t *Trial) error {
	return t.with(t.config(), func(store stores.Store) error {
		return t.measure(func() error {
			t.count(t.Data.Records)
			return t.scanAll(store)
		})
	})
}

// scatter spreads popular ranks over the loaded records, as YCSB does.
func (t *Trial) scatter(rank uint32) int { return 2 * data.Pick(uint64(rank), t.Data.Records) }

// zipfGets fills a small cache with one stretch of draws, and times the next.
func zipfGets(besideScan bool) func(*Trial) error {
	return func(t *Trial) error {
		warmUp := t.Data.Records/5 + 1
		ranks := data.ZipfRanks(t.Data.Records, warmUp+min(t.Data.Records, 1<<20))
		getAll := func(store stores.Store, ranks []uint32, p pace) error {
			return t.parallel(p, 1, func(w *worker) error {
				return store.View(func(r stores.Reader) (err error) {
					for c := t.client(); err == nil && w.next(); {
						err = c.get(r, t.scatter(ranks[w.step]))
					}
					return err
				})
			})
		}
		return t.with(t.config(), func(store stores.Store) (err error) {
			if err := getAll(store, ranks, pace{1, warmUp, math.MaxInt64, fastSteps}); err != nil {
				return err
			}
			if besideScan {
				stop := repeatBeside(func() error { return t.scanAll(store) })
				defer func() { err = errors.Join(err, stop()) }()
			}
			return t.measureHitRate(store, func() error {
				return getAll(store, ranks[warmUp:], pace{1, len(ranks) - warmUp, t.Time, fastSteps})
			})
		})
	}
}

// repeatBeside repeats a step in another goroutine, at least once, until stop.
func repeatBeside(step func() error) (stop func() error) {
	var stopped atomic.Bool
	result := make(chan error)
	go func() {
		err := step()
		for err == nil && !stopped.Load() {
			err = step()
		}
		result <- err
	}()
	return func() error {
		stopped.Store(true)
		return <-result
	}
}

func (t *Trial) measureHitRate(store stores.Store, work func() error) error {
	counter, ok := store.(stores.CacheCounter)
	if !ok {
		return t.measure(work)
	}
	oldHits, oldMisses, err := counter.CacheCounts()
	if err != nil {
		return err
	}
	if err := t.measure(work); err != nil {
		return err
	}
	hits, misses, err := counter.CacheCounts()
	if lookUps := hits - oldHits + misses - oldMisses; lookUps > 0 {
		t.sample.HitRate = float64(hits-oldHits) / float64(lookUps)
	}
	return err
}
