package extfh

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/zvsam"
)

// sharing returns two programs, and defines for them a cluster with SHAREOPTIONS(2 3).
func sharing(t *testing.T) (p, other *program) {
	t.Helper()
	p, other = newProgram(t), newProgram(t)
	other.env = p.env
	def := staff()
	def.Reusable, def.Attributes = true, map[string]string{"SHAREOPTIONS": "2 3"}
	p.define(def, "10AAa1", "20AAa2", "30AAa3", "40BBa4")
	return p, other
}

func TestInputDoesNotSeeAnotherProgramsWrites(t *testing.T) {
	p, other := sharing(t)
	p.run("kd open input HR.STAFF -> 00")
	other.run(`
		kd open i-o HR.STAFF -> 00
		kd write 15CCa5 -> 00`)
	p.run(`
		kd read key 15 -> 23
		kd close -> 00
		kd open input HR.STAFF -> 00
		kd read key 15 -> 00 15CCa5`)
}

func TestInputSeesItsOwnProgramsWrites(t *testing.T) {
	for name, script := range map[string]string{
		"opened after the writer": `
			kd open i-o HR.STAFF -> 00
			ks open input HR.STAFF -> 00
			kd write 05CCa5 -> 00
			ks next -> 00 05CCa5`,
		"opened before it": `
			ks open input HR.STAFF -> 00
			ks next -> 00 10AAa1
			kd open i-o HR.STAFF -> 00
			kd write 15CCa5 -> 00
			kd close -> 00
			ks next -> 00 15CCa5`,
		"among duplicates": `
			ko open input HR.STAFF -> 00
			ko read team AA -> 02 10AAa1
			ko next -> 02 20AAa2
			kd open i-o HR.STAFF -> 00
			kd write 05AAa5 -> 02
			ko next -> 02 30AAa3
			ko next -> 00 05AAa5`,
		"after START": `
			ko open input HR.STAFF -> 00
			ko start = team BB -> 00
			kd open i-o HR.STAFF -> 00
			kd rewrite 40BBa9 -> 00
			ko next -> 00 40BBa9`,
		"through a path": `
			sq open input HR.BYTEAM -> 00
			sq next -> 02 10AAa1
			kd open output HR.STAFF -> 00
			kd write 50CCa5 -> 00
			sq next -> 00 50CCa5`,
	} {
		t.Run(name, func(t *testing.T) {
			p, _ := sharing(t)
			p.run(script)
		})
	}
}

func TestLeavingASnapshotWhoseCurrentRecordHasGone(t *testing.T) {
	p, _ := sharing(t)
	p.run(`
		ks open input HR.STAFF -> 00
		ks next -> 00 10AAa1
		ko open input HR.STAFF -> 00
		ko read team AA -> 02 10AAa1`)
	c, err := p.catalog.OpenCluster("HR.STAFF", nil)
	require.NoError(t, err)
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Delete([]byte("10")) }))
	require.NoError(t, c.Close())
	p.run(`
		kd open i-o HR.STAFF -> 00
		ks next -> 00 20AAa2
		ko next -> 46
		ko read team AA -> 02 20AAa2`)
	require.Contains(t, p.log.String(), "another program has removed the current record")
}
