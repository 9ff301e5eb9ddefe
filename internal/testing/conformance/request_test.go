package conformance

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/zvsam"
)

// staffRecords have a key, a shared alternate key (the team) and a unique one
// (the desk), two bytes each.
var staffRecords = []string{"10BBa1", "20AAa2", "30BBa3", "35CCa4", "50BBa5"}

// staff makes a cluster that holds staffRecords. Unless it is an RRDS it has
// the paths TEAM and DESK.
func (s recordStore) staff(t *testing.T, org zvsam.Organization, edits ...func(*zvsam.Definition)) *zvsam.Cluster {
	t.Helper()
	c, _ := s.create(t, staffDefinition(org, edits...), &zvsam.Options{Deferred: true, Wait: 5 * time.Millisecond})
	putAll(t, c, staffRecords...)
	return c
}

func staffDefinition(org zvsam.Organization, edits ...func(*zvsam.Definition)) zvsam.Definition {
	def := zvsam.Definition{Name: "STAFF", Organization: org, RecordSize: 6}
	if org == zvsam.KSDS {
		def.KeyLength = 2
	}
	if org != zvsam.RRDS {
		def.Indexes = []zvsam.Index{
			{Name: "STAFF.TEAMS", KeyOffset: 2, KeyLength: 2, Paths: []zvsam.Path{{Name: "TEAM"}}},
			{Name: "STAFF.DESKS", KeyOffset: 4, KeyLength: 2, Unique: true, Paths: []zvsam.Path{{Name: "DESK"}}},
		}
	}
	for _, edit := range edits {
		edit(&def)
	}
	return def
}

func putAll(t *testing.T, c *zvsam.Cluster, records ...string) {
	t.Helper()
	r := c.Request()
	for _, record := range records {
		require.NoError(t, r.Put([]byte(record)))
	}
}

func via(t *testing.T, c *zvsam.Cluster, name string) *zvsam.Cluster {
	t.Helper()
	view, err := c.Via(name)
	require.NoError(t, err)
	return view
}

func keywords(t *testing.T, list string) (set zvsam.Keywords) {
	t.Helper()
	for k := zvsam.KEY; k <= zvsam.OUT; k <<= 1 {
		if strings.Contains(list, k.String()) {
			set |= k
		}
	}
	require.Len(t, strings.Split(set.String(), "|"), len(strings.Split(list, ",")), "keywords %s", list)
	return set
}

// runRequests plays a script against views of one cluster. Each line is
//
//	[second] VERB [OPTCD,…] [key=K | n=NUMBER] [rec=R] [area=N] [access=MACRF,…] -> OUTCOME
//
// where "second" picks another Request, and the outcome is the feedback, then
// the record got, then after @ the XRBA or RRN. A request that fails must leave
// every record as it was.
func runRequests(t *testing.T, c *zvsam.Cluster, script string) {
	t.Helper()
	requests := map[bool]*zvsam.Request{false: c.Request(), true: c.Request()}
	base := via(t, c, "STAFF")
	for line := range strings.Lines(strings.TrimSpace(script)) {
		action, want, _ := strings.Cut(strings.TrimSpace(line), " -> ")
		action, second := strings.CutPrefix(action, "second ")
		r := requests[second]
		before := allRecords(t, base)

		record, err := playRequest(t, r, strings.Fields(action))
		returnCode, reason := r.Feedback()
		got := strings.TrimSpace(fmt.Sprintf("%d/%d %.6s", returnCode, reason, record))
		if strings.Contains(want, "@") {
			got += fmt.Sprint(" @", uint64(r.XRBA()))
		}
		require.Equal(t, want, got, "%s: %v", line, err)
		if returnCode == 0 {
			require.NoError(t, err, line)
			continue
		}
		requireCodes(t, err, returnCode, reason)
		require.Equal(t, before, allRecords(t, base), line)
	}
	for _, r := range requests {
		require.NoError(t, r.EndReq())
	}
}

