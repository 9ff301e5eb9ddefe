package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"

	"golang.org/x/term"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/batch/cards"
)

// converse runs commands typed at a terminal until Ctrl-D, EXIT, SIGTERM or SIGHUP.
func converse(session *ams.Session) (int, error) {
	fmt.Fprintln(os.Stderr, "Type HELP for the commands, and EXIT or Ctrl-D to leave.")
	p := &prompt{keyboard: keyboard{keys: session.Stdin}}
	p.terminal = term.NewTerminal(&p.keyboard, "")
	session.Converse(p.readLine)
	terminated := false
	for more := true; more && !p.ended && !terminated; {
		ctx, stop := interruptible()
		ctx, p.drop = context.WithCancel(ctx)
		p.dropped = false
		more = session.Step(ctx)
		p.drop()
		received := stop()
		terminated = received == syscall.SIGTERM || received == syscall.SIGHUP
	}
	session.Close()
	if terminated {
		return ams.CodeSevere, nil
	}
	return session.MaxCC(), p.err
}

// A prompt edits lines, with the session's earlier ones as history.
type prompt struct {
	terminal *term.Terminal
	keyboard keyboard
	lines    int
	// drop gives up the statement being typed, so that half of one never runs.
	drop           context.CancelFunc
	dropped, ended bool
	err            error
}

func (p *prompt) readLine(more bool) *cards.Line {
	if p.dropped {
		return nil
	}
	text, err := p.edit(more)
	word := strings.ToUpper(strings.TrimSpace(text))
	switch {
	case err == nil && (more || word != "EXIT" && word != "QUIT"):
		p.lines++
		return &cards.Line{Number: p.lines, Text: text}
	case errors.Is(err, io.EOF):
		fmt.Fprintln(os.Stderr)
		// The editor reports Ctrl-C as the end of input, and keeps the line.
		p.ended = !p.keyboard.interrupted
		history := p.terminal.History
		p.terminal = term.NewTerminal(&p.keyboard, "")
		p.terminal.History = history
	default:
		p.ended, p.err = true, err
	}
	p.dropped = true
	p.drop()
	return nil
}

// edit keeps the terminal raw only while a line is typed, so that Ctrl-C
// interrupts a running command.
func (p *prompt) edit(more bool) (text string, err error) {
	fd := int(os.Stdin.Fd())
	state, err := term.MakeRaw(fd)
	if err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, term.Restore(fd, state)) }()
	if width, height, err := term.GetSize(int(os.Stderr.Fd())); err == nil && width > 0 {
		_ = p.terminal.SetSize(width, height) // ReadLine meets any failure to write
	}
	p.terminal.SetPrompt("idcams> ")
	if more {
		p.terminal.SetPrompt("   ...> ")
	}
	return p.terminal.ReadLine()
}

// A keyboard is the terminal, read a byte at a time so that nothing typed ahead
// is lost with an editor.
type keyboard struct {
	keys        io.Reader
	interrupted bool
}

func (k *keyboard) Read(p []byte) (int, error) {
	const controlC = 3
	n, err := k.keys.Read(p[:1])
	k.interrupted = bytes.IndexByte(p[:n], controlC) >= 0
	return n, err
}

func (*keyboard) Write(p []byte) (int, error) { return os.Stderr.Write(p) }
