package ams_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/testenv"
	"github.com/zvsam-go/engine/zvsam"
)

var cardDemoFiles = []struct {
	name                         string
	length, records              int
	keyLength, keyOffset         int
	readable                     string // in the first two records
	text                         string // the twin in ASCII/
	differsInRecord, differsFrom int
}{
	{"ACCTDATA.PS", 300, 50, 11, 0, "00000000001Y00000001940{", "acctdata.txt", 49, 102},
	{"CARDDATA.PS", 150, 50, 16, 0, "Aniya Von", "carddata.txt", 0, 0},
	{"CARDXREF.PS", 50, 50, 16, 0, "0500024453765740", "cardxref.txt", 0, 0},
	{"CUSTDATA.PS", 500, 50, 9, 0, "Immanuel", "custdata.txt", 0, 0},
	{"DALYTRAN.PS", 350, 300, 16, 0, "POS TERM", "dailytran.txt", 0, 0},
	{"DALYTRAN.PS.INIT", 350, 1, 16, 0, "00000100", "", 0, 0},
	{"DISCGRP.PS", 50, 51, 16, 0, "A000000000", "discgrp.txt", 34, 18},
	{"TCATBALF.PS", 50, 50, 17, 0, "00000000001", "tcatbal.txt", 0, 0},
	{"TRANCATG.PS", 60, 18, 6, 0, "Regular Sales Draft", "trancatg.txt", 0, 0},
	{"TRANTYPE.PS", 60, 7, 2, 0, "Purchase", "trantype.txt", 0, 0},
	{"USRSEC.PS", 80, 10, 8, 0, "ADMIN001", "", 0, 0},
	{"EXPORT.DATA.PS", 500, 500, 4, 28, "IMMANUEL", "", 0, 0},
}

func cardDemoPath(t *testing.T, name string) string {
	t.Helper()
	return testenv.Sample(t, "carddemo", "EBCDIC", "AWS.M2.CARDDEMO."+name)
}

func TestCardDemoGoesInAndOutUnchanged(t *testing.T) {
	for _, file := range cardDemoFiles {
		t.Run(file.name, func(t *testing.T) {
			t.Parallel()
			d, path := newDesk(t), cardDemoPath(t, file.name)
			d.bind("IN", path)
			d.file("OUT", "", nil)
			list := d.run(0,
				fmt.Sprintf("DEFINE CLUSTER (NAME(DEMO.K) INDEXED KEYS(%d %d) RECORDSIZE(%d %[3]d) -", file.keyLength, file.keyOffset, file.length),
				"CYLINDERS(1 5) VOLUMES(VOL001) SHAREOPTIONS(2 3))",
				"REPRO INFILE(IN) OUTDATASET(DEMO.K)",
				"PRINT INDATASET(DEMO.K) CHARACTER COUNT(2)",
				"REPRO INDATASET(DEMO.K) OUTFILE(OUT)",
				"EXAMINE NAME(DEMO.K)")
			assert.Contains(t, list, fmt.Sprintf("IN: inferred RECFM=F,LRECL=%d,CODEPAGE=IBM-037\n", file.length))
			assert.Contains(t, list, fmt.Sprintf("PROCESSED WAS %d\n", file.records))
			assert.Contains(t, list, file.readable)
			assert.Equal(t, readFile(t, path), d.content("OUT"))
		})
	}
}

func TestCardDemoTextEqualsItsEBCDICTwin(t *testing.T) {
	for _, file := range cardDemoFiles {
		if file.text == "" {
			continue
		}
		t.Run(file.text, func(t *testing.T) {
			t.Parallel()
			d := newDesk(t)
			d.bind("IN", testenv.Sample(t, "carddemo", "ASCII", file.text))
			d.bind("CLUSTER", "DSN=DEMO.K,CODEPAGE=037")
			d.file("OUT", "", nil)
			d.run(0, fmt.Sprintf("DEFINE CLUSTER (NAME(DEMO.K) KEYS(%d %d) RECORDSIZE(%d %[3]d))", file.keyLength, file.keyOffset, file.length),
				"REPRO INFILE(IN) OUTFILE(CLUSTER)", "REPRO INDATASET(DEMO.K) OUTFILE(OUT)")
			want, got := readFile(t, cardDemoPath(t, file.name)), d.content("OUT")
			require.Len(t, got, len(want))
			var differing []int
			for i := range want {
				if got[i] != want[i] {
					differing = append(differing, i)
				}
			}
			if file.differsInRecord == 0 {
				assert.Empty(t, differing)
				return
			}
			const longestField = 10
			start := (file.differsInRecord-1)*file.length + file.differsFrom
			require.NotEmpty(t, differing)
			assert.Equal(t, start, differing[0])
			assert.Less(t, differing[len(differing)-1], start+longestField)
		})
	}
}

