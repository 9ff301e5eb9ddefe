package conformance

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/zvsam"
)

// A requestCase is a script for runRequests and the view that it runs on.
type requestCase struct {
	name   string
	open   func(*testing.T, recordStore) *zvsam.Cluster
	script string
}

func staffBase(org zvsam.Organization) func(*testing.T, recordStore) *zvsam.Cluster {
	return func(t *testing.T, s recordStore) *zvsam.Cluster { return s.staff(t, org) }
}

func staffByTeam(org zvsam.Organization) func(*testing.T, recordStore) *zvsam.Cluster {
	return func(t *testing.T, s recordStore) *zvsam.Cluster { return via(t, s.staff(t, org), "TEAM") }
}

func staffSpanned(t *testing.T, s recordStore) *zvsam.Cluster {
	c := s.staff(t, zvsam.KSDS, func(def *zvsam.Definition) {
		def.Variable, def.Spanned, def.RecordSize, def.Layout.BlockSize = true, true, 5000, 512
	})
	putAll(t, c, "60DDa6"+strings.Repeat("x", 2000))
	return c
}

// staffLeftBehind is a path whose index still points at the erased record 20
// and at record 35, which has changed teams.
func staffLeftBehind(t *testing.T, s recordStore) *zvsam.Cluster {
	c := s.staff(t, zvsam.KSDS, func(def *zvsam.Definition) { def.Indexes[0].NoUpgrade = true })
	require.NoError(t, c.BuildIndex(t.Context(), "STAFF.TEAMS", nil))
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Delete([]byte("20")) }))
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Replace([]byte("35ZZa4")) }))
	return via(t, c, "TEAM")
}

func staffIndexRecords(t *testing.T, s recordStore) *zvsam.Cluster {
	records, err := s.staff(t, zvsam.KSDS).IndexRecords("STAFF.DESKS")
	require.NoError(t, err)
	return records
}

