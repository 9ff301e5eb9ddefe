//go:build unix

package jcl

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/jcl/syntax"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/testing/testenv"
)

func TestTwoUsersShareALibrary(t *testing.T) {
	var opts Options
	opts.CatalogDir = testenv.UsersDir(t)
	require.NoError(t, os.Chmod(opts.CatalogDir, 0o770))
	copyAs := func(id int, from, to string) string {
		job := "//J JOB\n//S EXEC PGM=IEBGENER\n//SYSIN DD DUMMY\n//SYSUT2 DD " + to + "\n//SYSUT1 DD " + from + "\n"
		var out strings.Builder
		testenv.User{ID: id, Umask: 0o077, Groups: []int{61000}}.Run(t, func() {
			list := listing.New(&out, false)
			code := Run(t.Context(), cards.Lines("job", job), list, opts)
			require.NoError(t, list.Flush())
			require.Zero(t, code, out.String())
		})
		return out.String()
	}
	copyAs(61001, "*\nHELLO\n/*", "DSN=OUR.LIB(FIRST),DISP=(NEW,CATLG),DSORG=PO")
	copyAs(61002, "DSN=OUR.LIB(FIRST),DISP=SHR", "DSN=OUR.LIB(SECOND),DISP=SHR")
	assert.Contains(t, copyAs(61001, "DSN=OUR.LIB(SECOND),DISP=SHR", "SYSOUT=*"), "HELLO")
}

func TestAJobWaitsForAnotherUsers(t *testing.T) {
	dir := testenv.UsersDir(t)
	require.NoError(t, os.Chmod(dir, 0o770))
	db, err := catalogdb.Open(dir)
	require.NoError(t, err)
	r := &runner{job: &syntax.Job{}, list: listing.New(io.Discard, false), db: db}
	impatient, cancel := context.WithCancel(t.Context())
	cancel()

	var held io.Closer
	testenv.User{ID: 61001, Umask: 0o077, Groups: []int{61000}}.Run(t, func() {
		held, err = r.take(impatient, "AUX.MASTER", true)
		require.NoError(t, err)
	})
	assert.FileExists(t, filepath.Join(dir, reservationDir, "_AUX.MASTER.lock"))
	testenv.User{ID: 61002, Groups: []int{61000}}.Run(t, func() {
		_, err = r.take(impatient, "AUX.MASTER", false)
		assert.ErrorIs(t, err, context.Canceled)
		require.NoError(t, held.Close())
		held, err = r.take(impatient, "AUX.MASTER", true)
		require.NoError(t, err)
		require.NoError(t, held.Close())
	})
}
