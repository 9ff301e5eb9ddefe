package catalogdb

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"
)

// Defining a volume connects to nothing.
func TestVolumeURLMayListHostsAsLibpqAllows(t *testing.T) {
	db, _ := inMemory(t)
	for i, hosts := range []string{"h1:5432,h2:5432", "h1:5432,h2", "h1:5432,[::1]:5432", "[::1],h2", "%2Fvar%2Frun%2Fpostgresql"} {
		want := Volume{fmt.Sprint("SHR", i), "postgres://vsam@" + hosts + "/bank?target_session_attrs=read-write"}
		require.NoError(t, db.DefineVolume(want))
		got, err := db.Volume(want.Serial)
		require.NoError(t, err)
		require.Equal(t, want, got)
	}
}
