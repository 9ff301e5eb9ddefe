package extfh

import (
	"cmp"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cobol/step"
)

// ddOf returns the name and the text of the DD for an ASSIGN name. The text is
// empty if there is none.
func (h *Handler) ddOf(assign string) (name, text string) {
	for _, name := range []string{assign, strings.TrimPrefix(assign, "$"), h.mangle(assign), step.DDName(assign)} {
		if text := cmp.Or(h.Getenv("DD_"+name), h.Getenv("dd_"+name)); text != "" {
			return name, text
		}
	}
	return step.DDName(assign), ""
}

var notAlphanumeric = regexp.MustCompile(`[^A-Za-z0-9]`)

// mangle spells a name as libcob does for a variable.
func (h *Handler) mangle(name string) string {
	if slices.Contains([]string{"1", "Y", "YES", "ON", "T", "TRUE"}, strings.ToUpper(h.Getenv("COB_ENV_MANGLE"))) {
		return notAlphanumeric.ReplaceAllString(name, "_")
	}
	return strings.ReplaceAll(name, ".", "_")
}

// variable returns what the environment puts in place of one part of a path.
func (h *Handler) variable(name string) string {
	if name == "" || strings.ContainsAny(name[:1], ".-0123456789") {
		return ""
	}
	for _, prefix := range []string{"DD_", "dd_", ""} {
		if value := cmp.Or(h.Getenv(prefix+name), h.Getenv(prefix+h.mangle(name))); value != "" {
			return value
		}
	}
	return ""
}

// expand follows libcob's rules for a file name: its first part, and any other
// that starts with $, may be a variable. A folder whose $variable is not set is
// left out.
func (h *Handler) expand(name string) string {
	var expanded []string
	parts := strings.Split(name, "/")
	for i, part := range parts {
		bare, marked := strings.CutPrefix(part, "$")
		value := ""
		if marked || i == 0 {
			value = h.variable(bare)
		}
		if value != "" || !marked || i == len(parts)-1 {
			expanded = append(expanded, cmp.Or(value, part))
		}
	}
	return strings.Join(expanded, "/")
}

func (h *Handler) inFilePath(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(h.Getenv("COB_FILE_PATH"), path)
}
