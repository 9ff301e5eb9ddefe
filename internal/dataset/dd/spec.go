// Package dd is what a DD name stands for: it parses and prints DD
// specifications, and opens the file, image or in-stream data behind one as
// records. Names in the catalog are package dataset's business.
package dd

import (
	"cmp"

	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/copybook"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// Kind says where a DD's records are.
type Kind uint8

// The kinds of DD.
const (
	File     Kind = iota // the host file or image at Path; "-" is standard input or output
	DataSet              // the data set named DSN
	InStream             // Lines, from DD * or DD DATA
	Dummy                // nothing to read; what is written is dropped
	Sysout               // lines of text in the listing
)

// A Spec is a DD specification. Zero values mean not given.
type Spec struct {
	Kind Kind
	Path string
	// DSN is a name in the catalog or, with a Path, in the image there.
	DSN string
	// Member is what follows DSN in parentheses: a member, or a relative
	// generation such as +1.
	Member string
	// LibraryMember is LIBRARY(MEMBER), if Path is the file that stands for that.
	LibraryMember string
	// Lines are in-stream records, in UTF-8.
	Lines []string
	// Concatenated are read after this one. They have no Concatenated themselves.
	Concatenated []Spec

	// RECFM is F, FB, V, VB, VS, VBS, U, D, DB, S, SB, TEXT, CSV or JSON, and
	// Control the carriage-control letter, A or M, that followed it.
	RECFM, Control string
	// LRECL is as in JCL: for the V formats it counts the descriptor word.
	LRECL, BLKSIZE int
	Disp           Disposition
	CodePage       *codepage.Page
	// Cataloged is what the catalog records of the data set. The fields above
	// override it.
	Cataloged recfm.Attributes
	// Descriptor is the form of the length in front of each V record.
	Descriptor recfm.Descriptor
	// FileTrim and RecordTrim are left out of an input, and of each of its records.
	FileTrim, RecordTrim recfm.Trim
	Columns              Columns
	// Found is what opening the DD as an input showed.
	Found Findings

	// Copybook is a copybook's path, and Redefines the items chosen in place of
	// those they redefine.
	Copybook  string
	Redefines []string
	// Compiler is the one whose conventions the records follow.
	Compiler copybook.Compiler
	// Types, Float and Placement are as in copybook.Options.
	Types     []string
	Float     copybook.Float
	Placement copybook.Placement

	// FileNumber, from 1, and Labels (SL, SUL, AL, AUL, NL, BLP or M20) are LABEL's two parts.
	FileNumber int
	Labels     string
	// Volumes are the serials of VOL, in order.
	Volumes []string
	// NextVolumes are the paths of the images that continue the one at Path.
	NextVolumes []string
	// Capacity is the size in bytes at which a tape image is full.
	Capacity int64
	// UserLabels are the texts of the user labels to write on a tape.
	UserLabels []string
	// Expires is EXPDT as written: yyddd or yyyy/ddd.
	Expires string
	// Purge allows writing over what is unexpired or would be lost.
	Purge bool
	// FileName is [DIR]NAME.TYPE;VERSION in a Files-11 image.
	FileName string
}

// Findings are what an input's content says of how to read its fields.
type Findings struct {
	// PageGuessed means that the code page was found by inspection, which tells
	// EBCDIC from ASCII and no more.
	PageGuessed bool
	// Characters means that the columns of its UTF-8 are counted in those.
	Characters bool
}

// Disposition is DISP's three parts, in upper case.
type Disposition struct {
	Status           string // NEW, OLD, SHR or MOD
	Normal, Abnormal string // KEEP, DELETE, PASS, CATLG or UNCATLG
}

// MustExist reports whether the status is one that creates nothing.
func (d Disposition) MustExist() bool { return d.Status == "OLD" || d.Status == "SHR" }

// Appends reports whether output goes after what is there.
func (s *Spec) Appends() bool { return s.Disp.Status == "MOD" }

// Standard reports whether the DD is standard input or output.
func (s *Spec) Standard() bool { return s.Kind == File && s.Path == "-" }

// Attributes returns the attributes that the DD and the catalog give.
func (s *Spec) Attributes() recfm.Attributes { return s.Over(s.Cataloged) }

// Over returns known, such as what a label says, with all that the DD gives put
// in its place.
func (s *Spec) Over(known recfm.Attributes) recfm.Attributes {
	if s.RECFM != "" {
		known.RECFM = s.RECFM
	}
	if s.LRECL > 0 {
		known.LRECL = s.LRECL
		if known.Variable() && !s.Descriptor.Foreign() {
			known.LRECL = max(s.LRECL-recfm.DescriptorLength, 1)
		}
	}
	if s.BLKSIZE > 0 {
		known.BLKSIZE = s.BLKSIZE
	}
	if s.CodePage != nil {
		known.CodePage = s.CodePage.Name()
	}
	return known
}

// Name returns a short name for messages.
func (s *Spec) Name() string {
	switch s.Kind {
	case InStream:
		return "in-stream data"
	case Dummy:
		return "DUMMY"
	case Sysout:
		return "SYSOUT"
	case DataSet:
		return s.fullDSN()
	default:
		return s.Path
	}
}

// DataSetName is Name, but within an image it is that of the data set or file.
func (s *Spec) DataSetName() string {
	return cmp.Or(s.fullDSN(), s.FileName, s.LibraryMember, s.Name())
}

func (s *Spec) fullDSN() string { return FullName(s.DSN, s.Member) }

// FullName returns NAME or NAME(MEMBER).
func FullName(name, member string) string {
	if member == "" {
		return name
	}
	return name + "(" + member + ")"
}

// withCataloged returns the DD as if it gave what only the catalog does.
func (s *Spec) withCataloged() Spec {
	attrs, all := s.Attributes(), *s
	all.RECFM, all.BLKSIZE, all.CodePage = attrs.RECFM, attrs.BLKSIZE, PageOf(attrs)
	if s.LRECL == 0 && attrs.LRECL > 0 {
		all.LRECL = attrs.LRECL
		if attrs.Variable() && !s.Descriptor.Foreign() {
			all.LRECL += recfm.DescriptorLength
		}
	}
	return all
}
