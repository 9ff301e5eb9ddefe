package extfh

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/store"
	"github.com/zvsam-go/engine/zvsam"
)

// staff fits the scripts' indexed files, though its indexes are in another order.
func staff() zvsam.Definition {
	return zvsam.Definition{Name: "HR.STAFF", KeyLength: 2, RecordSize: 12, Variable: true, Indexes: []zvsam.Index{
		{Name: "HR.DESKS", KeyOffset: 4, KeyLength: 2, Unique: true},
		{Name: "HR.TEAMS", KeyOffset: 2, KeyLength: 2, Paths: []zvsam.Path{{Name: "HR.BYTEAM"}}},
	}}
}

func TestMismatchIsExplained(t *testing.T) {
	for reason, edit := range map[string]func(*zvsam.Definition){
		"the RECORD KEY is KEYS(2 0), but HR.STAFF has KEYS(3 0)":                  func(d *zvsam.Definition) { d.KeyLength = 3 },
		"records have 6 to 10 bytes, but those of HR.STAFF have 12":                func(d *zvsam.Definition) { d.Variable = false },
		"ALTERNATE KEY 2 has 2 bytes at offset 4, but HR.STAFF has no index on it": func(d *zvsam.Definition) { d.Indexes[0].KeyOffset = 5 },
		"HR.TEAMS is UNIQUEKEY": func(d *zvsam.Definition) { d.Indexes[1].Unique = true },
		"HR.TEAMS is NOUPGRADE": func(d *zvsam.Definition) { d.Indexes[1].NoUpgrade = true },
		"organised as ESDS":     func(d *zvsam.Definition) { d.Organization, d.KeyLength = zvsam.ESDS, 0 },
	} {
		t.Run(reason, func(t *testing.T) {
			p, def := newProgram(t), staff()
			edit(&def)
			p.define(def)
			p.run("kd open output HR.STAFF -> 39")
			require.Contains(t, p.log.String(), reason)
		})
	}
}

func TestExistingCluster(t *testing.T) {
	p, def := newProgram(t), staff()
	def.CodePage = "037"
	p.define(def, "10BBa1", "20AAa2too.lo")
	p.env["DD_STAFF"] = "DSN=HR.STAFF,DISP=SHR"
	p.run(`
		kd open output STAFF -> 37
		kd open i-o STAFF -> 00
		kd read desk a1 -> 00 10BBa1
		kd read team AA -> 04 20AAa2too.
		kd close -> 00
		sq open input HR.BYTEAM -> 00
		sq next -> 04 20AAa2too.
		sq close -> 00
		kd open i-o HR.BYTEAM -> 37`)
	require.Contains(t, p.log.String(), "ALTER it to REUSE")
	require.Contains(t, p.log.String(), "HR.STAFF holds EBCDIC")

	byTeam := described("kd", "HR.BYTEAM")
	byTeam.Keys = byTeam.Keys[1:2]
	p.open["kd"] = p.Open(byTeam, Input).File
	p.run(`
		kd next -> 04 20AAa2too.
		kd next -> 00 10BBa1`)
}

func TestRefusals(t *testing.T) {
	p := newProgram(t)
	p.env["DD_TYPO"], p.env["DD_NOTHING"], p.env["DD_LONG"] = "DSN=A,COLOUR=RED", "DUMMY", "DSN=MUCHTOOLONG"
	p.run(`
		kd open output TYPO -> 31
		kd open output LONG -> 31
		kd open output NOTHING -> 00`)

	split := described("kd", "SPLIT")
	split.Keys[1].Split = true
	require.Equal(t, NotAvailable, p.Open(split, Output).Status)
	require.Contains(t, p.log.String(), "ALTERNATE KEY 1 is split")
}

func TestDeleteFile(t *testing.T) {
	p := newProgram(t)
	p.run("kd open output STAFF -> 00")
	require.Equal(t, FileInUse, p.DeleteFile(described("ks", "STAFF")))
	p.run("kd close -> 00")
	require.Equal(t, Success, p.DeleteFile(described("ks", "STAFF")))
	require.Equal(t, FileNotFound, p.DeleteFile(described("ks", "STAFF")))
}

func TestNamesOfPathsNeverChange(t *testing.T) {
	require.Equal(t, "COBOL.STAFFLIS.H7NVJSWH.HQR4ZHPP", nameForPath("data/staff_list.dat"))
}

func FuzzNames(f *testing.F) {
	for _, seed := range []string{"", "../..", "1", "é.\xff", strings.Repeat("LONGNAME.", 5)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, path string) {
		for _, name := range []string{nameForPath(path), indexName(nameForPath(path), 255), indexName(path, 255)} {
			_, err := store.NormalizeName(name)
			require.NoError(t, err)
		}
	})
}

func TestSequentialDataSets(t *testing.T) {
	p, dir := newProgram(t), t.TempDir()
	entry, _, err := p.catalog.DefineNonVSAM(catalogdb.Sequential{Name: "HR.EXTRACT"})
	require.NoError(t, err)
	text := filepath.Join(dir, "cards")
	require.NoError(t, os.WriteFile(text, []byte("one\nfar too long a line\n"), 0o600))
	p.env["DD_CARDS"] = text + ",RECFM=TEXT"
	p.env["DD_BOTH"] = "DSN=HR.EXTRACT,+DSN=HR.EXTRACT"
	p.env["DD_WIDE"] = filepath.Join(dir, "wide") + ",RECFM=FB,LRECL=80"
	p.env["DD_NOTHING"] = "DUMMY"
	p.run(`
		sq open output HR.EXTRACT -> 00
		sq write first. -> 00
		sq close -> 00
		sq open extend HR.EXTRACT -> 00
		sq write second.. -> 00
		sq close -> 00
		sq open i-o HR.EXTRACT -> 37
		kd open input HR.EXTRACT -> 39
		sq open input BOTH -> 00
		sq next -> 00 first.
		sq next -> 00 second..
		sq next -> 00 first.
		sq close -> 00
		sq open output WIDE -> 39
		sq open input WIDE -> 05
		sq open output NOTHING -> 00
		sq write unseen -> 00
		sq open input NOTHING -> 00
		sq next -> 10
		sq next -> 46
		sq open input CARDS -> 00`)
	require.Equal(t, "00 one   ", p.play("sq next"))
	require.Equal(t, "04 far too lo", p.play("sq next"))

	stored, err := os.ReadFile(entry.Location)
	require.NoError(t, err)
	require.Equal(t, "\x00\x0a\x00\x00first.\x00\x0c\x00\x00second..", string(stored))
	entry, err = p.catalog.Lookup("HR.EXTRACT")
	require.NoError(t, err)
	require.Equal(t, recfm.Attributes{RECFM: "V", CodePage: "ASCII"}, entry.DCB)
}

func TestOtherFilesAreLeftToGnuCOBOL(t *testing.T) {
	p, report := newProgram(t), filepath.Join(t.TempDir(), "report")
	p.env["DD_PLAIN"], p.env["DD_REPORT"] = "plain.dat", report+",RECFM=TEXT,DISP=MOD"
	for name, want := range map[string]Opened{
		"UNKNOWN": {Native: true},
		"no/name": {Native: true},
		"PLAIN":   {Native: true},
		"REPORT":  {Native: true, Path: report, AsLines: true, Appends: true},
	} {
		require.Equal(t, want, p.Open(described("sq", name), Output), name)
	}
}
