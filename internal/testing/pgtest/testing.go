package pgtest

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"testing"

	"github.com/zvsam-go/engine/internal/testing/testenv"
)

var shared struct {
	sync.Once
	server *Server
	err    error
}

// Volume returns the URL of an empty volume on a server that all the tests of a
// package share. The package's TestMain must go through Run.
func Volume(t testing.TB) string {
	t.Helper()
	url, err := Shared(t).NewVolume()
	check(t, err)
	return url
}

// Shared returns the server of Volume.
func Shared(t testing.TB) *Server {
	t.Helper()
	shared.Do(func() { shared.server, shared.err = Start(Options{Settings: []string{"deadlock_timeout=100ms"}}) })
	check(t, shared.err)
	return shared.server
}

// Run runs a package's tests, and then stops the server that Volume started.
func Run(m interface{ Run() int }) int {
	code := m.Run()
	if shared.server != nil {
		if err := shared.server.Close(); err != nil {
			fmt.Fprintln(os.Stderr, err)
			return 1
		}
	}
	return code
}

// Own starts a server for one test alone, which may crash it.
func Own(t testing.TB) *Server {
	t.Helper()
	s, err := Start(Options{Settings: []string{"deadlock_timeout=100ms"}})
	check(t, err)
	t.Cleanup(func() { check(t, s.Close()) })
	return s
}

func check(t testing.TB, err error) {
	t.Helper()
	if errors.Is(err, ErrNotInstalled) {
		testenv.Missing(t, err.Error())
	} else if err != nil {
		t.Fatal(err)
	}
}
