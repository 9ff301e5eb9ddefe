package cobol

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const sampleInfo = `cobc (GnuCOBOL) 3.2.0
COB_CC                   : gcc
COB_CFLAGS               : -pipe -I"/opt/cobol/include"
                           -Wno-unused
COB_LIBS                 : -L/opt/cobol/lib -lcob
`

func noVariables(string) string { return "" }

func TestInfo(t *testing.T) {
	tools := toolchain{info: sampleInfo}
	cc, err := tools.parseInfo(noVariables)
	require.NoError(t, err)
	assert.Equal(t, "gcc", cc)
	assert.True(t, tools.isRelease32)
	assert.Equal(t, []string{"-pipe", "-I/opt/cobol/include", "-Wno-unused"}, tools.cflags)
	assert.Equal(t, []string{"-L/opt/cobol/lib", "-lcob", "-Wl,-rpath,/opt/cobol/lib"}, tools.links)
}

func FuzzInfo(f *testing.F) {
	f.Add(sampleInfo)
	f.Add("cobc (GnuCOBOL) 4.0-early-dev.0\n")
	f.Fuzz(func(t *testing.T, info string) {
		tools := toolchain{info: info}
		if _, err := tools.parseInfo(noVariables); err != nil {
			require.ErrorContains(t, err, "install")
			return
		}
		for _, flag := range slices.Concat(tools.cflags, tools.links) {
			require.NotEmpty(t, flag)
			require.False(t, strings.ContainsAny(flag, "\" \n"), flag)
		}
	})
}
