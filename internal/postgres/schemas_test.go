package postgres

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

func schemaOf(location string) string {
	_, schema, _ := strings.Cut(location, "search_path=")
	return schema
}

func withPath(location, path string) string {
	return strings.Replace(location, "search_path="+schemaOf(location), "search_path="+path, 1)
}

// newRole makes a role that can only log in, and returns the URL as its own.
func newRole(t *testing.T, location string) (role, asRole string) {
	t.Helper()
	role = "role_" + schemaOf(location)
	require.NoError(t, pgtest.Exec(location, fmt.Sprintf("CREATE ROLE %s LOGIN PASSWORD '%s'", role, pgtest.Password())))
	return role, strings.Replace(location, "zvsam@", role+"@", 1)
}

var tiny = zvsam.Definition{Name: "TINY", KeyLength: 1, RecordSize: 1, Indexes: []zvsam.Index{{Name: "TINY.X", KeyLength: 1}}}

func createTiny(t *testing.T, location string) {
	t.Helper()
	c, err := zvsam.Create(location, tiny, nil)
	require.NoError(t, err)
	require.NoError(t, insert(c, "1"))
	require.NoError(t, c.Close())
}

func TestSchemaThatIsAbsentOrClosedIsRefused(t *testing.T) {
	location := newStaff(t)
	_, asRole := newRole(t, location)
	for url, cure := range map[string]string{
		withPath(location, "misspelt"):                 `no schema "misspelt"`,
		withPath(location, "misspelt,public"):          `no schema "misspelt"`,
		withPath(location, "%22$user%22"):              "names no schema",
		asRole:                                         "GRANT USAGE",
		withPath(asRole, "public,"+schemaOf(location)): "GRANT USAGE",
	} {
		_, listing := zvsam.List(url)
		_, opening := zvsam.Open(url, "STAFF", nil)
		_, creating := zvsam.Create(url, tiny, nil)
		for _, err := range []error{listing, opening, creating} {
			require.ErrorContains(t, err, cure, url)
			require.NotErrorIs(t, err, zvsam.ErrNotExist)
		}
	}
}

func TestSchemaNamesAreReadAsTheServerReadsThem(t *testing.T) {
	location := pgtest.Volume(t)
	schema := schemaOf(location)
	require.NoError(t, pgtest.Exec(location, `CREATE SCHEMA "It's ""`+schema+`"", Ltd"`))
	odd := withPath(location, `pg_catalog,%20%22It's%20%22%22`+schema+`%22%22,%20Ltd%22`)
	createTiny(t, odd)
	requireSound(t, open(t, odd, "TINY", nil))
	createTiny(t, withPath(location, strings.ToUpper(schema)))
	require.Equal(t, []string{"1"}, recordsOf(t, open(t, location, "TINY", nil), "TINY"))
}

// These are the grants of docs/sharing.md.
func TestDocumentedGrantsServeForLaterClustersToo(t *testing.T) {
	location := newStaff(t)
	role, asRole := newRole(t, location)
	grant := func(sql string) {
		require.NoError(t, pgtest.Exec(location, strings.NewReplacer("vsam", schemaOf(location), "app", role).Replace(sql)))
	}
	grant("GRANT USAGE ON SCHEMA vsam TO app")
	_, err := zvsam.Open(asRole, "STAFF", nil)
	require.ErrorContains(t, err, "grant the role")

	grant("GRANT SELECT ON ALL TABLES IN SCHEMA vsam TO app")
	reader := open(t, asRole, "STAFF", &zvsam.Options{ReadOnly: true})
	require.Len(t, recordsOf(t, reader, "TEAM"), 3)
	requireSound(t, reader)

	grant(`GRANT USAGE ON ALL SEQUENCES IN SCHEMA vsam TO app;
		GRANT SELECT, INSERT, UPDATE, DELETE, TRUNCATE ON ALL TABLES IN SCHEMA vsam TO app;
		ALTER DEFAULT PRIVILEGES IN SCHEMA vsam GRANT SELECT, INSERT, UPDATE, DELETE, TRUNCATE ON TABLES TO app`)
	createTiny(t, location)
	require.NoError(t, insert(open(t, asRole, "TINY", nil), "2"))
	writer := open(t, asRole, "STAFF", nil)
	require.NoError(t, reload(writer, "70AAa7"))
	require.NoError(t, writer.BuildIndex(t.Context(), "STAFF.TEAMS", nil))
}

func TestSchemaThatComesEarlierInThePathTakesNoTables(t *testing.T) {
	location, earlier := newStaff(t), pgtest.Volume(t)
	createTiny(t, withPath(location, schemaOf(earlier)+","+schemaOf(location)))
	require.Equal(t, []string{"1"}, recordsOf(t, open(t, location, "TINY", nil), "TINY.X"))
}

func TestTablesThatTheFirstReleasePutInAnotherSchemaAreFound(t *testing.T) {
	location, earlier := newStaff(t), pgtest.Volume(t)
	require.NoError(t, pgtest.Exec(location, "ALTER TABLE zvsam_records_1 SET SCHEMA "+schemaOf(earlier)))
	require.Len(t, recordsOf(t, open(t, withPath(location, schemaOf(earlier)+","+schemaOf(location)), "STAFF", nil), "TEAM"), 3)

	// Another volume's table of that name is not this cluster's.
	_, err := zvsam.Open(withPath(location, schemaOf(location)+","+schemaOf(newStaff(t))), "STAFF", nil)
	require.ErrorContains(t, err, "SET SCHEMA")
	require.NotErrorIs(t, err, zvsam.ErrNotExist)
}

func TestURLWithSeveralHostsPassesOverOneThatIsDown(t *testing.T) {
	down, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer down.Close()
	go func() {
		for conn, err := down.Accept(); err == nil; conn, err = down.Accept() {
			_ = conn.Close()
		}
	}()
	location := strings.Replace(newStaff(t), "@", "@"+down.Addr().String()+",", 1) + "&target_session_attrs=read-write"
	require.NoError(t, insert(open(t, location, "STAFF", nil), "40AAa4"))
}
