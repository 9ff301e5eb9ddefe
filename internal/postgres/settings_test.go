package postgres

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

func TestOptionsAreReadAsTheServerReadsThem(t *testing.T) {
	login := map[string]string{
		"options":  ` -c Search_Path="a\ b",c\\  -cjit=off --lock-timeout=5s -e -c log_connections=on -c work_mem=1MB`,
		"work_mem": "2MB",
	}
	require.Equal(t, settings{"search_path": `"a b",c\`, "jit": "off", "lock_timeout": "5s", "work_mem": "2MB"}, takeSettings(login))
	require.Equal(t, map[string]string{"options": "-e -c log_connections=on"}, login)
}

func FuzzOptions(f *testing.F) {
	f.Add(`-c search_path=a\ b --lock-timeout=5s -e`)
	f.Fuzz(func(t *testing.T, options string) {
		login := map[string]string{"options": options}
		for name := range takeOptions(login) {
			require.Regexp(t, `^[a-z0-9_.]+$`, name)
		}
		require.LessOrEqual(t, len(login["options"]), len(options))
	})
}

func TestSearchPathInOptionsHoldsBehindAPooler(t *testing.T) {
	location := newStaff(t)
	asOption := strings.Replace(location, "search_path=", "options=-c%20search_path%3D", 1)
	dropping := pgtest.Shared(t).Pooler(t, pgtest.TransactionPooling, "ignore_startup_parameters = options")
	for _, url := range []string{asOption, dropping.URL(asOption)} {
		names, err := zvsam.List(url)
		require.NoError(t, err)
		require.Equal(t, []string{"STAFF"}, names, url)
	}
}

func TestServerThatOnlyReadsSaysSo(t *testing.T) {
	location := newStaff(t) + "&default_transaction_read_only=on"
	_, creating := zvsam.Create(location, tiny, nil)
	removing := zvsam.Remove(location, "STAFF", nil)
	c := open(t, location, "STAFF", nil)
	require.Len(t, recordsOf(t, c, "TEAM"), 3)
	for _, err := range []error{creating, removing, insert(c, "40AAa4")} {
		require.ErrorIs(t, err, zvsam.ErrReadOnly)
		require.ErrorContains(t, err, "target_session_attrs")
	}
}
