package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/pflag"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/codepage"
)

const usage = `Usage: idcams [flags] [FILE]

Runs a deck of IDCAMS commands, or a JCL job if FILE starts with //. With no
FILE, or -, it reads standard input, and prompts if that is a terminal. The
listing goes to standard output, and the exit status is MAXCC.

Flags:
%s
SPEC is PATH[,KEY=VALUE...] or DSN=NAME[,KEY=VALUE...]. The path - is standard
input or output; the listing then goes to standard error. The usual keys:
  RECFM=F|FB|V|VB|VS|VBS|TEXT|CSV|JSON   LRECL=n   BLKSIZE=n   DISP=MOD
  CODEPAGE=037|1047|1140|ascii|utf-8|...   COPYBOOK=PATH
  LABEL=n  DSN=NAME  VOL=SERIAL  FILE=[DIR]NAME.TYPE   within an image

Examples:
  idcams -c 'DEFINE CLUSTER(NAME(BANK.ACCT) KEYS(11 0) RECORDSIZE(300 300))'
  idcams --dd IN=acct.bin -c 'REPRO INFILE(IN) OUTDATASET(BANK.ACCT)'
  idcams -c 'PRINT INDATASET(BANK.ACCT) CHARACTER COUNT(5)'
  idcams --dd OUT=-,RECFM=TEXT -c 'REPRO INDATASET(BANK.ACCT) OUTFILE(OUT)'
  idcams --json -c 'LISTCAT LEVEL(BANK) ALL'
  idcams --datasets downloads nightly.jcl
  idcams -c 'HELP REPRO'
`

// settings are the command line and the variables that stand in for it.
type settings struct {
	ams.Options
	file             string
	commands         []string
	flagDDs          map[string]dd.Spec // those of the DDs that --dd gave
	layouts          map[string]dd.Spec // what --dd gave with only a copybook
	steplib, copylib []string
	skipPrograms     []string
	json             bool
	profile          string
	help             bool
	version          bool

	bindings []string
	codePage string
}

func (s *settings) flags() *pflag.FlagSet {
	f := pflag.NewFlagSet("idcams", pflag.ContinueOnError)
	f.SetOutput(io.Discard)
	f.SortFlags = false
	f.StringArrayVarP(&s.commands, "commands", "c", nil, "run the commands in `TEXT`; no margins apply")
	f.StringVar(&s.CatalogDir, "catalog", "", "the catalog's `DIR`, made on first use (default $ZVSAM_CATALOG, else ./zvsam.cat)")
	f.StringArrayVar(&s.bindings, "dd", nil, "bind a DD name as `NAME=SPEC` (repeatable); the variable DD_NAME=SPEC does the same")
	f.StringVar(&s.DatasetDir, "datasets", "", "a data set name not in the catalog is the file of that name in `DIR`")
	f.StringVar(&s.codePage, "codepage", "", "the code page `NAME` of host files that name none, and of data sets made from in-stream data; 037 makes a job EBCDIC, as on z/OS")
	f.Var((*directories)(&s.steplib), "steplib", "a `DIR` with a job's other programs, as COBOL sources or executables (repeatable)")
	f.Var((*directories)(&s.copylib), "copylib", "a `DIR` with the copybooks of those sources (repeatable)")
	f.StringArrayVar(&s.skipPrograms, "skip-program", nil, "treat a job's steps that run `NAME` as done (repeatable)")
	f.BoolVar(&s.json, "json", false, "write results as JSON Lines in place of the listing")
	f.StringVar(&s.profile, "profile", "", "write a `cpu|mem` profile to the current directory")
	f.BoolVar(&s.version, "version", false, "show the version")
	f.BoolVarP(&s.help, "help", "h", false, "show this help")
	return f
}

// directories are the values of a repeatable flag, less any that are empty.
type directories []string

func (d *directories) Type() string   { return "string" }
func (d *directories) String() string { return strings.Join(*d, " ") }

func (d *directories) Set(dir string) error {
	if dir != "" {
		*d = append(*d, dir)
	}
	return nil
}

func usageText() string {
	const width = 80
	return fmt.Sprintf(usage, new(settings).flags().FlagUsagesWrapped(width))
}

