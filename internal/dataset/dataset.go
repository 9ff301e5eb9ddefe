// Package dataset turns a name or a DD into records to read or write, or into a
// cluster, whoever asks. A Scope finds a DataSet, be it a generation, a member
// or a concatenation; that opens as a Reader or a Writer, which settle its
// attributes and code page. A Job adds temporary data sets and dispositions.
package dataset

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// warning is the code of a note that the user should look at.
const warning = 4

// A Scope is what names and DDs mean to one deck, step or program.
type Scope struct {
	dd.Env
	CatalogDir string
	// DatasetDir, if set, holds a file for each data set name not in the catalog.
	DatasetDir string
	// DDs are keyed by their names in upper case.
	DDs map[string]dd.Spec
	// BadDDs say why a name that is not in DDs could not be bound.
	BadDDs      map[string]error
	Generations Generations
	// Job is the one that the step is part of, if it is.
	Job *Job
	// Written, if set, hears what each sequential output DD holds once it is complete.
	Written func(ddName string, attrs recfm.Attributes)
	// Explain hears of choices that the user would not expect.
	Explain func(format string, args ...any)
}

// Catalog returns the scope's catalog, which holds nothing open.
func (s *Scope) Catalog() (*catalogdb.DB, error) { return catalogdb.Open(s.CatalogDir) }

// A DataSet is what a DD or a name comes to.
type DataSet struct {
	Name   string // for messages
	DDName string // empty if it was named directly
	// Spec has the DD's keys and, for a sequential data set, says where it is.
	Spec  dd.Spec
	Entry *catalogdb.Entry // nil if it is not cataloged
	// Purpose governs the reading of a cluster.
	Purpose Purpose

	scope   *Scope
	library *Library // of a member
	// fresh marks a sequential data set that is cataloged when it is written.
	fresh bool
}

func (d *DataSet) IsVSAM() bool { return d.Entry != nil && d.Entry.IsVSAM() }

// Use says whether a data set is to be read or written.
type Use bool

// The uses.
const (
	Reading Use = false
	Writing Use = true
)

// An Error is a failure to open or close a data set. Its text is its cause's.
type Error struct {
	Name    string
	Closing bool
	Absent  string // the name that the catalog lacks, if that is the cause
	Err     error
}

func (e *Error) Error() string { return e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

func openError(name string, cause error) error { return &Error{Name: name, Err: cause} }

// CheckApart fails if writing out would change what is read from in.
func CheckApart(in, out *DataSet) error {
	if in.IsVSAM() && out.IsVSAM() && in.Entry.Sphere == out.Entry.Sphere || out.scope.Overwrites(&out.Spec, &in.Spec) {
		return openError(out.Name, fmt.Errorf("it is also the input, %s, which writing would destroy; write to another data set", in.Name))
	}
	if in.IsVSAM() && out.Entry == nil && isClusterFile(in.Entry, out.Spec.Path) {
		return openError(out.Name, fmt.Errorf("it is one of the files of %s, which writing would destroy; write to another file", in.Name))
	}
	return nil
}

// isClusterFile reports whether a path leads to one of a cluster's host files.
func isClusterFile(e *catalogdb.Entry, path string) bool {
	path, err := filepath.EvalSymlinks(path)
	if err != nil || !slices.Contains([]string{".data", ".index", ".log"}, filepath.Ext(path)) {
		return false
	}
	home, err := os.Stat(e.Location)
	if err != nil {
		return false
	}
	dir, err := os.Stat(filepath.Dir(path))
	return err == nil && os.SameFile(home, dir) && strings.HasPrefix(filepath.Base(path), e.Sphere)
}
