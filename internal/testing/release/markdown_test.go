package release

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// A page is a Markdown file, divided into its code and the rest.
type page struct {
	path   string
	prose  string
	blocks []block
}

// A block is fenced code, or indented code, which has no language.
type block struct{ language, text string }

var code = regexp.MustCompile("(?m)^```(\\w*)\\n((?s:.*?))^```$|^\\n((?: {4}.*\\n)+)")

func readPage(t *testing.T, path string) page {
	t.Helper()
	text := read(t, path)
	p := page{path: path, prose: code.ReplaceAllString(text, "\n")}
	for _, match := range code.FindAllStringSubmatch(text, -1) {
		p.blocks = append(p.blocks, block{match[1], match[2] + match[3]})
	}
	return p
}

// forEachPage runs a subtest for each page of the manual.
func forEachPage(t *testing.T, test func(*testing.T, page)) {
	t.Helper()
	for _, pattern := range []string{"README.md", "CONTRIBUTING.md", "docs/*.md"} {
		paths, err := filepath.Glob(filepath.Join(root(t), pattern))
		require.NoError(t, err)
		require.NotEmpty(t, paths, pattern)
		for _, path := range paths {
			t.Run(filepath.Base(path), func(t *testing.T) { test(t, readPage(t, path)) })
		}
	}
}

var (
	heading     = regexp.MustCompile(`(?m)^#+ +(.*)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
	inlineCode  = regexp.MustCompile("`[^`]*`")
	link        = regexp.MustCompile(`\]\(([^)#]*)(?:#([^)]*))?\)`)
)

// anchors returns the names that GitHub gives to the headings.
func (p page) anchors() (names []string) {
	seen := map[string]int{}
	for _, match := range heading.FindAllStringSubmatch(p.prose, -1) {
		name := strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-")
		if seen[name]++; seen[name] > 1 {
			name = fmt.Sprint(name, "-", seen[name]-1)
		}
		names = append(names, name)
	}
	return names
}

func TestLinks(t *testing.T) {
	forEachPage(t, func(t *testing.T, p page) {
		for _, match := range link.FindAllStringSubmatch(inlineCode.ReplaceAllString(p.prose, ""), -1) {
			file, anchor, target := match[1], match[2], p.path
			if strings.Contains(file, "://") {
				continue
			}
			if file != "" {
				target = filepath.Join(filepath.Dir(p.path), file)
			}
			found, err := filepath.Glob(target)
			require.NoError(t, err)
			if assert.NotEmpty(t, found, "%s leads nowhere", file) && anchor != "" {
				assert.Contains(t, readPage(t, target).anchors(), anchor, "%s has no such heading", target)
			}
		}
	})
}

func TestReadmeListsEveryPage(t *testing.T) {
	readme := read(t, root(t), "README.md")
	forEachPage(t, func(t *testing.T, p page) {
		if name := filepath.Base(p.path); name != "README.md" {
			assert.Contains(t, readme, name+")")
		}
	})
}
