package release

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/testing/testenv"
)

// prelude lets a page's commands run as if at the root of the repository, but
// leave their files in the current directory.
const prelude = `
exec 2>&1
less() { cat; }
go() {
	if [[ $1 == run ]]; then
		local target=$2
		if [[ $target == *.go ]]; then target=$HERE/$target; fi
		command go -C "$ROOT" run -exec "bash -c 'cd \"\$HERE\" && exec \"\$@\"' -" "$target" "${@:3}"
	else
		command go -C "$ROOT" "$@"
	fi
}
export HERE=$PWD
`

// notRun matches the commands that are tests or benchmarks themselves, and
// those that need a server or COBOL.
var notRun = regexp.MustCompile(`(?m)^.*(go test|go tool|\./bench|\.ci/run|scripts/|git (clone|tag)|` +
	`createuser|createdb|pgpass|-tags cobol|--copylib |cobc |\./prog).*\n`)

// assumed makes what a page takes the reader to have.
var assumed = map[string]string{
	"files.md":     loadParts,
	"copybooks.md": loadParts,
	"media.md":     loadParts,
	"cobol.md": `printf '%011d\n' 1 2 >accounts.txt
		printf '       01 ACCOUNT PIC X(300).\n' >account.cpy
		idcams --dd IN=accounts.txt --codepage 037 -c 'DEFINE CLUSTER (NAME(BANK.ACCOUNTS) KEYS(11 0) RECORDSIZE(300 300))
			REPRO INFILE(IN) OUTDATASET(BANK.ACCOUNTS)'`,
}

const loadParts = "idcams --dd IN=examples/data/DEMO.PARTS.TXT examples/parts.ams"

var (
	programName  = regexp.MustCompile("Save it as `(\\w+\\.go)`")
	shellCommand = regexp.MustCompile(`^\s*(\$ )?(idcams -|idcams examples|go (run|install) )`)
	deckCommand  = regexp.MustCompile(`^\s*(/\*|(DEFINE|DELETE|ALTER|LISTCAT|EXPORT|IMPORT|REPRO|PRINT|INIT|LISTVTOC) )`)
)

// TestManual runs each page's sh blocks in order. A text block straight after
// one holds lines that it must print. Decks are checked without being run, and
// a whole Go program is saved for a later block to run.
func TestManual(t *testing.T) {
	if testing.Short() {
		t.Skip("builds idcams")
	}
	bash, bin := testenv.Tool(t, "bash", "bash"), t.TempDir()
	env := []string{"ROOT=" + root(t), "GOBIN=" + bin, "PATH=" + bin + string(os.PathListSeparator) + os.Getenv("PATH")}
	shell{root(t), env}.run(t, "go", "install", "./cmd/idcams")

	forEachPage(t, func(t *testing.T, p page) {
		sh := newShell(t, env...)
		run := func(script string) string {
			script = notRun.ReplaceAllString(strings.ReplaceAll(script, "\\\n", ""), "")
			return sh.run(t, bash, "-euo", "pipefail", "-c", prelude+script)
		}
		run(assumed[filepath.Base(p.path)])
		var printed string
		for i, b := range p.blocks {
			switch {
			case b.language == "sh":
				printed = run(b.text)
			case b.language == "text" && i > 0 && p.blocks[i-1].language == "sh":
				assert.Subset(t, trimmedLines(printed), trimmedLines(b.text))
			case b.language == "go" && strings.HasPrefix(b.text, "package main\n"):
				name := programName.FindStringSubmatch(p.prose)
				require.NotNil(t, name, "say under what name to save the program")
				require.NoError(t, os.WriteFile(filepath.Join(sh.dir, name[1]), []byte(b.text), 0o600))
			case b.language == "" && deckCommand.MatchString(b.text) && !strings.ContainsAny(b.text, "[{"):
				sh.run(t, filepath.Join(bin, "idcams"), "-c", "IF MAXCC > 0 THEN DO\n"+b.text+"END")
			default:
				assert.NotRegexp(t, shellCommand, b.text, "put commands in an sh block, so that they are run")
			}
		}
	})
}

func TestTutorialQuotesItsProgram(t *testing.T) {
	program := strings.Join(trimmedLines(read(t, root(t), "examples", "tutorial", "main.go")), "\n")
	quotes := 0
	for _, b := range readPage(t, filepath.Join(root(t), "docs", "tutorial.md")).blocks {
		if b.language == "go" {
			assert.Contains(t, program, strings.Join(trimmedLines(b.text), "\n"))
			quotes++
		}
	}
	assert.Positive(t, quotes)
}

// trimmedLines returns the lines that are not blank, without their margins.
func trimmedLines(text string) (lines []string) {
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line != "" {
			lines = append(lines, line)
		}
	}
	return lines
}
