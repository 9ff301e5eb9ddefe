package pgtest

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/zvsam-go/engine/internal/testing/testenv"
)

// A PoolMode says for how long PgBouncer gives a client one of the server's sessions.
type PoolMode string

// The modes in which transactions work.
const (
	SessionPooling     PoolMode = "session"
	TransactionPooling PoolMode = "transaction"
)

// A Pooler is a PgBouncer on loopback, in front of a Server.
type Pooler struct {
	server  *Server
	address string
}

// Pooler starts PgBouncer for one test. Settings are further lines for its
// configuration. It hands out the server's sessions in turn, so that a client
// that counts on keeping one is soon found out.
func (s *Server) Pooler(t testing.TB, mode PoolMode, settings ...string) *Pooler {
	t.Helper()
	program := "/usr/sbin/pgbouncer" // which Debian keeps off a user's PATH
	if _, err := os.Stat(program); err != nil {
		program = testenv.Tool(t, "pgbouncer", "pgbouncer")
	}
	p := &Pooler{server: s}
	var running *daemon
	var err error
	for range 3 { // another program may take the port first
		if running, err = p.start(program, mode, settings); err == nil {
			break
		}
	}
	check(t, err)
	t.Cleanup(func() { running.kill(os.Kill) })
	return p
}

func (p *Pooler) start(program string, mode PoolMode, settings []string) (_ *daemon, err error) {
	if p.address, err = freeAddress(); err != nil {
		return nil, err
	}
	s := p.server
	host, port, _ := net.SplitHostPort(p.address)
	serverHost, serverPort, _ := net.SplitHostPort(s.address)
	stem := filepath.Join(s.dir, "pooler"+port)
	configuration := append([]string{
		"[databases]", "postgres = host=" + serverHost + " port=" + serverPort,
		"[pgbouncer]", "listen_addr = " + host, "listen_port = " + port, "unix_socket_dir =",
		"auth_type = md5", "auth_file = " + stem + ".users", "pool_mode = " + string(mode),
		"server_round_robin = 1", "server_login_retry = 0.1",
	}, settings...)
	err = errors.Join(
		s.writeFile(stem+".ini", strings.Join(configuration, "\n")+"\n"),
		s.writeFile(stem+".users", fmt.Sprintf("%q %q\n", "zvsam", Password())))
	if err != nil {
		return nil, err
	}
	cmd := exec.CommandContext(context.Background(), program, stem+".ini")
	cmd.Dir, cmd.Env = s.dir, []string{}
	s.owner.adopt(cmd)
	return startDaemon(cmd, stem+".log", "process up")
}

// URL returns the URL of one of the server's volumes by way of the pooler.
func (p *Pooler) URL(direct string) string {
	return strings.Replace(direct, p.server.address, p.address, 1)
}
