package main

import (
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/testenv"
)

// A run fails unless our output is the same as that of the system's sort.
func TestAgreesWithTheSystemSort(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("its sort is another program")
	}
	if !testenv.Thorough() {
		t.Skip("builds idcams, so it runs only with ZVSAM_THOROUGH=1")
	}
	testenv.Tool(t, "sort", "coreutils")
	var out strings.Builder
	require.NoError(t, (&bench{records: 20_000, rounds: 1}).run(&out))
	require.Contains(t, out.String(), "times as fast")
}