func playRequest(t *testing.T, r *zvsam.Request, words []string) ([]byte, error) {
	t.Helper()
	r.Options, r.Access, r.Key, r.Area = 0, 0, nil, nil
	var record []byte
	for _, word := range words[1:] {
		name, value, _ := strings.Cut(word, "=")
		number, _ := strconv.ParseUint(value, 10, 64)
		switch name {
		case "key":
			r.Key = []byte(value)
		case "n":
			r.Key = zvsam.RRN(number).Key()
		case "rec":
			record = []byte(value)
		case "area":
			r.Area = make([]byte, number)
		case "access":
			r.Access = keywords(t, value)
		default:
			r.Options = keywords(t, word)
		}
	}
	if words[0] == "GET" {
		return r.Get()
	}
	return nil, map[string]func() error{
		"PUT": func() error { return r.Put(record) }, "ERASE": r.Erase, "POINT": r.Point, "ENDREQ": r.EndReq,
	}[words[0]]()
}

func allRecords(t *testing.T, c *zvsam.Cluster) (records []string) {
	t.Helper()
	cursor := c.Cursor()
	for record := range cursor.From(nil) {
		records = append(records, string(record))
	}
	require.NoError(t, cursor.Err())
	return records
}

func requireCodes(t *testing.T, err error, returnCode, reason int) (atOpen bool) {
	t.Helper()
	failure, ok := errors.AsType[*zvsam.Error](err)
	require.True(t, ok, "want %d/%d, got %v", returnCode, reason, err)
	require.Equal(t, [2]int{returnCode, reason}, [2]int{failure.ReturnCode, failure.Reason}, "%v", err)
	return failure.AtOpen
}

func TestRequestExits(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		var taken []string
		exit := func(name string) func(*zvsam.Error) {
			return func(e *zvsam.Error) { taken = append(taken, fmt.Sprint(name, " ", e.Reason)) }
		}
		r := s.staff(t, zvsam.KSDS).Request()
		r.EODAD, r.LERAD, r.SYNAD = exit("EODAD"), exit("LERAD"), exit("SYNAD")
		for range len(staffRecords) + 1 {
			_, _ = r.Get()
		}
		r.Options, r.Key = zvsam.KGE, []byte("99")
		require.ErrorIs(t, r.Point(), zvsam.ErrEndOfData)
		require.Error(t, r.Erase())
		r.EODAD = nil
		_, _ = r.Get()
		require.Equal(t, []string{"EODAD 4", "LERAD 4", "LERAD 92", "LERAD 4"}, taken)
	})
}

func TestRequestAreas(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		r := s.staff(t, zvsam.KSDS).Request()
		owned, err := r.Get()
		require.NoError(t, err)
		r.Area = []byte("........")
		_, err = r.Get()
		require.NoError(t, err)
		r.Options = zvsam.LOC
		lent, err := r.Get()
		require.NoError(t, err)
		require.Equal(t, []string{"10BBa1", "20AAa2..", "30BBa3"}, []string{string(owned), string(r.Area), string(lent)})
	})
}

func TestRequestHoldLosesNoUpdate(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		const workers, rounds = 4, 25
		c, _ := s.create(t, zvsam.Definition{Name: "COUNTS", KeyLength: 1, RecordSize: 2}, &zvsam.Options{Deferred: true, Wait: time.Minute})
		putAll(t, c, "k\x00")
		var group sync.WaitGroup
		for range workers {
			group.Go(func() {
				r := c.Request()
				r.Options, r.Key = zvsam.DIR|zvsam.UPD, []byte("k")
				for range rounds {
					record, err := r.Get()
					if !assert.NoError(t, err) {
						return
					}
					record[1]++
					assert.NoError(t, r.Put(record))
				}
			})
		}
		group.Wait()
		require.Equal(t, []string{string([]byte{'k', workers * rounds})}, allRecords(t, c))
	})
}
