package ams_test

import (
	"bytes"
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/zvsam"
)

// thinned loads T.K and deletes three records in four. It returns those that are left.
func (d *desk) thinned() []byte {
	const count = 5000
	d.file("IN", "", rows(0, 1, 4*count))
	d.file("OUT", "", nil)
	d.run(0, defineRows, "REPRO IFILE(IN) ODS(T.K)")
	c := d.open("T.K")
	require.NoError(d.t, c.Update(func(tx *zvsam.Tx) (err error) {
		for i, row := range slices.Collect(slices.Chunk(d.content("IN"), rowLength)) {
			if i%4 != 0 && err == nil {
				err = tx.Delete(row[:8])
			}
		}
		return err
	}))
	require.NoError(d.t, c.Close())
	return rows(0, 4, count)
}

func (d *desk) dataSize(name string) int64 {
	data, _ := d.filesOf(name)
	info, err := os.Stat(data)
	require.NoError(d.t, err)
	return info.Size()
}

func TestReorgFreesWhatExamineSays(t *testing.T) {
	d := newDesk(t)
	left, before := d.thinned(), d.dataSize("T.K")
	list := d.run(0, "EXAMINE NAME(T.K)")
	assert.Regexp(t, `0% full \|#+ +\d+\n +free \|#+ +\d+\n`, list)
	assert.Regexp(t, `REORG would free about \S+ MiB of \S+ MiB \(7\d%\)`, list)

	d.run(0, "REORG NAME(T.K)", "REPRO IDS(T.K) OFILE(OUT)")
	assert.True(t, bytes.Equal(left, d.content("OUT")))
	assert.InDelta(t, 0.25, float64(d.dataSize("T.K"))/float64(before), 0.05)
	assert.Regexp(t, `90-100% full \|#{40} `, d.run(0, "EXAMINE NAME(T.K)"))
}

func TestReorgAndExamineAgreeOnSizes(t *testing.T) {
	d := newDesk(t)
	d.thinned()
	d.run(0, "DEFINE AIX(NAME(T.BUILT) RELATE(T.K) KEYS(4 2))", "BLDINDEX IDS(T.K) ODS(T.BUILT)", "DEFINE AIX(NAME(T.UNBUILT) RELATE(T.K) KEYS(4 0))")
	sizes := regexp.MustCompile(`REORG would free about \S+ \S+ of (\S+ \S+)`).FindStringSubmatch(d.run(0, "EXAMINE NAME(T.K)"))
	require.NotNil(t, sizes)
	assert.Contains(t, d.run(0, "REORG NAME(T.K)"), "took "+sizes[1]+",")
}

func TestAnInterruptedReorgChangesNothing(t *testing.T) {
	d := newDesk(t)
	left, before := d.thinned(), d.dataSize("T.K")
	assert.NotContains(t, d.interrupt("REORG NAME(T.K)"), "is reorganised")
	assert.Equal(t, before, d.dataSize("T.K"))
	d.run(0, "EXAMINE NAME(T.K)", "REPRO IDS(T.K) OFILE(OUT)")
	assert.True(t, bytes.Equal(left, d.content("OUT")))
}

func TestReorgOfADamagedClusterGoesOnToTheNext(t *testing.T) {
	d := newDesk(t)
	d.thinned()
	d.run(0, "DEFINE CLUSTER(NAME(T.L))")
	data, _ := d.filesOf("T.K")
	damaged := readFile(t, data)
	damaged[len(damaged)/2] ^= 1
	require.NoError(t, os.WriteFile(data, damaged, 0o600))

	assert.Regexp(t, `(?s)ACTION ERROR ON T.K.*block \d+.*T.L is reorganised`, d.run(12, "REORG NAME(T.*)"))
	assert.Regexp(t, `(?s)block \d+.*MAJOR ERRORS FOUND BY DATATEST.*SALVAGE`, d.run(8, "EXAMINE NAME(T.K)"))
}
