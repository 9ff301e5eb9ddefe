package crashtest

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/crashfs"
	"github.com/zvsam-go/engine/internal/testing/model"
)

// crashTwiceAtLogs kills a script before each sync of some logs, or cuts the power before
// each removal. Then it cuts the power in many ways before recovery's first syncs of them.
func crashTwiceAtLogs(t *testing.T, s *script, suffixes ...string) {
	const syncs, ways = 4, 8
	atSync := func(at moment) bool {
		for _, suffix := range suffixes {
			if strings.Contains(at.where, ": sync ") && strings.HasSuffix(at.where, suffix) {
				return true
			}
		}
		return false
	}
	var tried int
	for _, first := range record(t, newVolume(t, files), s, 1) {
		v := first.clone()
		if strings.Contains(first.where, ": remove ") {
			v = first.crash(crashfs.DropAll, 0)
		} else if !atSync(first) {
			continue
		}
		v.cache = roomyCache
		stop := watch(v, 1, func(before string) moment { return moment{volume: v.clone(), where: before} })
		_, err := v.reopen(s.def, first.allowed, examined)
		require.NoError(t, err, first.where)
		left := syncs
		for _, second := range stop() {
			if !atSync(second) || left == 0 {
				continue
			}
			left--
			for range ways {
				_, err := second.crash(crashfs.Garble, uint64(tried)).reopen(s.def, first.allowed, examined)
				require.NoError(t, err, "%s, then %s", first.where, second.where)
				tried++
			}
		}
	}
	require.Positive(t, tried)
}

// Recovery may write the log's first frame again. With frames of a checkpoint behind it,
// a second crash would make that look like damage.
func TestCrashInRecoveryFromAnUnfinishedCheckpoint(t *testing.T) {
	s := &script{def: shapeNamed("LDS"), g: model.NewGenerator(1)}
	s.create()
	s.load(4)
	s.close()
	crashTwiceAtLogs(t, s, ".log")
}

// Recovery cuts a table's log short. Unless its first frame is durable by then, the one
// before would come back without its commits. Only the newer log's may be written again.
func TestCrashInRecoveryFromTheRestartOfATablesLog(t *testing.T) {
	s := &script{def: shapeNamed("RRDS-FS-512"), g: model.NewGenerator(1)}
	s.create()
	s.load(20)
	s.close()
	s.open(false, tinyCache)
	s.transactions(4)
	s.close()
	crashTwiceAtLogs(t, s, "+A.log", "+B.log")
}
