package extfh

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/zvsam"
)

func TestAbsentKeyBelowADanglingPointerIsNotFound(t *testing.T) {
	p, def := newProgram(t), staff()
	def.Paths = []zvsam.Path{{Name: "HR.QUICK", NoUpdate: true}}
	p.define(def, "10BBb1", "20DDd2")
	c, err := zvsam.Open(p.env["ZVSAM_CATALOG"], "HR.STAFF", nil)
	require.NoError(t, err)
	c, err = c.Via("HR.QUICK")
	require.NoError(t, err)
	require.NoError(t, c.Update(func(tx *zvsam.Tx) error { return tx.Delete([]byte("20")) }))
	require.NoError(t, c.Close())

	p.run(`
		kd open input HR.STAFF -> 00
		kd read desk c1 -> 23
		kd start = desk c1 -> 23
		kd read desk d2 -> 30
		kd read desk b1 -> 00 10BBb1`)
}
