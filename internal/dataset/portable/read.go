package portable

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"hash/maphash"
	"io"
	"slices"
	"time"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// A Reader imports a sphere: call Load, add the indexes to the cluster, then
// call Finish. Until Finish succeeds, the file may yet turn out to be damaged.
type Reader struct {
	// Definition is the sphere as it was exported.
	Definition zvsam.Definition
	Exported   time.Time
	// IndexOnly says that the file holds just the definition of the one index
	// in Definition. There is then nothing more to call.
	IndexOnly bool

	in      *frameReader
	indexes []index
}

// NewReader reads the start of an export.
func NewReader(r io.Reader) (*Reader, error) {
	in, err := newFrameReader(r)
	if err != nil {
		return nil, err
	}
	text, _, err := in.item(nil, maxHeader)
	if err != nil {
		return nil, err
	}
	var h header
	if err := json.Unmarshal(text, &h); err != nil {
		return nil, in.damaged("holds no definition (%v)", err)
	}
	if len(h.Indexes) > store.MaxIndexes || h.IndexOnly && len(h.Indexes) != 1 {
		return nil, in.damaged("defines %d indexes", len(h.Indexes))
	}
	if h.IndexOnly {
		if err := in.close(); err != nil {
			return nil, err
		}
	}
	return &Reader{Definition: h.definition(), Exported: h.Exported, IndexOnly: h.IndexOnly, in: in, indexes: h.Indexes}, nil
}

// Load fills an empty cluster that has no indexes, and returns the number of
// records. Progress hears that number now and then.
func (r *Reader) Load(ctx context.Context, c *zvsam.Cluster, progress func(records int64)) (records int64, err error) {
	def := c.Definition()
	loader, err := c.Load()
	if err != nil {
		return 0, err
	}
	defer loader.Abort()
	var record []byte
	for ; ; records++ {
		var ok bool
		if record, ok, err = r.in.item(record, store.MaxRecordSize); err != nil {
			return 0, err
		} else if !ok {
			break
		}
		if err := r.add(loader, def.Organization, record); err != nil {
			return 0, err
		}
		if records%progressStep == 0 {
			progress(records)
			if ctx.Err() != nil {
				return 0, ctx.Err()
			}
		}
	}
	if err := loader.Commit(); err != nil {
		return 0, err
	}
	return records, r.resize(ctx, c)
}

func (r *Reader) add(loader *zvsam.Loader, org zvsam.Organization, record []byte) error {
	if org != zvsam.RRDS {
		return loader.Add(record)
	}
	slot, err := r.in.number()
	if err != nil {
		return err
	}
	return loader.AddSlot(zvsam.RRN(slot), record)
}

// resize puts the ESDS records whose length has changed in place of their zeros.
func (r *Reader) resize(ctx context.Context, c *zvsam.Cluster) error {
	const batchBytes = 4 << 20
	record, more, err := r.in.item(nil, store.MaxRecordSize)
	for more && err == nil {
		err = c.Update(func(tx *zvsam.Tx) error {
			for size := 0; more && size < batchBytes; size += 64 + len(record) {
				address, err := r.in.number()
				if err != nil {
					return err
				}
				if err := tx.ReplaceAt(zvsam.XRBA(address), record); err != nil {
					return err
				}
				if record, more, err = r.in.item(record, store.MaxRecordSize); err != nil {
					return err
				}
			}
			return ctx.Err()
		})
	}
	return err
}

// Finish builds the cluster's indexes and checks the end of the file. The i'th
// exported index is names[i] in the cluster; it stays unbuilt if it was. Any
// other index of the cluster is built from the records.
//
// Finish returns the indexes whose exported order it could not use, because
// they had fallen behind their base. Their duplicates are in primary key order.
func (r *Reader) Finish(ctx context.Context, c *zvsam.Cluster, names []string) (rebuilt []string, err error) {
	indexes := c.Definition().Indexes
	done := map[string]bool{}
	for i, exported := range r.indexes {
		at := slices.IndexFunc(indexes, func(x zvsam.Index) bool { return x.Name == names[i] })
		if at < 0 {
			return nil, store.Errorf(store.NotExist, "the cluster has no index named %s", names[i])
		}
		x := &indexes[at]
		done[x.Name] = !exported.Built
		if !exported.Built || exported.Unique {
			continue
		}
		if done[x.Name], err = r.restore(ctx, c, x); err != nil {
			return nil, err
		}
		if !done[x.Name] {
			rebuilt = append(rebuilt, x.Name)
		}
	}
	if err := r.in.close(); err != nil {
		return nil, err
	}
	for _, x := range indexes {
		if done[x.Name] {
			continue
		}
		// A unique index that BLDINDEX left records out of comes back as stale as it was.
		if err := c.BuildIndex(ctx, x.Name, func(_, _ []byte) {}); err != nil {
			return nil, err
		}
	}
	return rebuilt, nil
}

// A tally sums the hashes of an index's entries, so that two sets of them can
// be compared whatever their order.
type tally struct {
	hash maphash.Hash
	sum  uint64
}

func (t *tally) of(alternate, primary []byte) uint64 {
	t.hash.Reset()
	_, _ = t.hash.Write(alternate) // never fails
	_, _ = t.hash.Write(primary)
	return t.hash.Sum64()
}

var errMisfit = errors.New("the exported index is not that of the records")

// restore gives an index its exported order, if that has exactly the entries
// that the records call for.
func (r *Reader) restore(ctx context.Context, c *zvsam.Cluster, x *zvsam.Index) (bool, error) {
	var t tally
	cursor := c.Cursor()
	for n := 0; cursor.Next(); n++ {
		if record := cursor.Record(); len(record) >= x.KeyOffset+x.KeyLength {
			t.sum += t.of(record[x.KeyOffset:][:x.KeyLength], cursor.PrimaryKey())
		}
		if n%progressStep == 0 && ctx.Err() != nil {
			return false, ctx.Err()
		}
	}
	if err := cursor.Err(); err != nil {
		return false, err
	}
	order := orderReader{in: r.in}
	primaryLength := c.KeyLength()
	err := errMisfit
	if !x.Unique {
		err = c.RestoreIndex(ctx, x.Name, func() (alternate, primary []byte, err error) {
			err = order.next()
			switch {
			case err == nil && len(order.alternate) == x.KeyLength && len(order.primary) == primaryLength:
				t.sum -= t.of(order.alternate, order.primary)
			case err == nil, errors.Is(err, io.EOF) && t.sum != 0:
				err = errMisfit
			}
			return order.alternate, order.primary, err
		})
	}
	if !errors.Is(err, errMisfit) {
		return err == nil, err
	}
	for err = nil; err == nil; {
		err = order.next()
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return false, err
}

type orderReader struct {
	in                        *frameReader
	alternate, primary, spare []byte
	ended                     bool
}

// next reads an entry, or gives io.EOF from the end of the list on.
func (o *orderReader) next() (err error) {
	if o.ended {
		return io.EOF
	}
	var ok bool
	if o.primary, ok, err = o.in.item(o.primary, store.MaxKeyLength); err != nil {
		return err
	}
	o.ended = !ok
	if o.ended {
		return io.EOF
	}
	if o.spare, ok, err = o.in.item(o.spare, store.MaxKeyLength); err != nil {
		return err
	}
	if !ok || len(o.spare) > 0 && bytes.Compare(o.spare, o.alternate) <= 0 {
		return o.in.damaged("holds alternate keys out of order")
	}
	if len(o.spare) > 0 {
		o.alternate = append(o.alternate[:0], o.spare...)
	}
	return nil
}
