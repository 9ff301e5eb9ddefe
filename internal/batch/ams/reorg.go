package ams

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

var reorgCommand = &command{
	name:    "REORG",
	summary: "repack clusters, and give back the space that is left over",
	help: `A cluster and its alternate indexes are written anew, with their FREESPACE. Keys,
addresses and the order of duplicates stay. There must be room for a second copy,
and a REORG that fails or is interrupted changes nothing. The name of an index, a
path or a component stands for its whole cluster, and a generic name for the
clusters that match it. EXAMINE says what there is to gain.

  REORG NAME(BANK.ACCOUNTS)
  REORG NAME(BANK.**)`,
	operands: []syntax.Operand{{Keyword: "NAME", Kind: syntax.Pattern, Max: maxNames, Required: true}},
	run:      withCatalog(runReorg),
}

// runReorg goes on to the other clusters when one fails.
func runReorg(ctx context.Context, s *Session, db *catalogdb.DB, args *syntax.Args) error {
	seen := map[string]bool{}
	for _, name := range args.Texts("NAME") {
		entries, err := s.entriesToReorg(db, name)
		s.report(err)
		for _, e := range entries {
			if e.Name != e.Sphere {
				s.list.Explain("%s is %s of %s, which is reorganised as a whole", e.Name, e.Type.Phrase(), e.Sphere)
			}
			if seen[e.Sphere] {
				continue
			}
			seen[e.Sphere] = true
			err := s.reorg(ctx, &e)
			if errors.Is(err, context.Canceled) {
				return err
			}
			s.report(err)
		}
	}
	return nil
}

// entriesToReorg may return some entries and an error.
func (s *Session) entriesToReorg(db *catalogdb.DB, name string) ([]catalogdb.Entry, error) {
	if isGeneric(name) {
		entries, err := matching(db, name)
		entries = slices.DeleteFunc(entries, func(e catalogdb.Entry) bool { return e.Type != catalogdb.Cluster })
		if err == nil && len(entries) == 0 {
			err = fmt.Errorf("%s: %w; it matches no cluster, and LISTCAT CLUSTER shows those that there are", name, catalogdb.ErrNotFound)
		}
		return entries, catalogFailure(CodeFailed, name, err)
	}
	d, err := s.Named(name, dataset.Reading)
	if err != nil {
		return nil, err
	}
	if !d.IsVSAM() {
		return nil, openFailure(name, errors.New("it is not a VSAM data set, and so has no free space to give back; name a cluster"))
	}
	return []catalogdb.Entry{*d.Entry}, nil
}

func (s *Session) reorg(ctx context.Context, e *catalogdb.Entry) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	c, err := (&dataset.DataSet{Name: e.Sphere, Entry: e}).OpenBase(nil)
	if err != nil {
		return err
	}
	defer func() { s.report(c.Close()) }()
	result, err := s.compact(ctx, c, e)
	if err != nil {
		return actionFailure(e.Sphere, err)
	}
	s.list.Explain("%s is reorganised: %d records took %s, and now take %s", e.Sphere, result.Records, showSize(result.Before), showSize(result.After))
	s.list.Emit(result)
	return nil
}

type reorgResult struct {
	Type    string `json:"type"`
	Name    string `json:"name"`
	Records uint64 `json:"records"`
	Before  uint64 `json:"bytes_before"`
	After   uint64 `json:"bytes_after"`
}

func (s *Session) compact(ctx context.Context, c *zvsam.Cluster, e *catalogdb.Entry) (*reorgResult, error) {
	stats, err := c.Stats()
	if err != nil {
		return nil, err
	}
	meter := s.progress("REORG "+e.Sphere, int64(stats.Records))
	defer meter.Close()
	before, err := sizeOf(ctx, c, e)
	if err != nil {
		return nil, err
	}
	// The store may count the indexes' entries too.
	err = c.Compact(store.WithProgress(ctx, func(done, total uint64) {
		meter.Set(int64(float64(stats.Records) * float64(min(done, total)) / float64(max(total, 1))))
	}))
	if err != nil {
		return nil, err
	}
	// The work is done, and an interruption must not say otherwise.
	after, err := sizeOf(context.WithoutCancel(ctx), c, e)
	if err != nil {
		return nil, fmt.Errorf("it is reorganised, but its new size is unknown: %w", err)
	}
	return &reorgResult{"reorg", e.Sphere, stats.Records, before, after}, nil
}

// sizeOf returns the space that a sphere takes, as EXAMINE shows it. The counters
// have it without a block being read, but those of a shared volume count only records.
func sizeOf(ctx context.Context, c *zvsam.Cluster, e *catalogdb.Entry) (size uint64, err error) {
	if e.Place().Shared() {
		all, err := survey(ctx, e, false)
		return all.bytes(), err
	}
	members := []*zvsam.Cluster{c}
	for _, x := range c.Definition().Indexes {
		index, err := c.IndexRecords(x.Name)
		if err != nil {
			return 0, err
		}
		members = append(members, index)
	}
	for _, member := range members {
		stats, err := member.Stats()
		if err != nil {
			return 0, err
		}
		size += stats.Data.UsedBytes + stats.Index.UsedBytes
	}
	return size, nil
}
