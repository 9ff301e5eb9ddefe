package postgres

import (
	"errors"
	"os"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

func restoreDump(t *testing.T, file string) (location string) {
	t.Helper()
	dump, err := os.ReadFile(file)
	require.NoError(t, err)
	location = pgtest.Volume(t)
	require.NoError(t, pgtest.Exec(location, string(dump)))
	return location
}

// The first release locks a cluster with these statements, and knows no other way.
func TestVersion1LocksAsTheFirstReleaseDoes(t *testing.T) {
	const (
		firstReleaseWrites = "SELECT FROM zvsam_clusters WHERE id = 1 FOR SHARE"
		firstReleaseAlters = "SELECT FROM zvsam_clusters WHERE id = 1 FOR UPDATE"
	)
	location := restoreDump(t, "testdata/schema1.sql")
	createTiny(t, location)
	require.Equal(t, 1, query[int](t, location, "SELECT max(version) FROM zvsam_schema"))
	c := open(t, location, "STAFF", brief)

	r, err := getForUpdate(c, "10")
	require.NoError(t, err)
	require.Equal(t, lockNotAvailable, refusal(pgtest.Exec(location, firstReleaseAlters+" NOWAIT")))
	require.NoError(t, r.EndReq())

	lockFromSQL(t, location, firstReleaseWrites)
	require.NoError(t, replace(c, "10CCa1"))
	require.ErrorIs(t, reload(c), zvsam.ErrInUse)
	require.ErrorIs(t, zvsam.Remove(elsewhere(location), "STAFF", brief), zvsam.ErrInUse)
}

// raiseVersion runs the statements that the manual gives.
func raiseVersion(t *testing.T, location string) {
	t.Helper()
	manual, err := os.ReadFile("../../docs/upgrading.md")
	require.NoError(t, err)
	statements := regexp.MustCompile(`(?s)ALTER TABLE zvsam_.*SET version = 2;`).Find(manual)
	require.NotEmpty(t, statements)
	require.NoError(t, pgtest.Exec(location, string(statements)))
}

func TestRaisedVolumeHasTheTablesOfANewOne(t *testing.T) {
	const layout = `SELECT
		(SELECT string_agg(concat_ws(' ', table_name, column_name, data_type, is_nullable, column_default), E'\n' ORDER BY table_name, ordinal_position)
			FROM information_schema.columns WHERE table_schema = current_schema AND table_name !~ '[0-9]') ||
		(SELECT string_agg(conname || pg_get_constraintdef(oid), E'\n' ORDER BY conname)
			FROM pg_constraint WHERE connamespace = current_schema::regnamespace AND contype = 'p' AND conname !~ '[0-9]')`
	want := query[string](t, newStaff(t), layout)
	require.Equal(t, want, query[string](t, restoreDump(t, "testdata/schema2.sql"), layout))

	location := restoreDump(t, "testdata/schema1.sql")
	require.NoError(t, pgtest.Exec(location, "UPDATE zvsam_schema SET version = 2"))
	c := open(t, location, "STAFF", nil)
	require.ErrorContains(t, replace(c, "10CCa1"), "alter them as docs/upgrading.md shows")
	for range 2 {
		raiseVersion(t, location)
		require.Equal(t, want, query[string](t, location, layout))
		require.NoError(t, replace(c, "10CCa1"))
	}
}

func TestVersionCanBeRaisedUnderOpenClusters(t *testing.T) {
	location := restoreDump(t, "testdata/schema1.sql")
	before := open(t, location, "STAFF", brief)
	require.NoError(t, replace(before, "10CCa1"))
	raiseVersion(t, location)
	after := open(t, location, "STAFF", brief)
	require.NoError(t, errors.Join(insert(before, "40CCa4"), insert(after, "50CCa7")))
	requireSound(t, after)
	for holder, loader := range map[*zvsam.Cluster]*zvsam.Cluster{before: after, after: before} {
		r, err := getForUpdate(holder, "10")
		require.NoError(t, err)
		require.ErrorIs(t, reload(loader), zvsam.ErrInUse)
		require.NoError(t, r.EndReq())
	}
}

// The fixture is pg_dump's record of a volume. It must never be written again.
func TestVolumeOfSchemaVersion2(t *testing.T) {
	c := open(t, restoreDump(t, "testdata/schema2.sql"), "STAFF", nil)
	require.NoError(t, insert(c, "05BBa5"))
	require.Equal(t, []string{"05BBa5", "10BBa1", "20AAa2", "30BBa3"}, recordsOf(t, c, "STAFF"))
	require.Equal(t, []string{"20AAa2", "10BBa1", "30BBa3", "05BBa5"}, recordsOf(t, c, "TEAM"))
	requireSound(t, c)
}

func TestNewerSchemaIsRefusedByName(t *testing.T) {
	location := newStaff(t)
	require.NoError(t, pgtest.Exec(location, "UPDATE zvsam_schema SET version = 3"))
	_, opening := zvsam.Open(location, "STAFF", nil)
	_, creating := zvsam.Create(location, zvsam.Definition{Name: "NEW", KeyLength: 1, RecordSize: 1}, nil)
	_, listing := zvsam.List(location)
	for _, err := range []error{opening, creating, listing, zvsam.Remove(location, "STAFF", nil)} {
		require.ErrorContains(t, err, "schema version 3")
	}
}

// The fixture is pg_dump's record of a volume. It must never be written again.
func TestVolumeOfSchemaVersion1(t *testing.T) {
	location := restoreDump(t, "testdata/schema1.sql")
	names, err := zvsam.List(location)
	require.NoError(t, err)
	require.Equal(t, []string{"JOURNAL", "SLOTS", "STAFF"}, names)

	c := open(t, location, "STAFF", nil)
	def := c.Definition()
	require.Equal(t, "037", def.CodePage)
	require.Equal(t, map[string]string{"OWNER": "it's 100% \x00\xff"}, def.Attributes)
	require.Equal(t, []string{"05BBa5", "10BBa1", "20AAa2", "30BBa3"}, recordsOf(t, c, "STAFF"))
	require.Equal(t, []string{"10BBa1", "20AAa2", "30BBa3"}, recordsOf(t, c, "STAFF.FROZEN"))
	require.Equal(t, []string{"10BBa1", "20AAa2", "30BBa3", "05BBa5"}, recordsOf(t, c, "STAFF.DESKS"))
	require.ErrorIs(t, insert(c, "01BBa1"), zvsam.ErrDuplicateKey)
	require.NoError(t, insert(c, "01BBa6"))
	require.Equal(t, []string{"20AAa2", "10BBa1", "30BBa3", "05BBa5", "01BBa6"}, recordsOf(t, c, "TEAM"))
	requireSound(t, c)

	journal := open(t, location, "JOURNAL", nil)
	require.Equal(t, []string{"first, grown", "second"}, recordsOf(t, journal, "JOURNAL"))
	require.NoError(t, journal.Update(func(tx *zvsam.Tx) error {
		address, err := tx.Append([]byte("third"))
		require.EqualValues(t, len("first"+"second"), address)
		return err
	}))
	requireSound(t, journal)

	slots := open(t, location, "SLOTS", nil)
	require.Equal(t, []string{"", "far"}, recordsOf(t, slots, "SLOTS"))
	record, err := slots.Get(zvsam.RRN(4_000_000_000).Key(), nil)
	require.NoError(t, err)
	require.Equal(t, "far", string(record))
	requireSound(t, slots)

	created, err := zvsam.Create(location, zvsam.Definition{Name: "NEW", KeyLength: 1, RecordSize: 1}, nil)
	require.NoError(t, errors.Join(err, created.Close()))
}
