// Package cli is the idcams command line: flags, signals and the terminal.
package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"

	"github.com/pkg/profile"
	"golang.org/x/term"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/jcl"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/store/interrupt"
)

// statusClosedPipe is what a shell reports for a process that SIGPIPE ended.
const statusClosedPipe = 141

// Main runs the command with the process's arguments, variables and standard
// streams, and returns its exit status.
func Main() int {
	// Catching SIGPIPE turns it into a write error, so clusters close cleanly.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	status, err := run(os.Args[1:])
	switch {
	case isClosedPipe(err):
		return statusClosedPipe
	case errors.Is(err, context.Canceled):
		return ams.CodeSevere // unsaid, since standard error may be the pipe that was full
	case err != nil:
		for line := range strings.Lines(err.Error()) {
			fmt.Fprintln(os.Stderr, "idcams:", cards.Printable(strings.TrimSpace(line)))
		}
		return ams.CodeSevere
	}
	return status
}

func run(args []string) (int, error) {
	s, err := parseSettings(args, os.Environ())
	switch {
	case err != nil:
		return 0, err
	case s.help:
		_, err = io.WriteString(os.Stdout, usageText())
		return 0, err
	case s.version:
		_, err = fmt.Fprintf(os.Stdout, "idcams %s %s %s/%s\n", version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
		return 0, err
	}
	if s.profile != "" {
		mode := map[string]func(*profile.Profile){"cpu": profile.CPUProfile, "mem": profile.MemProfile}[s.profile]
		defer profile.Start(mode, profile.ProfilePath("."), profile.NoShutdownHook).Stop()
	}
	stdout := &pipe{w: interrupt.Writer(os.Stdout)}
	s.Stdin, s.Stdout = interrupt.Reader(os.Stdin), stdout
	out := stdout
	if s.usesStandardStreams() {
		out = &pipe{w: interrupt.Writer(os.Stderr)}
	}
	if isTerminal(os.Stderr) {
		s.Progress = newMeter
	}
	list := listing.New(whileOpen{out, stdout}, s.json)
	status, err := s.dispatch(list)
	return status, errors.Join(err, list.Flush(), stdout.closed)
}

func (s *settings) dispatch(list *listing.Listing) (int, error) {
	if s.commands == nil && s.file == "" && isTerminal(os.Stdin) {
		return converse(ams.NewSession(list, s.Options))
	}
	ctx, stop := interruptible()
	defer stop()
	defer list.Flush() // here a signal can still cut it off; run reports its error
	deck, err := s.readDeck()
	if ctx.Err() != nil {
		list.Explain("interrupted")
		return ams.CodeSevere, nil
	}
	if err != nil {
		return 0, err
	}
	if deck.Assumed != "" {
		list.Explain("the input does not mark its character set and is read as %s; if that is wrong, save it as UTF-8 or give --codepage", deck.Assumed)
	}
	if len(deck.Lines) == 0 {
		list.Explain("the input is empty, so there is nothing to do")
	}
	if jcl.IsJob(deck.Lines) {
		const highestStatus = 255
		return min(jcl.Run(ctx, deck.Lines, list, s.jobOptions()), highestStatus), nil
	}
	if names := slices.Sorted(maps.Keys(s.layouts)); len(names) > 0 {
		return 0, fmt.Errorf("--dd %s gives only a copybook, which suits a job's DD statement; start it with the path or DSN=", names[0])
	}
	return ams.NewSession(list, s.Options).Run(ctx, syntax.FromLines(deck.Lines), syntax.Options{Free: s.commands != nil}), nil
}

func (s *settings) jobOptions() jcl.Options {
	return jcl.Options{Options: s.Options, Overrides: s.flagDDs, Layouts: s.layouts, Steplib: s.steplib, Copylib: s.copylib, Skip: s.skipPrograms, User: userID()}
}

// userID makes a name qualifier of the login name.
func userID() string {
	const longest = 8
	id := strings.Map(func(r rune) rune {
		if r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' {
			return r
		}
		return -1
	}, strings.ToUpper(cmp.Or(os.Getenv("USER"), os.Getenv("USERNAME"), os.Getenv("LOGNAME"))))
	id = strings.TrimLeft(id, "0123456789")
	return cmp.Or(id[:min(len(id), longest)], "USER")
}

func (s *settings) readDeck() (cards.Deck, error) {
	if s.commands != nil {
		return cards.Deck{Lines: cards.Lines("", strings.Join(s.commands, "\n"))}, nil
	}
	if s.file == "" || s.file == "-" {
		deck, err := cards.Read("", s.Stdin, s.CodePage)
		s.Stdin = usedInput{}
		if err != nil {
			err = fmt.Errorf("cannot read standard input: %w", err)
		}
		return deck, err
	}
	deck, err := cards.ReadFile(s.file, s.CodePage)
	if errors.Is(err, fs.ErrNotExist) && (strings.ContainsAny(s.file, " (") || ams.IsVerb(strings.ToUpper(s.file))) {
		err = fmt.Errorf("%w; to run it as a command, put -c before it", err)
	}
	return deck, err
}

// usedInput is standard input after the deck has been read from it.
type usedInput struct{}

func (usedInput) Read([]byte) (int, error) {
	return 0, errors.New("standard input holds the commands, so it cannot hold data too; give them with -c or in a file")
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// A pipe remembers that its reader has gone.
type pipe struct {
	w      io.Writer
	closed error
}

func (p *pipe) Write(b []byte) (int, error) {
	n, err := p.w.Write(b)
	if isClosedPipe(err) {
		p.closed = err
	}
	return n, err
}

// whileOpen silences a listing once the data's pipe has closed.
type whileOpen struct {
	w    io.Writer
	data *pipe
}

func (w whileOpen) Write(b []byte) (int, error) {
	if w.data.closed != nil {
		return 0, w.data.closed
	}
	return w.w.Write(b)
}

func isClosedPipe(err error) bool {
	const errorBrokenPipe, errorNoData = syscall.Errno(109), syscall.Errno(232)
	return errors.Is(err, syscall.EPIPE) ||
		runtime.GOOS == "windows" && (errors.Is(err, errorBrokenPipe) || errors.Is(err, errorNoData))
}

// version is the module's: a tag, or the commit that it was built from.
func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
