package ams

import (
	"context"
	"errors"
	"io"
	"iter"
	"path/filepath"
	"strings"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// A salvageSource reads what is left of a damaged cluster.
type salvageSource struct {
	next func() (key, record []byte, ok bool)
	key  []byte
	lost []zvsam.Finding
	err  error
}

var errEnough = errors.New("no more records are wanted")

func (s *Session) openSalvage(ctx context.Context, d *dataset.DataSet) (*source, error) {
	location, name, err := salvagePlace(d)
	if err != nil {
		return nil, openFailure(d.Name, err)
	}
	def, err := salvageDefinition(location, name)
	if err != nil {
		return nil, openFailure(d.Name, err)
	}
	described, err := d.Describe(&def)
	if err != nil {
		return nil, openFailure(d.Name, err)
	}
	src, salvage := &source{Reader: described}, &salvageSource{}
	next, stop := iter.Pull2(func(yield func(key, record []byte) bool) {
		salvage.lost, salvage.err = zvsam.Salvage(ctx, location, name, func(key, record []byte) error {
			if !yield(key, record) {
				return errEnough
			}
			return nil
		})
	})
	salvage.next = next
	src.Source, src.Key = salvage, func() []byte { return salvage.key }
	src.Progress = func(records int64) (done, total int64) { return records, 0 }
	src.finish = func() {
		stop()
		if len(salvage.lost) > 0 && salvage.lost[0].Problem == store.Unchecked {
			s.listFinding(salvage.lost[0])
			s.raise(CodeWarning)
			salvage.lost = salvage.lost[1:]
			if len(salvage.lost) == 0 {
				return
			}
		}
		if len(salvage.lost) > 0 {
			s.list.Message("IDC3302I", "ACTION ERROR ON %s", d.Name)
		} else if salvage.err == nil {
			s.list.Explain("%s: no record was lost", d.Name)
		}
		for _, loss := range salvage.lost {
			s.listFinding(loss)
			s.raise(CodeError)
		}
	}
	return src, nil
}

// salvagePlace finds a base cluster in the catalog, or by the path of its data component.
func salvagePlace(d *dataset.DataSet) (location, name string, err error) {
	if d.IsVSAM() && d.Entry.Type == catalogdb.Cluster {
		return d.Entry.Location, d.Entry.Sphere, nil
	}
	name, isData := strings.CutSuffix(filepath.Base(d.Spec.Path), ".data")
	if normal, err := store.NormalizeName(name); d.IsVSAM() || !isData || err != nil || normal != name || len(d.Spec.Concatenated) > 0 {
		return "", "", errors.New("SALVAGE reads only a base cluster, or a file NAME.data that is its data component, with NAME in upper case; BLDINDEX rebuilds an alternate index")
	}
	location, err = filepath.Abs(filepath.Dir(d.Spec.Path))
	return location, name, err
}

// salvageDefinition describes a cluster's records, however little of it is left.
func salvageDefinition(location, name string) (zvsam.Definition, error) {
	volume, err := store.Connect(location)
	if err != nil {
		return zvsam.Definition{}, err
	}
	def, err := volume.SalvageDefinition(name)
	if err != nil {
		return zvsam.Definition{}, err
	}
	return zvsam.Definition{
		Organization: zvsam.Organization(def.Organization), RecordSize: def.RecordSize, Variable: def.Variable, CodePage: def.CodePage,
	}, nil
}

func (s *salvageSource) Read() ([]byte, error) {
	key, record, ok := s.next()
	s.key = key
	switch {
	case ok:
		return record, nil
	case s.err != nil:
		return nil, s.err
	default:
		return nil, io.EOF
	}
}
