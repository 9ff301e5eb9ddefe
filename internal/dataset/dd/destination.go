package dd

import (
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A destination takes bytes that count only once they are committed.
type destination interface {
	io.Writer
	Commit() error
	Abort()
}

func compresses(path string) bool { return strings.EqualFold(filepath.Ext(path), ".gz") }

func (e Env) destination(spec *Spec) (destination, error) {
	if spec.Standard() {
		if e.Stdout == nil {
			return nil, errors.New("standard output is not available here; name a file")
		}
		return standardOutput{e.Stdout}, nil
	}
	create := recfm.CreateFile
	if spec.LibraryMember != "" {
		create = recfm.CreateMember
	}
	file, err := create(spec.Path, spec.Appends())
	if err != nil {
		return nil, err
	}
	if compresses(spec.Path) {
		return &compressor{gzip.NewWriter(file), file}, nil
	}
	return file, nil
}

type standardOutput struct{ io.Writer }

func (standardOutput) Commit() error { return nil }
func (standardOutput) Abort()        {}

type compressor struct {
	*gzip.Writer
	file *recfm.File
}

func (c *compressor) Abort() { c.file.Abort() }

func (c *compressor) Commit() error {
	if err := c.Close(); err != nil {
		c.Abort()
		return err
	}
	return c.file.Commit()
}

// fileWriter is a recfm.Writer to a destination.
type fileWriter struct {
	recfm.Sink
	dst destination
}

func (w *fileWriter) Close() error {
	if err := w.Flush(); err != nil {
		w.Abort()
		return err
	}
	return w.dst.Commit()
}

func (w *fileWriter) Abort() {
	if _, streamed := w.dst.(standardOutput); streamed {
		_ = w.Flush() // part of it has gone already, so end on a whole record
	}
	w.dst.Abort()
}

// Overwrites reports whether writing to out would change what in reads: they
// are one host file, whatever its names, and not two data sets of an FBA image.
func (e Env) Overwrites(out, in *Spec) bool {
	stdin, _ := e.Stdin.(*os.File)
	stdout, _ := e.Stdout.(*os.File)
	written := statOf(out, stdout)
	if written == nil {
		return false
	}
	for _, part := range append([]Spec{*in}, in.Concatenated...) {
		for _, path := range append([]string{part.Path}, part.NextVolumes...) {
			part.Path = path
			if read := statOf(&part, stdin); read != nil && os.SameFile(read, written) && !apartInImage(out, &part) {
				return true
			}
		}
	}
	return false
}

func apartInImage(a, b *Spec) bool {
	m, _ := mediumOf(a)
	return m != nil && m.direct && a.fullDSN() != b.fullDSN()
}

// statOf describes the regular file behind a DD, or returns nil.
func statOf(spec *Spec, standard *os.File) (info os.FileInfo) {
	if spec.Standard() {
		info, _ = standard.Stat()
	} else if spec.Kind == File {
		info, _ = os.Stat(spec.Path)
	}
	if info == nil || !info.Mode().IsRegular() {
		return nil
	}
	return info
}
