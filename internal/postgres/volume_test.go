package postgres

import (
	"encoding/binary"
	"fmt"
	"io"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/internal/testing/model"
	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/zvsam"
)

func TestLinearDataSetIsRefused(t *testing.T) {
	_, err := zvsam.Create(pgtest.Volume(t), zvsam.Definition{Name: "PAGES", Organization: zvsam.LDS}, nil)
	require.ErrorIs(t, err, zvsam.ErrInvalid)
	require.ErrorContains(t, err, "an LDS has none")
}

func TestOfSimultaneousCreatesOnANewVolumeOneWins(t *testing.T) {
	location := pgtest.Volume(t)
	errs := make([]error, 6)
	var group sync.WaitGroup
	for i := range errs {
		group.Go(func() {
			var c *zvsam.Cluster
			if c, errs[i] = zvsam.Create(location, staff, nil); errs[i] == nil {
				errs[i] = c.Close()
			}
		})
	}
	group.Wait()
	won := 0
	for _, err := range errs {
		if err == nil {
			won++
		} else {
			require.ErrorIs(t, err, zvsam.ErrExist)
		}
	}
	require.Equal(t, 1, won)
}

func TestEveryNameBelongsToOneSphere(t *testing.T) {
	location := newStaff(t)
	v := volume{location}
	_, err := zvsam.Create(location, zvsam.Definition{Name: "TEAM", KeyLength: 1, RecordSize: 1}, nil)
	require.ErrorIs(t, err, zvsam.ErrExist)

	c := open(t, location, "STAFF", nil)
	require.NoError(t, c.Alter(func(def *zvsam.Definition) {
		def.Indexes[0].Paths[0].Name, def.Attributes = "SQUAD", map[string]string{"DATA.NAME": "STAFF.D"}
	}))
	require.NoError(t, c.Close())
	require.NoError(t, zvsam.Rename(location, "STAFF", "CREW", nil))
	for _, name := range []string{"CREW", "SQUAD", "STAFF.D", "STAFF.DESKS"} {
		sphere, err := v.SphereOf(name)
		require.NoError(t, err)
		require.Equal(t, "CREW", sphere)
	}
	for _, name := range []string{"STAFF", "TEAM"} {
		_, err = v.SphereOf(name)
		require.ErrorIs(t, err, store.NotExist)
	}

	require.NoError(t, zvsam.Remove(location, "CREW", nil))
	require.NoError(t, pgtest.Exec(location, `DO $$ BEGIN
		ASSERT NOT EXISTS (SELECT FROM pg_tables WHERE schemaname = current_schema AND tablename ~ '[0-9]');
		ASSERT NOT EXISTS (SELECT FROM zvsam_names UNION ALL SELECT FROM zvsam_counters UNION ALL SELECT FROM zvsam_ends);
	END $$`))
}

func TestWriterUpgradesAnIndexDefinedElsewhereSinceItsOpen(t *testing.T) {
	location := newStaff(t)
	writer, late, admin := open(t, location, "STAFF", nil), open(t, location, "STAFF", nil), open(t, location, "STAFF", nil)
	require.NoError(t, admin.Alter(func(def *zvsam.Definition) {
		def.Indexes = append(def.Indexes[1:], zvsam.Index{Name: "STAFF.LAST", KeyOffset: 5, KeyLength: 1})
	}))
	require.NoError(t, admin.BuildIndex(t.Context(), "STAFF.LAST", nil))

	require.NoError(t, insert(writer, "40AAa0"))
	require.Equal(t, []string{"40AAa0", "10BBa1", "20AAa2", "30BBa3"}, recordsOf(t, admin, "STAFF.LAST"))
	requireSound(t, admin)

	// An Alter that starts from the old definition must not undo the new one.
	note := func(def *zvsam.Definition) { def.CodePage = "037" }
	require.NoError(t, late.Alter(note))
	require.Len(t, recordsOf(t, late, "STAFF.LAST"), 4)
}

func TestLoadChecksAlternateKeysAcrossChunks(t *testing.T) {
	const size, count = 765, 2 * chunkBytes / (2 * 2 * 255)
	c, err := zvsam.Create(pgtest.Volume(t), zvsam.Definition{
		Name: "WIDE", KeyLength: 255, RecordSize: size,
		Indexes: []zvsam.Index{{Name: "ONE", KeyOffset: 255, KeyLength: 255, Unique: true}, {Name: "MANY", KeyOffset: 510, KeyLength: 255}},
	}, nil)
	require.NoError(t, err)
	defer c.Close()
	loader, err := c.Load()
	require.NoError(t, err)
	add := func(fields ...int) error {
		record := make([]byte, size)
		for i, field := range fields {
			binary.BigEndian.PutUint32(record[255*i:], uint32(field))
		}
		return loader.Add(record)
	}
	const groups = count / 2
	for n := range count {
		if n > 0 && n%200 == 0 {
			require.ErrorIs(t, add(n, n/2, n%groups), zvsam.ErrDuplicateKey)
		}
		require.NoError(t, add(n, n, n%groups))
		if n%37 == 0 {
			require.Equal(t, n >= groups, loader.MadeDuplicate(), n)
		}
	}
	require.NoError(t, loader.Commit())
	require.Len(t, recordsOf(t, c, "MANY"), count)
	requireSound(t, c)
}

