package crashtest

import (
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/model"
)

// Recovery may write the log's first frame again. With frames of a checkpoint behind it,
// a second crash would make that look like damage.
func TestCrashInRecoveryFromAnUnfinishedCheckpoint(t *testing.T) {
	s := &script{def: shapeNamed("LDS"), g: model.NewGenerator(1)}
	s.create()
	s.load(4)
	s.close()
	var tried int
	for _, first := range record(t, newVolume(t, files), s, 1) {
		if !strings.Contains(first.where, "(load)") || !strings.HasSuffix(first.where, ".log") {
			continue
		}
		v := first.crash(crashfs.KeepAll, 0)
		stop := watch(v, 1, func(before string) moment { return moment{volume: v.clone(), where: before} })
		_, errs := v.reopen(s.def, first.allowed, examined)
		for _, second := range stop() {
			for seed := uint64(0); seed < 16 && strings.HasSuffix(second.where, ".log"); seed++ {
				_, err := second.crash(crashfs.Garble, seed).reopen(s.def, first.allowed, examined)
				tried, errs = tried+1, errors.Join(errs, err)
			}
		}
		require.NoError(t, errs, first.where)
	}
	require.Positive(t, tried)
}