func parseSettings(args, environ []string) (*settings, error) {
	s := new(settings)
	f := s.flags()
	for _, arg := range args {
		// Otherwise -catalog would be read as -c atalog.
		if name, _, _ := strings.Cut(arg, "="); strings.HasPrefix(name, "-") && f.Lookup(name[1:]) != nil {
			return nil, fmt.Errorf("%s needs two hyphens: -%[1]s", name)
		}
	}
	if err := f.Parse(args); err != nil {
		return nil, fmt.Errorf("%w; idcams --help lists the flags", err)
	}
	switch {
	case s.help || s.version:
		return s, nil
	case f.NArg() > 1:
		return nil, fmt.Errorf("%q and %q are two files; give one deck, or commands in quotes after -c", f.Arg(0), f.Arg(1))
	case f.NArg() == 1 && s.commands != nil:
		return nil, fmt.Errorf("-c and the file %q both give commands; put all of -c's text in quotes", f.Arg(0))
	case s.profile != "" && s.profile != "cpu" && s.profile != "mem":
		return nil, fmt.Errorf("--profile takes cpu or mem, not %q", s.profile)
	case f.Changed("catalog") && s.CatalogDir == "":
		return nil, errors.New("--catalog names no directory")
	}
	s.file = f.Arg(0)
	for i, name := range s.skipPrograms {
		s.skipPrograms[i] = strings.ToUpper(name)
	}
	if s.codePage != "" {
		var err error
		if s.CodePage, err = codepage.Lookup(s.codePage); err != nil {
			return nil, fmt.Errorf("--codepage: %w", err)
		}
	}
	return s, errors.Join(needDirectories("--datasets", s.DatasetDir), needDirectories("--steplib", s.steplib...), needDirectories("--copylib", s.copylib...), s.bind(environ))
}

func needDirectories(flag string, paths ...string) error {
	for _, path := range paths {
		if info, err := os.Stat(path); path != "" && (err != nil || !info.IsDir()) {
			return fmt.Errorf("%s: %s is not a directory", flag, path)
		}
	}
	return nil
}

// bind takes the catalog and the DDs from the variables and then the flags.
func (s *settings) bind(environ []string) error {
	catalog, texts := "zvsam.cat", map[string]string{}
	for _, variable := range environ {
		name, value, _ := strings.Cut(variable, "=")
		if ddName, ok := strings.CutPrefix(name, "DD_"); ok {
			texts[strings.ToUpper(ddName)] = value
		} else if name == "ZVSAM_CATALOG" && value != "" {
			catalog = value
		}
	}
	if s.CatalogDir == "" {
		s.CatalogDir = catalog
	}
	s.DDs, s.BadDDs = map[string]dd.Spec{}, map[string]error{}
	for name, text := range texts {
		// Other software uses DD_ variables too, so a bad one matters only if used.
		if spec, err := dd.Parse(text); err == nil {
			s.DDs[name] = spec
		} else {
			s.BadDDs[name] = fmt.Errorf("the variable DD_%s: %w", name, err)
		}
	}
	s.flagDDs, s.layouts = map[string]dd.Spec{}, map[string]dd.Spec{}
	seen := map[string]bool{}
	for _, binding := range s.bindings {
		name, text, ok := strings.Cut(binding, "=")
		name = strings.ToUpper(name)
		if !ok || name == "" {
			return fmt.Errorf("--dd %s: write NAME=SPEC, such as IN=accounts.bin", binding)
		}
		if seen[name] {
			return fmt.Errorf("--dd %s is given twice; put all its keys in one or, to concatenate, write %[1]s=first,+second", name)
		}
		seen[name] = true
		onlyLayout := strings.HasPrefix(strings.ToUpper(text), "COPYBOOK=")
		if onlyLayout {
			text = "DUMMY," + text
		}
		switch spec, err := dd.Parse(text); {
		case err != nil:
			return fmt.Errorf("--dd %s: %w", name, err)
		case onlyLayout && !spec.IsOnlyLayout():
			return fmt.Errorf("--dd %s starts with COPYBOOK=, so it can only add a layout to a DD statement; to give other keys, start with the path or DSN=", name)
		case onlyLayout:
			s.layouts[name] = spec
		default:
			s.DDs[name], s.flagDDs[name] = spec, spec
		}
	}
	return nil
}

// usesStandardStreams reports whether some DD is standard input or output.
func (s *settings) usesStandardStreams() bool {
	for _, spec := range s.DDs {
		for _, part := range append([]dd.Spec{spec}, spec.Concatenated...) {
			if part.Standard() {
				return true
			}
		}
	}
	return false
}
