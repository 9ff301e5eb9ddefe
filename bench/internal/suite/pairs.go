package suite

import (
	"bytes"
	"errors"

	"github.com/zvsam-go/engine/bench/internal/stores"
	"github.com/zvsam-go/engine/zvsam"
)

// A pair makes each change in two clusters at once.
type pair struct {
	*stores.ZVSAM
	twin stores.ZVSAM
}

const twinName = "BENCH.TWIN"

func (p *pair) Warm() error  { return errors.Join(p.ZVSAM.Warm(), p.twin.Warm()) }
func (p *pair) Close() error { return errors.Join(p.ZVSAM.Close(), p.twin.Close()) }

func (p *pair) Update(fn func(stores.Writer) error) error {
	return zvsam.UpdateAll([]*zvsam.Cluster{p.Cluster, p.twin.Cluster}, func(txs []*zvsam.Tx) error { return fn(pairWriter(txs)) })
}

type pairWriter []*zvsam.Tx

func (w pairWriter) Insert(record []byte) error {
	return errors.Join(w[0].Insert(record), w[1].Insert(record))
}

func (w pairWriter) Replace(record []byte) error {
	return errors.Join(w[0].Replace(record), w[1].Replace(record))
}

func (w pairWriter) Get(key []byte) ([]byte, error) {
	record, err := w[0].Get(key, nil)
	if err != nil {
		return nil, err
	}
	return record[len(key):], nil
}

// inTwoClusters runs a writing workload on the loaded cluster and a twin of it.
func inTwoClusters(write func(*Trial) error) func(*Trial) error {
	return func(t *Trial) error {
		t.wrap = func(live *stores.ZVSAM) (_ stores.Store, err error) {
			p, def := &pair{live, *live}, live.Cluster.Definition()
			def.Name = twinName
			if p.twin.Cluster, err = zvsam.Create(t.Dir, def, &zvsam.Options{CacheSize: int(t.Cache)}); err != nil {
				return nil, err
			}
			return p, p.twin.Load(t.set.Sorted())
		}
		if err := write(t); err != nil { // which checks the first
			return err
		}
		return t.with(t.config(), func(store stores.Store) error {
			twin, err := zvsam.Open(t.Dir, twinName, &zvsam.Options{ReadOnly: true})
			if err != nil {
				return err
			}
			return errors.Join(requireAlike(store.(*stores.ZVSAM).Cluster.Cursor(), twin.Cursor()), twin.Close())
		})
	}
}

func requireAlike(a, b *zvsam.Cursor) error {
	for {
		more := a.Next()
		alike := b.Next() == more && (!more || bytes.Equal(a.Record(), b.Record()))
		switch err := errors.Join(a.Err(), b.Err()); {
		case err == nil && !alike:
			return errors.New("the two clusters differ")
		case err != nil || !more:
			return err
		}
	}
}
