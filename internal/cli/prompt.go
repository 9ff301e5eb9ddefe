package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/zvsam-go/engine/internal/ams"
	"github.com/zvsam-go/engine/internal/cards"
)

// converse runs commands typed at a terminal until Ctrl-D or EXIT.
func converse(session *ams.Session) (int, error) {
	fmt.Fprintln(os.Stderr, "Type HELP for the commands, and EXIT or Ctrl-D to leave.")
	p := &prompt{}
	p.terminal = p.newTerminal()
	session.Converse(p.readLine)
	for more := true; more; {
		ctx, stop := interruptible()
		more = session.Step(ctx)
		stop()
	}
	return session.MaxCC(), p.err
}

// A prompt edits lines, with the session's earlier ones as history.
type prompt struct {
	terminal *term.Terminal
	lines    int
	ended    bool
	err      error
}

func (p *prompt) newTerminal() *term.Terminal {
	return term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{os.Stdin, os.Stderr}, "")
}

func (p *prompt) readLine(more bool) *cards.Line {
	if p.ended {
		return nil
	}
	text, err := p.edit(more)
	word := strings.ToUpper(strings.TrimSpace(text))
	if p.ended = err != nil || !more && (word == "EXIT" || word == "QUIT"); p.ended {
		if !errors.Is(err, io.EOF) {
			p.err = err
		}
		return nil
	}
	p.lines++
	return &cards.Line{Number: p.lines, Text: text}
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
	if p.terminal.SetPrompt("idcams> "); more {
		p.terminal.SetPrompt("   ...> ")
	}
	return p.terminal.ReadLine()
}
