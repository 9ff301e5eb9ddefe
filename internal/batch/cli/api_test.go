package cli

import (
	"testing"

	"github.com/spf13/pflag"

	"github.com/zvsam-go/engine/internal/testing/apitest"
)

func TestFlagsAPI(t *testing.T) {
	var lines []string
	new(settings).flags().VisitAll(func(f *pflag.Flag) {
		lines = append(lines, "--"+f.Name+" "+f.Value.Type())
		if f.Shorthand != "" {
			lines = append(lines, "-"+f.Shorthand+" = --"+f.Name)
		}
	})
	apitest.Check(t, "flags.txt", lines)
}
