package extfh

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

func TestExpand(t *testing.T) {
	p := newProgram(t)
	p.env["KFILE"], p.env["DD_DIR"], p.env["A_B"], p.env["COB_ENV_MANGLE"] = "prod.dat", "/srv", "mangled", "yes"
	for name, want := range map[string]string{
		"KFILE": "prod.dat", "$KFILE": "prod.dat", "$DIR/x/$KFILE": "/srv/x/prod.dat", "DIR/KFILE": "/srv/KFILE",
		"$UNSET/x": "x", "/KFILE": "/KFILE", "A-B": "mangled",
	} {
		assert.Equal(t, want, p.expand(name), name)
	}
}

func TestMappedNamesAreApart(t *testing.T) {
	for _, variable := range []string{"KFILE", "COB_FILE_PATH"} {
		p := newProgram(t)
		p.run("kd open output KFILE -> 00\nkd close -> 00")
		p.env[variable] = "prod"
		p.run("kd open input KFILE -> 35\nkd open output KFILE -> 00\nkd write 10AAa1 -> 00\nkd close -> 00")
		p.env[variable] = "test"
		p.run("kd open output KFILE -> 00\nkd close -> 00")
		p.env[variable] = "prod"
		p.run("kd open input KFILE -> 00\nkd next -> 00 10AAa1")
	}
}

func TestClustersOfUnmappedNamesAreFound(t *testing.T) {
	p, d := newProgram(t), described("kd", "KFILE")
	earlier := d.definition("KFILE", codepage.ASCII)
	delete(earlier.Attributes, mappedAttribute)
	p.define(earlier, "10AAa1")
	p.env["COB_FILE_PATH"] = "data"
	p.run(`
		kd open i-o KFILE -> 00
		kd next -> 00 10AAa1
		kd close -> 00
		kd open output KFILE -> 00
		kd close -> 00`)
	p.env["COB_FILE_PATH"] = ""
	p.run("kd open input KFILE -> 00\nkd next -> 00 10AAa1")
}

func TestUniqueKeyOverNonUniqueIndex(t *testing.T) {
	p, def := newProgram(t), staff()
	def.Indexes[0].Unique = false
	p.define(def, "10BBa1")
	p.run(`
		kd open i-o HR.STAFF -> 00
		kd read desk a1 -> 00 10BBa1
		kd write 20CCa1 -> 22`)
	require.Empty(t, p.log.String())
}
