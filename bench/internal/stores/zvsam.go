package stores

import (
	"errors"
	"iter"
	"path/filepath"

	"github.com/zvsam-go/engine/bench/internal/data"
	"github.com/zvsam-go/engine/fbaio"
	"github.com/zvsam-go/engine/zvsam"
)

// The names of the cluster and its indexes.
const (
	ClusterName = "BENCH.DATA"
	stampsName  = "BENCH.STAMPS"
	groupsName  = "BENCH.GROUPS"
)

// GroupIndex is the definition of the non-unique alternate index.
func GroupIndex(spec data.Spec) zvsam.Index {
	return zvsam.Index{Name: groupsName, KeyOffset: spec.KeyLength + data.GroupOffset, KeyLength: data.AlternateKeyLength}
}

func definition(config Config) zvsam.Definition {
	spec := config.Data
	def := zvsam.Definition{
		Name: ClusterName, KeyLength: spec.KeyLength, RecordSize: spec.MaxSize(), Variable: spec.Variable,
		Spanned: config.BlockSize > 0 && spec.MaxSize() > config.BlockSize/2,
		Layout:  zvsam.Layout{BlockSize: config.BlockSize},
	}
	if spec.Indexed {
		def.Indexes = []zvsam.Index{
			{Name: stampsName, KeyOffset: spec.KeyLength + data.StampOffset, KeyLength: data.AlternateKeyLength, Unique: true},
			GroupIndex(spec),
		}
	}
	return def
}

// ZVSAM is the Store that Open returns for Files and FBA.
type ZVSAM struct {
	Cluster *zvsam.Cluster
	byStamp *zvsam.Cluster
	spec    data.Spec
	style   Style
}

func openZVSAM(config Config, onFBA bool) (Store, error) {
	s := &ZVSAM{spec: config.Data, style: config.Style}
	location, def := config.Dir, definition(config)
	options := &zvsam.Options{CacheSize: int(config.Cache), Deferred: config.Deferred}
	if config.NilOptions {
		options = nil
	}
	var err error
	if onFBA {
		// One extent for the data, as a job that gives RECORDS would get.
		location, def.Layout.PrimarySpace = filepath.Join(config.Dir, "bench.fba"), config.Data.Bytes()*5/4
		if config.Create {
			const sectorSize, spare = 512, 64 << 20
			if err := fbaio.Init(location, fbaio.Layout{Serial: "BENCH1", Sectors: (3*config.Data.Bytes() + spare) / sectorSize}); err != nil {
				return nil, err
			}
		}
	}
	if config.Create {
		s.Cluster, err = zvsam.Create(location, def, options)
	} else {
		s.Cluster, err = zvsam.Open(location, def.Name, options)
	}
	if err != nil {
		return nil, err
	}
	if s.spec.Indexed {
		if s.byStamp, err = s.Cluster.Via(stampsName); err != nil {
			return nil, errors.Join(err, s.Close())
		}
	}
	return s, nil
}

func (s *ZVSAM) Load(records iter.Seq[[]byte]) error {
	loader, err := s.Cluster.Load()
	if err != nil {
		return err
	}
	defer loader.Abort()
	for record := range records {
		if err := loader.Add(record); err != nil {
			return err
		}
	}
	return loader.Commit()
}

// Warm gets every record, since the cache need not keep what a scan reads.
func (s *ZVSAM) Warm() (err error) {
	var buf []byte
	cursor := s.Cluster.Cursor()
	for record := range cursor.From(nil) {
		if buf, err = s.Cluster.Get(cursor.Key(), buf[:0]); err == nil && s.byStamp != nil {
			buf, err = s.byStamp.Get(stampOf(record[s.spec.KeyLength:]), buf[:0])
		}
		if err != nil {
			return err
		}
	}
	return cursor.Err()
}

func (s *ZVSAM) View(fn func(Reader) error) error { return fn(&zvsamReader{ZVSAM: s}) }

func (s *ZVSAM) Update(fn func(Writer) error) error {
	return s.Cluster.Update(func(tx *zvsam.Tx) error { return fn(&zvsamWriter{Tx: tx}) })
}

func (s *ZVSAM) Close() error { return s.Cluster.Close() }

func (s *ZVSAM) CacheCounts() (hits, misses uint64, err error) {
	stats, err := s.Cluster.Stats()
	return stats.CacheHits, stats.CacheMisses, err
}

type zvsamReader struct {
	*ZVSAM
	buf    []byte
	cursor *zvsam.Cursor
}

func (r *zvsamReader) get(from *zvsam.Cluster, key []byte) (_ []byte, err error) {
	if r.buf, err = from.Get(key, r.buf[:0]); err != nil {
		return nil, err
	}
	return r.buf[r.spec.KeyLength:], nil
}

func (r *zvsamReader) Get(key []byte) ([]byte, error)          { return r.get(r.Cluster, key) }
func (r *zvsamReader) GetByStamp(stamp []byte) ([]byte, error) { return r.get(r.byStamp, stamp) }

func (r *zvsamReader) Scan(from []byte, visit func([]byte) bool) error {
	if !r.style.Cursor {
		return r.scan(r.Cluster, from, visit)
	}
	if r.cursor == nil {
		r.cursor = r.Cluster.Cursor()
	}
	for ok := r.cursor.Seek(from); ok && visit(r.cursor.Record()[r.spec.KeyLength:]); {
		ok = r.cursor.Next()
	}
	return r.cursor.Err()
}

func (r *zvsamReader) ScanGroups(visit func([]byte)) error {
	byGroup, err := r.Cluster.Via(groupsName)
	if err != nil {
		return err
	}
	return r.scan(byGroup, nil, func(value []byte) bool {
		visit(value)
		return true
	})
}

func (r *zvsamReader) scan(c *zvsam.Cluster, from []byte, visit func([]byte) bool) error {
	keyLength := r.spec.KeyLength
	return c.Scan(from, func(record []byte) bool { return visit(record[keyLength:]) })
}

type zvsamWriter struct {
	*zvsam.Tx
	buf []byte
}

func (w *zvsamWriter) Get(key []byte) (_ []byte, err error) {
	if w.buf, err = w.Tx.Get(key, w.buf[:0]); err != nil {
		return nil, err
	}
	return w.buf[len(key):], nil
}
