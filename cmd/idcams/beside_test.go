package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/catalog"
	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

const (
	accounts       = 5000
	openingBalance = 500_000
)

func account(number, balance int) []byte { return fmt.Appendf(nil, "%06d %06d", number, balance) }

// A bank is the cluster T.K with an index on its balances. The test's process
// writes it, and idcams is the other process.
type bank struct{ workDir }

// newBank first runs idcams with the arguments that make VOL001, if there are any.
func newBank(t *testing.T, shareOptions string, volume ...string) bank {
	t.Helper()
	b := bank{workDir{t, t.TempDir()}}
	if volume != nil {
		b.must("idcams", volume...)
	}
	var records []byte
	for n := range accounts {
		records = append(append(records, account(n, openingBalance)...), '\n')
	}
	b.write("in.txt", string(records))
	b.must("idcams", "--dd", "IN=in.txt", "-c", `DEFINE CLUSTER(NAME(T.K) KEYS(6 0) RECORDSIZE(13 13) REUSE VOLUMES(VOL001) `+shareOptions+`)
		DEFINE AIX(NAME(T.AIX) RELATE(T.K) KEYS(6 7))
		DEFINE PATH(NAME(T.PATH) PATHENTRY(T.AIX))
		REPRO INFILE(IN) OUTDATASET(T.K)`)
	return b
}

func (b bank) write(name, text string) {
	require.NoError(b.t, os.WriteFile(filepath.Join(b.path, name), []byte(text), 0o600))
}

func (b bank) open(opts *zvsam.Options) *zvsam.Cluster {
	cat, err := catalog.Open(filepath.Join(b.path, "zvsam.cat"))
	require.NoError(b.t, err)
	c, err := cat.Open("T.K", opts)
	require.NoError(b.t, err)
	return c
}

func credit(tx *zvsam.Tx, number, amount int) error {
	record, err := tx.Get(account(number, 0)[:6], nil)
	if err != nil {
		return err
	}
	balance, err := strconv.Atoi(string(record[7:]))
	return errors.Join(err, tx.Replace(account(number, balance+amount)))
}

// transfer commits transfers until stop, which says how many there were.
func (b bank) transfer() (stop func() int) {
	c := b.open(nil)
	one := func() error {
		return c.Update(func(tx *zvsam.Tx) error {
			amount := 1 + rand.IntN(9)
			return errors.Join(credit(tx, rand.IntN(accounts), -amount), credit(tx, rand.IntN(accounts), amount))
		})
	}
	require.NoError(b.t, one())
	var stopped atomic.Bool
	var writer sync.WaitGroup
	commits := 0
	writer.Go(func() {
		for !stopped.Load() && assert.NoError(b.t, one()) {
			commits++
		}
	})
	stop = sync.OnceValue(func() int {
		stopped.Store(true)
		writer.Wait()
		assert.NoError(b.t, c.Close())
		return commits
	})
	b.t.Cleanup(func() { stop() })
	return stop
}

// requireWhole checks that text has each account once, and no half of a transfer.
func (b bank) requireWhole(text string) {
	b.t.Helper()
	seen, total, moved := map[int]bool{}, 0, false
	for line := range strings.Lines(text) {
		var number, balance int
		if _, err := fmt.Sscanf(line, "%d %d", &number, &balance); err == nil {
			require.False(b.t, seen[number], "account %d comes twice", number)
			seen[number], total, moved = true, total+balance, moved || balance != openingBalance
		}
	}
	require.Len(b.t, seen, accounts)
	require.Equal(b.t, accounts*openingBalance, total)
	require.True(b.t, moved, "the writer's commits are missing")
}

func (b bank) unload(name string) string {
	b.t.Helper()
	return b.must("idcams", "--dd", "OUT=out.txt,RECFM=TEXT", "-c", "REPRO INDATASET("+name+") OUTFILE(OUT)") + b.read("out.txt")
}

func (b bank) read(name string) string {
	text, err := os.ReadFile(filepath.Join(b.path, name))
	require.NoError(b.t, err)
	return string(text)
}

func (b bank) requireWholeExport() {
	b.t.Helper()
	b.must("idcams", "--dd", "EXP=k.exp", "-c", "EXPORT T.K OUTFILE(EXP) TEMPORARY")
	there := bank{workDir{b.t, b.t.TempDir()}}
	listing := there.must("idcams", "--dd", "EXP="+filepath.Join(b.path, "k.exp"), "-c", "IMPORT INFILE(EXP) OUTDATASET(T.K); EXAMINE NAME(T.K)")
	assert.NotContains(b.t, listing, "built afresh")
	there.requireWhole(there.unload("T.PATH"))
}

