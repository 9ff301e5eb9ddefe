package dataset

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/zvsam"
)

func TestOnlyTheFirstShareOptionChoosesASnapshot(t *testing.T) {
	for options, snapshot := range map[string]bool{"": false, "1 3": false, "2": true, "2 3": true, "4 4": true} {
		db, err := catalogdb.Open(t.TempDir())
		require.NoError(t, err)
		c, err := db.Create(zvsam.Definition{
			Name: "T.K", KeyLength: 1, RecordSize: 1, Attributes: map[string]string{"SHAREOPTIONS": options, catalogdb.OperandInhibit: ""},
		}, "", nil)
		require.NoError(t, err)
		require.NoError(t, c.Close())
		e, err := db.Lookup("T.K")
		require.NoError(t, err)
		assert.Equal(t, snapshot, InputFor(&e, ToRead).Snapshot, options)
		assert.Equal(t, snapshot, InputFor(&e, ToExport).Snapshot, options)
		assert.False(t, InputFor(&e, ToUpdate).Snapshot, options)

		c, err = e.Open(&zvsam.Options{Snapshot: true})
		require.NoError(t, err, "INHIBIT stops no reader")
		require.NoError(t, c.Close())
	}
}
