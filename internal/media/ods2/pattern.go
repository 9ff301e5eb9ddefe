package ods2

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// A pattern is a file specification: [DIR.SUB]NAME.TYPE;VERSION. In names, *
// stands for any characters and % for one; ... stands for any directories.
type pattern struct {
	// start names the directories that lead to the first with a wildcard.
	start []string
	// deep is set if there is one. The directories then have to match directory,
	// each written with a period in front.
	deep      bool
	directory *regexp.Regexp
	name      *regexp.Regexp
	givenName string
	// version is a number, or else 0 for the highest and -1 for the one before.
	version     int
	allVersions bool
}

const (
	maxPattern = 4096
	rootName   = "000000"
)

var (
	specification = regexp.MustCompile(`^(?:[\w$]+:)?(?:[\[<]([^\[\]<>]*)[\]>])?([^\[\]<>;]*)(;(?:\*|-?\d{1,5})?)?$`)
	userCode      = regexp.MustCompile(`^([0-7]{1,3}),([0-7]{1,3})$`)
	wildcards     = strings.NewReplacer(`\.\.\.`, `(\.[^.]+)*`, `\*`, `[^.]*`, `%`, `[^.]`)
)

// parsePattern takes a missing type to be any, and a missing directory to be the root.
func parsePattern(text string, allVersions bool) (*pattern, error) {
	parts := specification.FindStringSubmatch(strings.ToUpper(text))
	if parts == nil || len(text) > maxPattern {
		return nil, fmt.Errorf("FILE=%.80s is not of the form [DIR]NAME.TYPE;VERSION", text)
	}
	directory, name, version := parts[1], parts[2], parts[3]
	p := &pattern{givenName: name, allVersions: version == ";*" || version == "" && allVersions}
	p.version, _ = strconv.Atoi(strings.TrimPrefix(version, ";"))
	if code := userCode.FindStringSubmatch(directory); code != nil {
		directory = fmt.Sprintf("%03s%03s", code[1], code[2])
	}
	if !strings.HasPrefix(directory, ".") && directory != "" {
		directory = "." + directory
	}
	if rest, found := strings.CutPrefix(directory, "."+rootName); found && (rest == "" || rest[0] == '.') {
		directory = rest
	}
	// [A...B] is short for any B below A.
	directory = regexp.MustCompile(`\.\.\.([^.])`).ReplaceAllString(directory, "....$1")
	for step := range strings.SplitSeq(strings.TrimPrefix(directory, "."), ".") {
		p.deep = directory != "" && (step == "" || strings.ContainsAny(step, "*%"))
		if p.deep || step == "" {
			break
		}
		p.start = append(p.start, step)
	}
	if name == "" {
		name = "*"
	}
	if !strings.Contains(name, ".") {
		name += ".*"
	}
	var err error
	if p.directory, err = compileWildcards(directory); err == nil {
		p.name, err = compileWildcards(name)
	}
	return p, err
}

func compileWildcards(text string) (*regexp.Regexp, error) {
	return regexp.Compile("^" + wildcards.Replace(regexp.QuoteMeta(text)) + "$")
}

// wants reports whether a version is meant, given how many higher ones there are.
func (p *pattern) wants(version, higher int) bool {
	return p.allVersions || p.version > 0 && version == p.version || p.version <= 0 && higher == -p.version
}
