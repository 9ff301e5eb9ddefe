package ams

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/zvsam-go/engine/internal/batch/listing"
)

func TestChartOfUsage(t *testing.T) {
	var out strings.Builder
	s := NewSession(listing.New(&out, false), Options{})
	s.listUsages(usages{
		{Name: "T.K", Tenths: []uint64{1, 0, 0, 0, 0, 800, 0, 0, 0, 400}, Free: new(uint64(100)), Bytes: 6 << 20, Packed: 4 << 20},
		{Name: "T.EMPTY", Tenths: make([]uint64, 10), Free: new(uint64(0)), Bytes: 512, Packed: 512},
		{Name: "T.TABLE", Bytes: 8192, Packed: 8192},
	})
	assert.NoError(t, s.list.Flush())
	assert.Equal(t, `
         T.K takes 6.0 MiB; its blocks are
           90-100% full |####################                     400
            50-60% full |######################################## 800
             0-10% full |#                                        1
                   free |#####                                    100
         T.EMPTY takes 512 bytes
         T.TABLE takes 8.0 KiB
         REORG would free about 2.0 MiB of 6.0 MiB (33%)
`, "\n"+out.String())
	assert.Equal(t, "16.0 EiB", showSize(math.MaxUint64))
}
