package dd

import (
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/dsnet/compress/bzip2"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A destination takes bytes that count only once they are committed.
type destination interface {
	io.Writer
	Commit() error
	Abort()
}

// compressionFor tells from its name how an output is compressed.
func compressionFor(path string) recfm.Compression {
	return map[string]recfm.Compression{".gz": recfm.Gzip, ".bz2": recfm.Bzip2}[strings.ToLower(filepath.Ext(path))]
}

// Compresses reports whether the DD's name asks for an output to be compressed.
func (s *Spec) Compresses() bool { return compressionFor(s.Path) != "" }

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
	switch compressionFor(spec.Path) {
	case recfm.Gzip:
		return &compressor{gzip.NewWriter(file), file}, nil
	case recfm.Bzip2:
		w, err := bzip2.NewWriter(file, nil)
		if err != nil {
			file.Abort()
			return nil, err
		}
		return &compressor{w, file}, nil
	default:
		return file, nil
	}
}

type standardOutput struct{ io.Writer }

func (standardOutput) Commit() error { return nil }
func (standardOutput) Abort()        {}

type compressor struct {
	io.WriteCloser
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
// are one host file, whatever its names, and not two data sets of a disk image.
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
	return m != nil && (m.versioned || m.direct && b.DSN != "" && a.fullDSN() != b.fullDSN())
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
