package extfh

import (
	"cmp"
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"path/filepath"
	"strings"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/store"
)

var errBlankName = errors.New("the ASSIGN name is blank")

// A target is what an ASSIGN name stands for.
type target struct {
	scope   *dataset.Scope
	catalog *catalogdb.DB
	// spec is the DD specification, if the name has one.
	spec *dd.Spec
	// name is the data set's name in the catalog, and entry its entry, if any.
	// Both are empty for a sequential file that only a DD or a path names.
	name  string
	entry *catalogdb.Entry
}

// resolve looks an ASSIGN name up as DD_name, and then in the catalog.
func (h *Handler) resolve(d *Description) (t target, err error) {
	if d.Assign == "" {
		return t, errBlankName
	}
	t.scope = &dataset.Scope{Env: h.Streams, CatalogDir: cmp.Or(h.Getenv("ZVSAM_CATALOG"), "zvsam.cat")}
	if t.catalog, err = t.scope.Catalog(); err != nil {
		return t, err
	}
	keyed := d.Organization == Indexed || d.Organization == Relative
	name := d.Assign
	if text := h.ddText(name); text != "" {
		spec, err := dd.Parse(text)
		if err != nil {
			return t, refuse(BadName, "DD_%s: %v", name, err)
		}
		t.spec = &spec
		switch {
		case spec.Kind == dd.DataSet:
			return t, t.findDataSet()
		case !keyed:
			return t, nil
		case spec.Kind != dd.File || len(spec.Concatenated) > 0:
			return t, refuse(AttributesDiffer, "a %v file needs one cluster; write DD_%s=DSN=NAME", d.Organization, name)
		}
		name = spec.Path
	}
	if d.Organization == LineSequential {
		return t, nil
	}

	if valid, err := store.NormalizeName(filepath.Clean(name)); err == nil {
		if err := t.lookUp(valid); err != nil {
			return t, err
		}
		// A file called accounts.data is not a part of the one called accounts.
		if t.entry == nil && keyed || t.entry != nil && t.entry.Type != catalogdb.Data && t.entry.Type != catalogdb.Index {
			return t, nil
		}
	}
	if !keyed {
		t.name, t.entry = "", nil
		return t, nil
	}
	return t, t.lookUp(nameForPath(name))
}

func (h *Handler) ddText(name string) string {
	return cmp.Or(h.Getenv("DD_"+name), h.Getenv("dd_"+name))
}

func (t *target) findDataSet() error {
	name, err := store.NormalizeName(t.spec.DSN)
	if err != nil {
		return refuse(BadName, "%v", err)
	}
	if err := t.lookUp(name); err != nil {
		return err
	}
	if t.entry != nil && t.entry.Library && t.spec.Member != "" {
		return nil
	}
	if t.spec.Member != "" || t.entry != nil && t.entry.Type == catalogdb.GDG {
		return refuse(BadName, "%s is a member or a relative generation; give the generation's own name, or run the program as a job step", t.spec.Name())
	}
	return nil
}

func (t *target) lookUp(name string) (err error) {
	t.name = name
	t.entry, err = dataset.Resolve(t.catalog, name)
	return err
}

// nameForPath makes a data set name of any string: COBOL, a reminder of the
// file's name, and a digest of all of it. Clusters are found again by this
// name, so it must never change.
func nameForPath(path string) string {
	path = filepath.ToSlash(filepath.Clean(path))
	stem := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
	reminder := strings.Map(func(r rune) rune {
		if r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' {
			return r
		}
		return -1
	}, strings.ToUpper(stem))
	if reminder == "" || reminder[0] <= '9' {
		reminder = "F" + reminder
	}
	return "COBOL." + reminder[:min(len(reminder), 8)] + "." + digest(path)
}

// digest returns two qualifiers that stand for text.
func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	letters := base32.StdEncoding.EncodeToString(sum[:10])
	return "H" + letters[:7] + ".H" + letters[7:14]
}
