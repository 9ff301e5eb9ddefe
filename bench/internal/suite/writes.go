package suite

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"iter"
	"math"
	"os"
	"path/filepath"

	"github.com/zvsam-go/engine/bench/internal/data"
	"github.com/zvsam-go/engine/bench/internal/stores"
)

const (
	batchSize      = 1000
	copyBufferSize = 1 << 20
)

// versions holds the version of each record that a trial wrote, by number. A
// nil one, like a zero in it, means as loaded.
type versions []uint32

func (t *Trial) newVersions() versions { return make(versions, t.Data.Numbers()) }

func (v versions) of(n int) uint32 {
	if v == nil {
		return 0
	}
	return v[n]
}

func (t *Trial) stored(written versions, n int) bool {
	return written.of(n) > 0 || n%t.Data.Spacing() == 0
}

// verify opens the store again and compares every value, and each alternate
// index, with what should be there.
func (t *Trial) verify(written versions) error {
	return t.with(t.config(), func(store stores.Store) error {
		return store.View(func(r stores.Reader) error {
			c, n, count, wrong := t.client(), 0, 0, false
			skipAbsent := func() bool {
				for n < t.Data.Numbers() && !t.stored(written, n) {
					n++
				}
				return n < t.Data.Numbers()
			}
			err := r.Scan(nil, func(value []byte) bool {
				wrong = !skipAbsent() || !bytes.Equal(value, t.set.AppendRecord(c.buf, n, written.of(n))[t.Data.KeyLength:])
				if !wrong {
					n, count = n+1, count+1
				}
				return !wrong
			})
			if err == nil && (wrong || skipAbsent()) {
				return fmt.Errorf("record %d is not as it was written", n)
			}
			if err != nil || !t.Data.Indexed {
				return err
			}
			for n := range t.Data.Numbers() {
				if t.stored(written, n) && err == nil {
					err = c.getByStamp(r, n)
				}
			}
			return errors.Join(err, verifyGroups(r, count))
		})
	})
}

func verifyGroups(r stores.Reader, want int) error {
	var last []byte
	count, ordered := 0, true
	err := r.ScanGroups(func(value []byte) {
		group := value[data.GroupOffset:][:data.AlternateKeyLength]
		count, ordered = count+1, ordered && bytes.Compare(last, group) <= 0
		last = append(last[:0], group...)
	})
	if err == nil && (count != want || !ordered) {
		return fmt.Errorf("the non-unique index gives %d of %d records (in order: %t)", count, want, ordered)
	}
	return err
}

func load(t *Trial) error {
	config := t.config()
	config.Create = true
	err := t.measure(func() error {
		t.count(t.Data.Records)
		if t.Store == plainFile {
			return writeFlatFile(filepath.Join(t.Dir, "records"), t.set.Sorted())
		}
		return t.with(config, func(store stores.Store) error { return store.Load(t.set.Sorted()) })
	})
	if err != nil || t.Store == plainFile {
		return err
	}
	return t.verify(nil)
}

// writeFlatFile just writes and syncs records.
func writeFlatFile(path string, records iter.Seq[[]byte]) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(f, copyBufferSize)
	for record := range records {
		_, _ = out.Write(record) // Flush reports it
	}
	return errors.Join(out.Flush(), f.Sync(), f.Close())
}

// A change writes a new version of the ith record of its kind.
type change func(c *client, to stores.Writer, written versions, i int) error

func insert(c *client, to stores.Writer, written versions, i int) error {
	written[2*i+1] = 1
	return to.Insert(c.set.AppendRecord(c.buf, 2*i+1, 1))
}

func overwrite(c *client, to stores.Writer, written versions, i int) error {
	written[2*i]++
	return to.Replace(c.set.AppendRecord(c.buf, 2*i, written[2*i]))
}

func readAndUpdate(c *client, to stores.Writer, written versions, i int) error {
	if err := c.get(to, 2*i); err != nil {
		return err
	}
	return overwrite(c, to, written, i)
}

// commits changes records in random order, each once, in durable transactions
// of up to size records.
func commits(workers, size int, apply change) func(*Trial) error {
	return func(t *Trial) error {
		written := t.newVersions()
		share := min(t.Writes, t.Data.Records) / workers
		size := min(size, share)
		if size == 0 {
			return fmt.Errorf("%d committers need at least as many records and writes", workers)
		}
		config := t.config()
		config.Committers = workers
		err := t.measureUntilClosed(config, func(store stores.Store) error {
			return t.parallel(pace{workers, share / size, t.Time, 1}, size, func(w *worker) (err error) {
				c := t.client()
				transaction := func(to stores.Writer) error {
					for i := range size {
						if err := apply(c, to, written, data.Shuffled(w.id*share+w.step*size+i, t.Data.Records)); err != nil {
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
		})
		if err != nil {
			return err
		}
		return t.verify(written)
	}
}

// A mix is a YCSB workload: reads, and a percentage of writes.
type mix struct {
	writePercent int
	write        change
	inserts      bool // the writes add records
	readLatest   bool // the most popular records are those added last
	scans        bool // each read is a scan of 1 to 100 records
}

// run makes each operation a transaction of its own. No store syncs before its
// close, or every mix would measure only the disk.
func (m mix) run(t *Trial) error {
	ranks := data.ZipfRanks(t.Data.Records, min(t.Data.Records, 1<<20))
	written := t.newVersions()
	c, added, n, length := t.client(), 0, 0, 0
	write := func(to stores.Writer) error { return m.write(c, to, written, n/2) }
	read := func(r stores.Reader) error { return c.get(r, n) }
	if m.scans {
		read = func(r stores.Reader) error { return c.scanSome(r, written, n, length) }
	}
	config := t.config()
	config.Deferred = true
	err := t.measureUntilClosed(config, func(store stores.Store) error {
		return t.parallel(pace{1, len(ranks), t.Time, fastSteps}, 1, func(w *worker) (err error) {
			for err == nil && w.next() {
				rank := ranks[w.step]
				n, length = t.scatter(rank), 1+data.Pick(math.MaxUint32+uint64(w.step), 100)
				switch writes := data.Pick(math.MaxInt64+uint64(w.step), 100) < m.writePercent; {
				case writes && m.inserts:
					n, added = t.Data.Fresh(added), added+1
					fallthrough
				case writes:
					err = store.Update(write)
				case m.readLatest && int(rank) < added:
					n = t.Data.Fresh(added - 1 - int(rank))
					fallthrough
				default:
					err = store.View(read)
				}
			}
			return err
		})
	})
	if err != nil {
		return err
	}
	return t.verify(written)
}

// scanSome reads length records from record n on, or as many as there are.
func (c *client) scanSome(r stores.Reader, written versions, n, length int) error {
	right := true
	err := r.Scan(c.set.AppendKey(c.buf, n), func(value []byte) bool {
		right = data.Stamped(value, n)
		n++
		if n%2 == 1 && n < len(written) && written[n] == 0 {
			n++
		}
		length--
		return right && length > 0
	})
	if err == nil && (!right || length > 0 && n < len(written)) {
		return fmt.Errorf("a scan went wrong near record %d", n)
	}
	return err
}
