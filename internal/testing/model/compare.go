package model

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"strings"

	"github.com/zvsam-go/engine/zvsam"
)

// Summary describes a record briefly enough for a failure message.
func Summary(record string) string {
	return fmt.Sprintf("%d bytes with CRC %08x", len(record), crc32.ChecksumIEEE([]byte(record)))
}

// Via returns a view of the model as the cluster has it.
func Via(c *zvsam.Cluster, view string) (*zvsam.Cluster, error) {
	if view == "" {
		return c, nil
	}
	return c.Via(view)
}

// Compare reads the base and every built index in both directions, and returns
// the first difference from m.
func (m *Model) Compare(c *zvsam.Cluster) error {
	for _, x := range c.Definition().Indexes {
		if want := m.index(x.Name); x.Built != want.Built || x.Stale != want.Stale {
			return fmt.Errorf("index %s has Built %t and Stale %t, not %t and %t", x.Name, x.Built, x.Stale, want.Built, want.Stale)
		}
	}
	for _, view := range m.Views() {
		via, err := Via(c, view)
		if err != nil {
			return err
		}
		for _, move := range []Move{Next, Prev} {
			cursor := NewCursor(view, via.Cursor())
			for range len(m.Entries(view)) + 1 {
				if err := cursor.Move(m, move, ""); err != nil {
					return err
				}
			}
		}
		if view != "" {
			if err := m.compareIndexRecords(c, m.index(view)); err != nil {
				return fmt.Errorf("records of index %s: %w", view, err)
			}
		}
	}
	return nil
}

func (m *Model) compareIndexRecords(c *zvsam.Cluster, x *index) error {
	raw, err := c.IndexRecords(x.Name)
	if err != nil {
		return err
	}
	cursor, keys := raw.Cursor(), uint64(0)
	for rest := x.entries; len(rest) > 0; keys++ {
		var pointers strings.Builder
		head, count := []byte(rest[0].Key), uint32(0)
		for key := rest[0].Key; len(rest) > 0 && rest[0].Key == key; rest = rest[1:] {
			pointers.WriteString(rest[0].Primary)
			count++
		}
		if !x.Unique {
			head = binary.BigEndian.AppendUint32(head, count)
		}
		cursor.Next()
		got, want := string(cursor.Record()), string(head)+pointers.String()
		// What a pointer into an ESDS holds is up to the store.
		opaque := m.def.Organization == zvsam.ESDS && len(got) == len(want) && strings.HasPrefix(got, string(head))
		if got != want && !opaque {
			return errors.Join(fmt.Errorf("got %x, want %x", got, want), cursor.Err())
		}
	}
	if cursor.Next() {
		return fmt.Errorf("key %x has no pointers", cursor.Key())
	}
	stats, err := raw.Stats()
	if err == nil && stats.Records != keys {
		err = fmt.Errorf("the statistics count %d, not %d", stats.Records, keys)
	}
	return errors.Join(err, cursor.Err())
}

// CompareStats returns any difference between the cluster's counters and m's.
func (m *Model) CompareStats(c *zvsam.Cluster) error {
	type counters struct {
		records, inserts, updates, deletes, dataBytes uint64
		lowKey                                        string
		everLoaded                                    bool
	}
	s, err := c.Stats()
	if err != nil {
		return err
	}
	got := counters{s.Records, s.Inserts, s.Updates, s.Deletes, s.DataBytes, fmt.Sprintf("%x", s.LowKey), s.EverLoaded}
	want := counters{uint64(m.Len()), m.inserts, m.updates, m.deletes, 0, "", m.everLoaded}
	for _, record := range m.records {
		want.dataBytes += uint64(len(record))
	}
	if m.Len() > 0 {
		want.lowKey = fmt.Sprintf("%x", m.base[0].Key)
	}
	if got != want {
		return fmt.Errorf("statistics\n got %+v\nwant %+v", got, want)
	}
	return nil
}