const readingJob = `//READ     JOB
//SORT     EXEC PGM=SORT
//SORTIN   DD DSN=T.K,DISP=SHR
//SORTOUT  DD DSN=SORTED,DISP=OLD,RECFM=FB,LRECL=14
//SYSIN    DD *
 SORT FIELDS=(8,6,CH,D)
 OUTREC BUILD=(1,13,X'0A')
//GENER    EXEC PGM=IEBGENER
//SYSUT1   DD DSN=T.PATH,DISP=SHR
//SYSUT2   DD SYSOUT=*
`

func (b bank) readBesideAWriter() {
	stop := b.transfer()
	b.requireWhole(b.unload("T.K"))
	b.requireWhole(b.unload("T.PATH"))
	b.requireWhole(b.must("idcams", "-c", "PRINT INDATASET(T.PATH) CHARACTER"))
	assert.Contains(b.t, b.must("idcams", "-c", "EXAMINE NAME(T.K)"), "REORG would free")
	b.requireWholeExport()

	b.write("job", readingJob)
	b.write("SORTED", "")
	b.requireWhole(b.must("idcams", "--datasets", ".", "job"))
	b.requireWhole(b.read("SORTED"))

	listing, err := b.try("idcams", "--dd", "EXP=k.exp", "-c", "EXPORT T.K OUTFILE(EXP) PERMANENT")
	assert.Error(b.t, err)
	assert.Contains(b.t, listing, "ENTRY T.K NOT DELETED")
	assert.Positive(b.t, stop())
	b.requireWhole(b.unload("T.K"))
	assert.Contains(b.t, b.must("idcams", "--dd", "EXP=k.exp", "-c", "EXPORT T.K OUTFILE(EXP) PERMANENT"), "T.K DELETED")
}

func TestReadersBesideAWriter(t *testing.T) {
	const shared = "SHAREOPTIONS(2 3)"
	t.Run("files", func(t *testing.T) { newBank(t, shared).readBesideAWriter() })
	t.Run("fba", func(t *testing.T) {
		newBank(t, shared, "--dd", "DISK=vol001.fba", "-c", "INIT FILE(DISK) VOLID(VOL001)").readBesideAWriter()
	})
	t.Run("postgres", func(t *testing.T) {
		server := pgtest.Own(t)
		t.Setenv("PGPASSWORD", pgtest.Password())
		onNewVolume := func(shareOptions string) bank {
			url, err := server.NewVolume()
			require.NoError(t, err)
			return newBank(t, shareOptions, "-c", "DEFINE VOLUME(NAME(VOL001) URL('"+url+"'))")
		}
		onNewVolume(shared).readBesideAWriter()

		b := onNewVolume("SHAREOPTIONS(1 3)")
		stop := b.transfer()
		b.requireWholeExport()
		assert.Positive(t, stop())
	})
}

func TestShareOptionOneKeepsReadersOutAndNamesTheCure(t *testing.T) {
	const cure = "ALTER T.K SHAREOPTIONS(2 3)"
	b := newBank(t, "")
	stop := b.transfer()
	for _, command := range []string{"PRINT INDATASET(T.PATH)", "REPRO INDATASET(T.K) OUTFILE(OUT)", "EXPORT T.K OUTFILE(OUT) TEMPORARY", "EXAMINE NAME(T.K)"} {
		listing, err := b.try("idcams", "--dd", "OUT=out", "-c", command)
		assert.Error(t, err, command)
		assert.Contains(t, listing, "VSAM OPEN RETURN CODE IS 168", command)
		assert.Contains(t, listing, cure, command)
	}
	stop()
	b.must("idcams", "-c", cure)
	b.transfer()
	b.requireWhole(b.unload("T.K"))
}

func TestASnapshotReaderStopsOnlyDeleteAndRename(t *testing.T) {
	b := newBank(t, "SHAREOPTIONS(2 3)")
	snap := b.open(&zvsam.Options{Snapshot: true})
	defer snap.Close()
	b.write("more.txt", string(account(accounts, 1)))
	b.must("idcams", "--dd", "IN=more.txt", "-c", "REPRO INFILE(IN) OUTDATASET(T.K); REORG NAME(T.K)")
	for _, command := range []string{"DELETE T.K", "ALTER T.K NEWNAME(T.L)"} {
		listing, err := b.try("idcams", "-c", command)
		assert.Error(t, err, command)
		assert.Contains(t, listing, "IDC3028I DATA SET IN USE", command)
	}
	records := 0
	require.NoError(t, snap.Scan(nil, func([]byte) bool { records++; return true }))
	assert.Equal(t, accounts, records)
}