var requestCases = []requestCase{
	{"refusals of a KSDS", staffBase(zvsam.KSDS), `
		GET DIR,KGE key=51 -> 8/4
		PUT DIR rec=20ZZz1 -> 8/8
		PUT DIR rec=21ZZa1 -> 8/8
		POINT key=30 -> 0/0
		PUT rec=21ZZz1 -> 8/12
		GET SKP key=20 -> 8/12
		GET DIR key=21 -> 8/16
		GET -> 8/88
		PUT rec=60ZZz1 -> 8/88
		GET DIR key=10 area=5 -> 8/44
		GET DIR key=10 access=SEQ,SKP -> 8/68
		GET DIR key=10 access=ADR -> 8/68
		GET DIR,UPD key=10 access=IN -> 8/68
		PUT DIR rec=60ZZz1 access=KEY,DIR,IN -> 8/68
		GET DIR key=10 access=KEY,DIR,IN -> 0/0 10BBa1
		GET ADR,DIR n=0 -> 8/68
		PUT ADR rec=60ZZz1 -> 8/76
		PUT DIR,LOC rec=60ZZz1 -> 8/84
		PUT UPD rec=10BBa1 -> 8/92
		ERASE -> 8/92
		GET DIR,UPD key=10 -> 0/0 10BBa1
		PUT UPD rec=11BBa1 -> 8/96
		PUT UPD rec=10BBa1 -> 8/92
		GET DIR,UPD key=10 -> 0/0 10BBa1
		PUT UPD rec=10BBa -> 8/100
		GET DIR,UPD key=10 -> 0/0 10BBa1
		PUT UPD rec=10ZZa2 -> 8/8
		GET SKP,ADR n=0 -> 8/104
		GET SKP,BWD key=10 -> 8/104
		POINT LRD -> 8/104
		POINT BWD,KGE key=10 -> 8/104
		GET SEQ,DIR key=10 -> 8/104
		GET OUT -> 8/104
		PUT DIR rec=60 -> 8/108
		GET DIR,GEN -> 8/112
		GET DIR,GEN key=100 -> 8/112
		GET DIR key=1 -> 8/112
		PUT DIR,BWD rec=60ZZz1 -> 8/204`},
	{"position", staffBase(zvsam.KSDS), `
		GET -> 0/0 10BBa1
		GET area=5 -> 8/44
		GET area=6 -> 0/0 20AAa2
		GET BWD -> 8/88
		GET DIR key=10 -> 0/0 10BBa1
		GET -> 8/88
		GET DIR,NSP key=20 -> 0/0 20AAa2
		GET -> 0/0 30BBa3
		POINT GEN key=3 -> 0/0
		GET -> 0/0 30BBa3
		GET -> 0/0 35CCa4
		GET -> 0/0 50BBa5
		GET -> 8/4
		GET -> 8/4
		POINT GEN key=4 -> 8/16
		POINT GEN,KGE key=4 -> 0/0
		GET -> 0/0 50BBa5
		ENDREQ -> 0/0
		GET -> 8/88
		GET SKP key=20 -> 0/0 20AAa2
		GET SKP,KGE key=31 -> 0/0 35CCa4
		GET -> 0/0 50BBa5
		GET SKP key=70 -> 8/4`},
	{"backward", staffBase(zvsam.KSDS), `
		POINT LRD,BWD -> 0/0
		GET BWD -> 0/0 50BBa5
		GET BWD,UPD -> 0/0 35CCa4
		ERASE BWD -> 0/0
		GET BWD -> 0/0 30BBa3
		GET -> 8/88
		GET DIR,NSP,BWD key=20 -> 0/0 20AAa2
		GET BWD -> 0/0 10BBa1
		GET BWD -> 8/4
		GET DIR,LRD,BWD -> 0/0 50BBa5`},
	{"writing", staffBase(zvsam.KSDS), `
		POINT KGE key=11 -> 0/0
		PUT rec=12DDb1 -> 0/0
		PUT rec=13DDb2 -> 0/8
		GET UPD -> 0/0 20AAa2
		PUT UPD rec=20CCa2 -> 0/8
		GET UPD -> 0/0 30BBa3
		ERASE -> 0/0
		GET -> 0/0 35CCa4
		PUT SKP rec=40EEb3 -> 0/0
		GET -> 0/0 50BBa5
		PUT DIR,NSP rec=15FFb4 -> 0/0
		GET -> 0/0 20CCa2
		PUT DIR rec=16GGb5 -> 0/0
		GET -> 8/88
		POINT KGE key=90 -> 8/4
		PUT rec=91HHb6 -> 0/0
		GET DIR key=30 -> 8/16`},
	{"two requests", staffBase(zvsam.KSDS), `
		GET DIR,UPD key=10 -> 0/0 10BBa1
		second GET UPD -> 8/20
		PUT UPD rec=10BBb1 -> 0/0
		second GET UPD -> 0/0 10BBb1
		GET DIR key=10 -> 0/0 10BBb1
		GET DIR,UPD key=10 -> 8/20
		second ENDREQ -> 0/0
		second POINT key=20 -> 0/0
		GET DIR,UPD key=20 -> 0/0 20AAa2
		ERASE -> 0/0
		second GET -> 0/0 30BBa3
		second POINT key=35 -> 0/0
		GET DIR,UPD key=35 -> 0/0 35CCa4
		PUT UPD rec=35CCb4 -> 0/0
		second GET -> 0/0 35CCb4`},
	{"path", staffByTeam(zvsam.KSDS), `
		PUT DIR rec=05BBb1 -> 0/8
		GET DIR,NSP key=BB -> 0/8 10BBa1
		GET -> 0/8 30BBa3
		GET UPD -> 0/8 50BBa5
		PUT UPD rec=50CCa5 -> 8/96
		GET UPD -> 0/0 05BBb1
		PUT UPD rec=05BBb2 -> 0/0
		GET -> 0/0 35CCa4
		PUT rec=60AAb3 -> 8/12
		PUT rec=60CCb3 -> 0/8
		GET -> 8/4
		POINT LRD,BWD -> 0/0
		GET BWD -> 0/8 35CCa4
		GET BWD -> 0/0 60CCb3
		GET BWD,UPD -> 0/8 10BBa1
		ERASE -> 0/0
		GET BWD -> 0/8 30BBa3
		GET BWD -> 0/8 50BBa5
		GET BWD -> 0/0 05BBb2
		GET BWD -> 0/0 20AAa2
		GET BWD -> 8/4
		GET BWD -> 8/4
		GET ADR -> 8/200`},
	{"index left behind", staffLeftBehind, `
		GET -> 8/144
		GET -> 0/8 10BBa1
		GET DIR,UPD key=CC -> 8/144`},
	{"index records", staffIndexRecords, `
		POINT key=a3 -> 0/0
		GET -> 0/0 a330
		GET UPD -> 8/68`},
	{"spanned", staffSpanned, `
		GET DIR,LOC key=10 -> 0/0 10BBa1
		GET DIR,LOC key=60 -> 8/132
		GET DIR,UPD key=60 -> 0/0 60DDa6
		PUT UPD rec=6 -> 8/108
		GET DIR,UPD key=60 -> 0/0 60DDa6
		PUT UPD rec=60DDa7 -> 0/0
		GET DIR,LOC key=60 -> 0/0 60DDa7`},
	{"ESDS", staffBase(zvsam.ESDS), `
		GET -> 0/0 10BBa1 @0
		GET UPD -> 0/0 20AAa2 @6
		PUT UPD rec=99ZZa2 -> 0/0 @6
		GET DIR,UPD n=6 -> 0/0 99ZZa2
		ERASE -> 8/80
		GET DIR n=7 -> 8/32
		GET DIR n=600 -> 8/32
		GET DIR key=10 -> 8/32
		GET KEY,DIR key=10 -> 8/72
		PUT rec=01ZZb1 -> 0/8 @30
		POINT LRD,BWD -> 0/0 @30
		GET BWD -> 0/0 01ZZb1
		GET BWD -> 0/0 50BBa5 @24`},
	{"path over an ESDS", staffByTeam(zvsam.ESDS), `
		GET DIR,UPD key=CC -> 0/0 35CCa4 @18
		PUT UPD rec=77CCa4 -> 0/0
		PUT DIR rec=78CCb1 -> 0/8 @30
		GET DIR,UPD key=CC -> 0/8 77CCa4
		ERASE -> 8/80`},
	{"RRDS", staffBase(zvsam.RRDS), `
		PUT DIR n=9 rec=nine.. -> 0/0 @9
		PUT DIR n=9 rec=again. -> 8/8
		GET DIR n=7 -> 8/16
		GET DIR,UPD n=4 -> 0/0 35CCa4
		ERASE -> 0/0
		GET -> 0/0 50BBa5 @5
		GET -> 0/0 nine.. @9
		PUT rec=ten... -> 0/0 @10
		POINT KGE n=6 -> 0/0 @9
		PUT rec=six... -> 0/0 @6
		PUT SKP n=4 rec=four.. -> 8/12
		PUT SKP n=8 rec=eight. -> 0/0
		PUT rec=taken. -> 8/8
		GET DIR n=0 -> 8/192
		GET DIR key=1 -> 8/192
		PUT DIR n=9223372036854775808 rec=beyond -> 8/192
		GET DIR,GEN n=1 -> 8/104
		GET ADR -> 8/196`},
}

func TestRequests(t *testing.T) {
	forEachStore(t, func(t *testing.T, s recordStore) {
		for _, each := range requestCases {
			t.Run(each.name, func(t *testing.T) { runRequests(t, each.open(t, s), each.script) })
		}
	})
}
