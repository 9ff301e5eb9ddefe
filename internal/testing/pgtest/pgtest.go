// Package pgtest runs a private PostgreSQL server for tests and benchmarks: in a
// temporary directory, on loopback, and as an unprivileged user when run by root.
package pgtest

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
)

// ErrNotInstalled is Start's error on a machine without the server's programs.
var ErrNotInstalled = errors.New("PostgreSQL is not installed (apt-get install postgresql)")

// Password returns the password of every server that this process starts. Its
// first call puts it in PGPASSWORD and clears all other PG variables, so that
// neither this process nor its children can be steered to another server.
var Password = sync.OnceValue(func() string {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "PG") {
			_ = os.Unsetenv(name)
		}
	}
	password := rand.Text()
	_ = os.Setenv("PGPASSWORD", password) // fails only for a malformed name
	return password
})

// Options govern a server.
type Options struct {
	// Durable makes the server sync. Without it, data outlives a crash of the
	// server but not of the machine.
	Durable bool
	// Settings are further parameters, each as name=value.
	Settings []string
}

// A Server is a running PostgreSQL server.
type Server struct {
	opts     Options
	bin, dir string
	address  string
	owner    owner
	volumes  atomic.Int64

	daemon *daemon // nil while stopped
}

// Start makes a database cluster and starts its server. The caller must Close it.
func Start(opts Options) (*Server, error) {
	bin, err := findPrograms()
	if err != nil {
		return nil, err
	}
	s := &Server{opts: opts, bin: bin}
	if s.owner, err = findOwner(); err != nil {
		return nil, err
	}
	if s.dir, err = os.MkdirTemp("", "zvsam-pg-"); err != nil {
		return nil, err
	}
	if err := s.initialize(); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	for range 3 { // another program may take the port first
		if s.address, err = freeAddress(); err == nil {
			err = s.Resume()
		}
		if err == nil {
			return s, nil
		}
	}
	return nil, errors.Join(err, s.Close())
}

func findPrograms() (string, error) {
	if path, err := exec.LookPath("initdb"); err == nil {
		if path, err = filepath.EvalSymlinks(path); err == nil {
			return filepath.Dir(path), nil
		}
	}
	if found, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb"); len(found) > 0 { // Debian keeps them off the PATH
		return filepath.Dir(found[len(found)-1]), nil
	}
	return "", ErrNotInstalled
}

func freeAddress() (string, error) {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

func (s *Server) command(program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(context.Background(), filepath.Join(s.bin, program), append([]string{"-D", filepath.Join(s.dir, "data")}, args...)...)
	cmd.Dir, cmd.Env = s.dir, []string{"LC_ALL=C", "PATH=" + os.Getenv("PATH")}
	s.owner.adopt(cmd)
	return cmd
}

// writeFile makes a file that only the server's account can read.
func (s *Server) writeFile(path, text string) error {
	return errors.Join(os.WriteFile(path, []byte(text), 0o600), s.owner.give(path))
}

func (s *Server) initialize() error {
	passwordFile := filepath.Join(s.dir, "password")
	err := errors.Join(s.writeFile(passwordFile, Password()), s.owner.give(s.dir))
	if err != nil {
		return err
	}
	// MD5 because tests connect often, and SCRAM is slow by design.
	out, err := s.command("initdb", "--username=zvsam", "--auth=md5", "--pwfile="+passwordFile, "--encoding=UTF8", "--no-sync").CombinedOutput()
	if err != nil {
		return fmt.Errorf("initdb: %w: %s", err, out)
	}
	return nil
}

// Resume starts a stopped server again, on the same data and port.
func (s *Server) Resume() error {
	host, port, _ := net.SplitHostPort(s.address)
	args := []string{"-h", host, "-p", port, "-c", "unix_socket_directories=", "-c", "fsync=" + strconv.FormatBool(s.opts.Durable)}
	for _, setting := range s.opts.Settings {
		args = append(args, "-c", setting)
	}
	var err error
	s.daemon, err = startDaemon(s.command("postgres", args...), filepath.Join(s.dir, "log"), "ready to accept connections")
	return err
}

// Crash stops the server with no checkpoint, so that Resume has to recover.
func (s *Server) Crash() {
	if s.daemon != nil {
		s.daemon.kill(quitSignal)
		s.daemon = nil
	}
}

// Close stops the server and deletes its files.
func (s *Server) Close() error {
	s.Crash()
	return os.RemoveAll(s.dir)
}

// Address returns the server's host and port.
func (s *Server) Address() string { return s.address }

// NewVolume makes an empty schema, and returns a URL that selects it.
func (s *Server) NewVolume() (string, error) {
	schema := fmt.Sprint("volume", s.volumes.Add(1))
	url := "postgres://zvsam@" + s.address + "/postgres?sslmode=disable&search_path=" + schema
	return url, Exec(url, "CREATE SCHEMA "+schema)
}

// Exec runs statements on a connection of their own.
func Exec(url, sql string) error {
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, url)
	if err != nil {
		return err
	}
	_, err = conn.Exec(ctx, sql)
	return errors.Join(err, conn.Close(ctx))
}