func TestLongScanSeesThisProcessChangeWhatItFetchedAhead(t *testing.T) {
	// This record size makes for batches of 16.
	def := zvsam.Definition{Name: "LONG", KeyLength: 4, RecordSize: maxBatchBytes / 16, Variable: true}
	c, err := zvsam.Create(pgtest.Volume(t), def, nil)
	require.NoError(t, err)
	defer c.Close()
	m, g := model.New(def), model.NewGenerator(1)
	write := func(kind model.Kind, keys ...int) {
		require.NoError(t, c.Update(func(tx *zvsam.Tx) error {
			for _, n := range keys {
				w := model.Write{Kind: kind, Key: fmt.Sprintf("%04d", n)}
				if kind == model.Insert {
					w.Record = w.Key
				}
				got, err := w.Do(tx)
				require.NoError(t, err)
				require.Equal(t, m.Apply(w), got)
			}
			return nil
		}))
	}
	write(model.Insert, g.Perm(1000)...)
	for _, move := range []model.Move{model.Next, model.Prev} {
		cursor := model.NewCursor("", c.Cursor())
		for range 1000 {
			require.NoError(t, cursor.Move(m, move, ""))
			if at, ok := cursor.Current(); ok && g.OneIn(60) {
				n, _ := strconv.Atoi(at.Key)
				write(model.Delete, n+g.IntN(30), max(0, n-g.IntN(30)))
			}
		}
	}
}

func TestScanRefusesARecordThatSQLGaveAnotherKey(t *testing.T) {
	location := newStaff(t)
	require.NoError(t, pgtest.Exec(location, "UPDATE zvsam_records_1 SET record = '00BBa3' WHERE key = '30'"))
	cursor := open(t, location, "STAFF", nil).Cursor()
	require.False(t, cursor.First())
	require.ErrorIs(t, cursor.Err(), zvsam.ErrCorrupt)
}

func TestRestoreIndexKeepsTheGivenOrderOrNothing(t *testing.T) {
	location := newStaff(t)
	s, err := volume{location}.open(t.Context(), "STAFF", store.Options{})
	require.NoError(t, err)
	defer s.Close()
	restore := func(last error, pairs ...string) error {
		return s.RestoreIndex(t.Context(), 1, func() (alternate, primary []byte, err error) {
			if len(pairs) == 0 {
				return nil, nil, last
			}
			pair := []byte(pairs[0])
			pairs = pairs[1:]
			return pair[:2], pair[2:], nil
		})
	}
	require.NoError(t, restore(io.EOF, "AA20", "BB30", "BB10"))
	require.False(t, s.Definition().Index(1).Stale)
	require.ErrorIs(t, restore(io.ErrUnexpectedEOF, "AA20"), io.ErrUnexpectedEOF)
	c := open(t, location, "STAFF", nil)
	require.NoError(t, insert(c, "05BBa5"))
	require.Equal(t, []string{"20AAa2", "30BBa3", "10BBa1", "05BBa5"}, recordsOf(t, c, "TEAM"))

	require.NoError(t, restore(io.EOF, "AA20"))
	require.True(t, s.Definition().Index(1).Stale)
}

func TestExamineFindsChangesMadeInSQL(t *testing.T) {
	for sql, problem := range map[string]string{
		`UPDATE zvsam_records_1 SET record = '11BBa1' WHERE key = '10'`:  "X'3130' does not hold the key",
		`UPDATE zvsam_records_1 SET record = '10BBa1+' WHERE key = '10'`: "X'3130' has a length",
		`DELETE FROM zvsam_pointers_2 WHERE base_key = '20'`:             "X'3230' is missing from index STAFF.TEAMS",
		`UPDATE zvsam_pointers_3 SET key = 'zz' WHERE base_key = '30'`:   "X'3330' is gone, or lacks the key",
		`UPDATE zvsam_counters SET records = records + 1`:                "the counts of records",
		`UPDATE zvsam_counters SET stripe = 1, lap = 1 WHERE stripe = 2`: "the counts of records",
		`DELETE FROM zvsam_counters`:                                     "the counts of records",
	} {
		location := newStaff(t)
		require.NoError(t, pgtest.Exec(location, sql))
		findings, err := open(t, location, "STAFF", nil).Examine(t.Context())
		require.NoError(t, err)
		require.Contains(t, fmt.Sprint(findings), problem)
	}
}

func TestDamagedDefinitionIsRefusedAndCanBeRemoved(t *testing.T) {
	location := newStaff(t)
	require.NoError(t, pgtest.Exec(location, `UPDATE zvsam_clusters SET definition = replace(definition, '"record_size":6', '"record_size":0')`))
	_, err := zvsam.Open(location, "STAFF", nil)
	require.ErrorIs(t, err, zvsam.ErrCorrupt)
	require.NoError(t, zvsam.Remove(location, "STAFF", nil))
}

func FuzzDecodeDefinition(f *testing.F) {
	def := store.Definition{
		Name: "A", KeyLength: 2, RecordSize: 9, Attributes: map[string]string{"\xff": "%"},
		Indexes: []store.Index{{ID: 3, Name: "B", KeyLength: 1, Paths: []store.Path{{Name: "C", NoUpdate: true}}}},
	}
	seed, err := encodeDefinition(&def, indexTables{3: 7})
	require.NoError(f, err)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, text string) {
		def, tables, err := decodeDefinition("A", text)
		if err != nil {
			require.ErrorIs(t, err, store.Corrupt)
			return
		}
		text, err = encodeDefinition(&def, tables)
		require.NoError(t, err)
		again, tablesAgain, err := decodeDefinition("A", text)
		require.NoError(t, err)
		require.Equal(t, def, again)
		require.Equal(t, tables, tablesAgain)
	})
}
