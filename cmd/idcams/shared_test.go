package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/zvsam-go/engine/internal/testing/pgtest"
)

// sharedScripts is the folder of the scripts that work only on a shared volume.
// They find its URL in $URL.
const sharedScripts = "shared"

func TestScriptsOnSharedVolume(t *testing.T) {
	server := pgtest.Own(t)
	for _, dir := range []string{"conformance", sharedScripts} {
		t.Run(dir, func(t *testing.T) {
			runScripts(t, dir, func(env *testscript.Env) []string {
				url, err := server.NewVolume()
				if err != nil {
					env.T().Fatal(err)
				}
				env.Setenv("URL", url)
				env.Setenv("ADDRESS", server.Address())
				env.Setenv("PGPASSWORD", pgtest.Password())
				return []string{"-c", "DEFINE VOLUME(NAME(VOL001) URL('" + url + "'))"}
			})
		})
	}
}
