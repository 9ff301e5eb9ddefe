package suite

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/zvsam-go/engine/internal/testing/pgtest"
	"github.com/zvsam-go/engine/internal/testing/testenv"
)

func TestSharedWorkloadsRunAndPassTheirChecks(t *testing.T) {
	if !testenv.Thorough() {
		t.Skip("starts a PostgreSQL server for each trial")
	}
	pgtest.Own(t) // skips the test where there is none
	table, r := runTiny(t, "-workloads", "shared")
	assert.Len(t, r.Workloads, len(sharedWorkloads))
	assert.Contains(t, table, "scan-shared: zvsam-shared / pgx")
	assert.Contains(t, table, "held-shared / plain-shared")
}