func TestCardDemoRDWFileGoesInAndOutUnchanged(t *testing.T) {
	d, path := newDesk(t), cardDemoPath(t, "IMSDATA.DBPAUTP0.dat")
	d.bind("IN", path)
	d.file("OUT", "", nil)
	list := d.run(0, "DEFINE CLUSTER(NAME(DEMO.E) NONINDEXED)", "REPRO INFILE(IN) OUTDATASET(DEMO.E)", "REPRO INDATASET(DEMO.E) OUTFILE(OUT)")
	assert.Contains(t, list, "PROCESSED WAS 226\n")
	assert.Equal(t, readFile(t, path), d.content("OUT"))
}

// A path gives a stable sort on its key: of the base as BLDINDEX found it, and
// then of each record's arrival at its present key.
func TestCardDemoPathsAreStableSorts(t *testing.T) {
	const length, keyLength = 350, 16
	type index struct {
		name           string
		length, offset int
		arrivals       [][]byte
	}
	d, path := newDesk(t), cardDemoPath(t, "DALYTRAN.PS")
	records := slices.Collect(slices.Chunk(readFile(t, path), length))
	indexes := []*index{{"CARD", 16, 262, slices.Clone(records)}, {"TIME", 26, 304, slices.Clone(records)}}
	d.bind("IN", path)
	d.file("OUT", "", nil)
	d.run(0, "DEFINE CLUSTER(NAME(T.B) KEYS(16 0) RECORDSIZE(350 350))", "REPRO INFILE(IN) OUTDATASET(T.B)")
	for _, x := range indexes {
		d.run(0, fmt.Sprintf("DEFINE AIX(NAME(T.%s) RELATE(T.B) KEYS(%d %d))", x.name, x.length, x.offset),
			fmt.Sprintf("DEFINE PATH(NAME(T.BY%[1]s) PATHENTRY(T.%[1]s)); BLDINDEX IDS(T.B) ODS(T.%[1]s)", x.name))
	}
	keyOf := func(x *index, record []byte) []byte { return record[x.offset:][:x.length] }
	check := func() {
		for _, x := range indexes {
			d.run(0, "REPRO INDATASET(T.BY"+x.name+") OUTFILE(OUT)", "EXAMINE NAME(T.B)")
			want := slices.Clone(x.arrivals)
			slices.SortStableFunc(want, func(a, b []byte) int { return bytes.Compare(keyOf(x, a), keyOf(x, b)) })
			require.True(t, bytes.Equal(slices.Concat(want...), d.content("OUT")), x.name)
		}
	}
	check()

	random := rand.New(rand.NewPCG(4, 2))
	c := d.open("T.B")
	err := c.Update(func(tx *zvsam.Tx) error {
		for range 600 {
			record := slices.Clone(records[random.IntN(len(records))])
			copy(keyOf(indexes[0], record), keyOf(indexes[0], records[random.IntN(len(records))]))
			keyOf(indexes[1], record)[0] = []byte{0x40, 0x40, 0xF1, 0xF2}[random.IntN(4)]
			same := func(other []byte) bool { return bytes.Equal(other[:keyLength], record[:keyLength]) }
			exists, erase := slices.ContainsFunc(indexes[0].arrivals, same), random.IntN(4) == 0
			var err error
			switch {
			case !exists:
				err = tx.Insert(record)
			case erase:
				err = tx.Delete(record[:keyLength])
			default:
				err = tx.Replace(record)
			}
			if err != nil {
				return err
			}
			for _, x := range indexes {
				if i := slices.IndexFunc(x.arrivals, same); exists && !erase && bytes.Equal(keyOf(x, x.arrivals[i]), keyOf(x, record)) {
					x.arrivals[i] = record
				} else if x.arrivals = slices.DeleteFunc(x.arrivals, same); !exists || !erase {
					x.arrivals = append(x.arrivals, record)
				}
			}
		}
		return nil
	})
	require.NoError(t, err)
	require.NoError(t, c.Close())
	check()
}
