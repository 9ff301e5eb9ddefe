package dd

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A medium is a kind of volume image. Each has a file of its own in this
// package, which adapts the package that knows the format.
type medium struct {
	// holds reports whether a file is such an image. It must not mistake a
	// plain file of records for one.
	holds func(image io.ReaderAt, size int64) bool
	// direct means that one data set can be written while another is read.
	direct bool
	// versioned means that writing replaces nothing, so the two may be the same.
	versioned bool
	// textPage, if set, is the code page in which text is written by default.
	textPage *codepage.Page
	// extensions, such as ".aws", make an output that does not exist yet one.
	extensions []string
	open       func(spec *Spec) (recfm.Reader, error)
	// create gets the DD's attributes, completed from the source: RECFM is never empty.
	create func(spec *Spec, attrs recfm.Attributes) (recfm.Writer, error)
	list   func(spec *Spec) (*Contents, error)
}

// media are tried in this order.
var media = []*medium{tapeMedium, fbaMedium, model20Medium, files11Medium}

// Contents is what an image holds, for LISTVTOC.
type Contents struct {
	Medium string // such as "AWS TAPE" or "FBA 3370"
	Volume string
	// Details are facts about the volume that only this medium has.
	Details []Detail
	Entries []Entry
	Notes   []recfm.Note
}

// An Entry is a data set or file in an image. Zero values mean unknown.
type Entry struct {
	Number       int // its place on a tape, from 1
	Name         string
	Organization string // such as PS, PO or VS
	recfm.Attributes
	Blocks, Bytes    int64
	Created, Expires time.Time
	Details          []Detail
	Members          []string
}

// A Detail is a named value in a listing.
type Detail struct{ Name, Value string }

// List returns the contents of the image that a DD names.
func List(named *Spec) (*Contents, error) {
	spec, copies, err := named.unpacked()
	if err != nil {
		return nil, err
	}
	defer copies.Close()
	m, err := mediumOf(spec)
	if err != nil {
		return nil, err
	}
	if m == nil {
		return nil, fmt.Errorf("%s is not an FBA, tape, Files-11 or Model 20 image", named.Name())
	}
	return m.list(spec)
}

// IsImage reports whether a DD names an image, or would make one.
func IsImage(spec *Spec) bool {
	m, _ := mediumOf(spec)
	return m != nil || mediumNamed(spec.Path) != nil
}

// mediumOf tells from its content what kind of image a DD names, if any.
func mediumOf(spec *Spec) (*medium, error) {
	if spec.Kind != File || spec.Standard() {
		return nil, nil
	}
	info, err := os.Stat(spec.Path)
	if err != nil || !info.Mode().IsRegular() {
		return nil, err
	}
	f, err := os.Open(spec.Path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	for _, m := range media {
		if m.holds(f, info.Size()) {
			return m, nil
		}
	}
	return nil, nil
}

// mediumNamed tells from its extension what kind of image a new file is, if any.
func mediumNamed(path string) *medium {
	for _, m := range media {
		if slices.Contains(m.extensions, strings.ToLower(filepath.Ext(path))) {
			return m
		}
	}
	return nil
}
