package ams

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/store"
)

// A usage is how a base cluster or an alternate index uses its space.
type usage struct {
	Type string `json:"type"`
	Name string `json:"name"`
	// Tenths and Free are as in store.Usage. Both are nil if there are no blocks.
	Tenths []uint64 `json:"blocks_by_tenth,omitempty"`
	Free   *uint64  `json:"free_blocks,omitempty"`
	Bytes  uint64   `json:"bytes"`
	Packed uint64   `json:"packed_bytes"`
}

// usages are those of a sphere, the base first.
type usages []usage

// survey measures the sphere that an entry is part of.
func survey(ctx context.Context, e *catalogdb.Entry, snapshot bool) (all usages, err error) {
	volume, err := store.Connect(e.Location)
	if err != nil {
		return nil, err
	}
	sphere, err := volume.Open(e.Sphere, store.Options{ReadOnly: true, Snapshot: snapshot})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, sphere.Close()) }()
	measured, err := sphere.Survey(ctx)
	if err != nil {
		return nil, err
	}
	for _, m := range measured {
		u := usage{Type: "usage", Name: e.Sphere, Bytes: m.Bytes, Packed: m.Packed}
		if x := sphere.Definition().Index(m.Index); x != nil {
			u.Name = x.Name
		}
		if !e.Place().Shared() {
			u.Tenths, u.Free = m.Tenths[:], &m.Free
		}
		all = append(all, u)
	}
	return all, nil
}

func (all usages) bytes() (sum uint64) {
	for _, u := range all {
		sum += u.Bytes
	}
	return sum
}

func (all usages) packed() (sum uint64) {
	for _, u := range all {
		sum += u.Packed
	}
	return sum
}

// listUsages draws how full each member's blocks are, and says what REORG would do.
func (s *Session) listUsages(all usages) {
	for _, u := range all {
		for _, line := range u.chart() {
			s.list.Linef("         %s", line)
		}
		s.list.Emit(u)
	}
	// FREESPACE can ask for more room than is left.
	switch now, then := all.bytes(), all.packed(); {
	case then < now:
		s.list.Explain("REORG would free about %s of %s (%.0f%%)", showSize(now-then), showSize(now), 100*float64(now-then)/float64(now))
	case then > now:
		s.list.Explain("REORG would free nothing, and take about %s more", showSize(then-now))
	default:
		s.list.Explain("REORG would free nothing")
	}
}

// chart has a heading, and a bar for each tenth that has blocks, the fullest first.
func (u *usage) chart() []string {
	const width = 40
	lines := []string{fmt.Sprintf("%s takes %s", u.Name, showSize(u.Bytes))}
	if u.Tenths == nil {
		return lines
	}
	most := max(slices.Max(u.Tenths), *u.Free)
	if most > 0 {
		lines[0] += "; its blocks are"
	}
	bar := func(label string, blocks uint64) {
		if blocks > 0 {
			length := (blocks*width + most - 1) / most // so that no bar is empty
			lines = append(lines, fmt.Sprintf("%14s |%-*s %d", label, width, strings.Repeat("#", int(length)), blocks))
		}
	}
	for tenth, blocks := range slices.Backward(u.Tenths) {
		bar(fmt.Sprintf("%d-%d%% full", 10*tenth, 10*tenth+10), blocks)
	}
	bar("free", *u.Free)
	return lines
}

func showSize(bytes uint64) string {
	if bytes < 1024 {
		return fmt.Sprintf("%d bytes", bytes)
	}
	size, prefixes := float64(bytes)/1024, "KMGTPE"
	for size >= 1024 {
		size, prefixes = size/1024, prefixes[1:]
	}
	return fmt.Sprintf("%.1f %ciB", size, prefixes[0])
}
