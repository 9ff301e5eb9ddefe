package extfh

import (
	"cmp"
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"path/filepath"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cobol/step"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/store"
)

var (
	errBlankName = errors.New("the ASSIGN name is blank")
	errNoDD      = errors.New("the step has no DD statement of that name; add one")
)

// A target is what an ASSIGN name stands for.
type target struct {
	scope   *dataset.Scope
	catalog *catalogdb.DB
	// spec is the DD specification, if the name has one, and ddText its text.
	spec           *dd.Spec
	ddName, ddText string
	// name is the data set's name in the catalog, and entry its entry, if any.
	// Both are empty for a sequential file that only a DD or a path names.
	name  string
	entry *catalogdb.Entry
}

// resolve looks an ASSIGN name up as DD_name, and then in the catalog.
func (h *Handler) resolve(d *Description, mode Mode) (t target, err error) {
	if d.Assign == "" {
		return t, errBlankName
	}
	if err := h.loadPlan(); err != nil {
		return t, err
	}
	t.scope = &dataset.Scope{Env: h.Streams, CatalogDir: cmp.Or(h.Getenv("ZVSAM_CATALOG"), "zvsam.cat")}
	if t.catalog, err = t.scope.Catalog(); err != nil {
		return t, err
	}
	keyed := d.Organization.keyed()
	name, mapped := d.Assign, h.expand(d.Assign)
	t.ddName, t.ddText = h.ddOf(name)
	if t.ddText != "" {
		spec, err := dd.Parse(t.ddText)
		if err != nil {
			return t, refuse(BadName, "DD_%s: %v", t.ddName, err)
		}
		t.spec = &spec
		switch {
		case spec.Kind == dd.DataSet:
			return t, t.findDataSet()
		case !keyed || spec.Kind == dd.Dummy:
			return t, nil
		case spec.Kind != dd.File || len(spec.Concatenated) > 0:
			return t, refuse(AttributesDiffer, "a %v file needs one cluster; write DD_%s=DSN=NAME", d.Organization, t.ddName)
		}
		name, mapped = spec.Path, spec.Path
	} else if h.plan != nil && step.IsDDName(t.ddName) {
		return t, errNoDD
	}
	switch {
	case d.Organization == LineSequential:
		return t, nil
	case !keyed:
		return t, t.findSequential(name)
	case !d.MapsNames:
		return t, t.findCluster(name)
	}
	return t, t.findMapped(name, h.inFilePath(mapped), mode)
}

// findNamed looks for a data set, and reports whether name could be that of one.
func (t *target) findNamed(name string) (valid bool, err error) {
	name, invalid := store.NormalizeName(filepath.Clean(name))
	if invalid != nil {
		return false, nil
	}
	err = t.lookUp(name)
	// A file called accounts.data is not a part of the one called accounts.
	return t.entry == nil || t.entry.Type != catalogdb.Data && t.entry.Type != catalogdb.Index, err
}

func (t *target) findSequential(name string) error {
	valid, err := t.findNamed(name)
	if !valid || t.entry == nil {
		t.name, t.entry = "", nil
	}
	return err
}

func (t *target) findCluster(name string) error {
	if valid, err := t.findNamed(name); valid || err != nil {
		return err
	}
	return t.lookUp(nameForPath(name))
}

// findMapped finds the cluster for a name that libcob would map to another. If
// the other has none, the name's own serves when IDCAMS defined it, or when a
// handler that did not map names made it and it is not about to be replaced.
func (t *target) findMapped(name, mapped string, mode Mode) error {
	if err := t.findCluster(mapped); err != nil || t.entry != nil || filepath.Clean(name) == mapped {
		return err
	}
	own := *t
	if err := own.findCluster(name); err != nil || own.entry == nil || !own.entry.IsVSAM() {
		return err
	}
	def, _, err := own.entry.Describe()
	_, madeByOpen := def.Attributes[assignAttribute]
	if err == nil && def.Attributes[mappedAttribute] == "" && (!madeByOpen || mode != Output) {
		*t = own
	}
	return err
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
