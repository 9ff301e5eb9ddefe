// Package tape reads and writes data sets on images of magnetic tape.
//
// An image is blocks and tape marks in an AWS, HET or SIMH container. With IBM
// or ISO/ANSI labels, a volume is
//
//	VOL1 [VOLn UVLn]  HDR1 [HDRn UHLn] * data * EOF1 [EOFn UTLn] *  HDR1 ... * *
//
// where * is a tape mark, and EOV in place of EOF says that the data set goes
// on in the next volume. Without labels it is data * data * *.
package tape

import (
	"bytes"
	"compress/bzip2"
	"compress/zlib"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/zvsam-go/engine/internal/record/recfm"
)

// A Container is a way to keep blocks and tape marks in a file.
type Container string

// The containers. HET is AWS with compressed blocks.
const (
	AWS  Container = "AWS"
	HET  Container = "HET"
	SIMH Container = "SIMH"
)

// AWS and HET cut a block, compressed first if at all, into chunks. Lengths
// are little-endian.
//
//	| length (2) | length of the chunk before (2) | flags | more flags | data |
const (
	awsHeader   = 6
	awsMaxChunk = 0xFFFF

	awsBegins = 0x80
	awsMark   = 0x40
	awsEnds   = 0x20
	hetZlib   = 0x01
	hetBzip2  = 0x02
	// busTechZlib is in the second byte of flags.
	busTechZlib = 0x80
)

// SIMH puts a little-endian length on both sides of a block.
//
//	| length (4) | data | a byte if the length is odd | length (4) |
const (
	simhWord      = 4
	simhMark      = 0
	simhEnd       = 0xFFFFFFFF
	simhGap       = 0xFFFFFFFE
	simhBad       = 0x80000000
	simhMaxLength = 0xFFFFFF
)

// What a drive can meet in place of a block.
var (
	errMark = errors.New("a tape mark")
	errEnd  = errors.New("the end of the image")
	errCut  = errors.New("the image ends inside a block")
	// errBadBlock leaves the drive after the block.
	errBadBlock = errors.New("the block was marked as unreadable when the image was made")
)

func endsImage(err error) bool { return errors.Is(err, errEnd) || errors.Is(err, errCut) }

// A position is a place between blocks.
type position struct {
	offset   int64
	previous uint16 // the length of the AWS chunk before it
}

// A drive reads an image forward.
type drive struct {
	image io.ReaderAt
	size  int64
	simh  bool
	position
	// compressed is set once a HET block has been met.
	compressed bool
	// mislinked is set once an AWS header has misstated the chunk before it, and
	// implausible if that was not by leaving the length at zero.
	mislinked, implausible bool
	recfm.Notebook

	header   [awsHeader]byte
	stored   []byte
	inflated bytes.Buffer
	zlib     io.ReadCloser
}

func (d *drive) errorAt(offset int64, format string, args ...any) error {
	return fmt.Errorf("offset %d: %w", offset, fmt.Errorf(format, args...))
}

func (d *drive) readAt(p []byte, offset int64) error {
	if offset+int64(len(p)) > d.size {
		return errCut
	}
	if n, err := d.image.ReadAt(p, offset); n < len(p) {
		return err
	}
	return nil
}

// read returns the next block, valid until the next call.
func (d *drive) read() ([]byte, error) {
	start := d.offset
	_, method, err := d.advance(true)
	if err != nil || method == 0 {
		return d.stored, err
	}
	block, err := d.inflate(method)
	if err != nil {
		return nil, d.errorAt(start, "the compressed block is damaged: %w", err)
	}
	return block, nil
}

// skip passes a block without reading it, and returns its stored length.
func (d *drive) skip() (int, error) {
	length, _, err := d.advance(false)
	if errors.Is(err, errBadBlock) {
		err = nil
	}
	return length, err
}

func (d *drive) advance(keep bool) (length int, method byte, err error) {
	d.stored = d.stored[:0]
	if d.simh {
		length, err = d.advanceSIMH(keep)
		return length, 0, err
	}
	return d.advanceAWS(keep)
}

func (d *drive) take(offset int64, length int, keep bool) error {
	if offset+int64(length) > d.size {
		return errCut
	}
	if !keep {
		return nil
	}
	start := len(d.stored)
	d.stored = slices.Grow(d.stored, length)[:start+length]
	return d.readAt(d.stored[start:], offset)
}

func (d *drive) advanceAWS(keep bool) (total int, method byte, err error) {
	if d.offset == d.size {
		return 0, 0, errEnd
	}
	for at := d.position; ; {
		if err := d.readAt(d.header[:], at.offset); err != nil {
			return 0, 0, err
		}
		length, previous := binary.LittleEndian.Uint16(d.header[:]), binary.LittleEndian.Uint16(d.header[2:])
		flags, more, first := d.header[4], d.header[5], at == d.position
		if previous != at.previous {
			d.notePrevious(at, previous)
		}
		switch {
		case flags&awsMark != 0 && first && length == 0:
			d.position = position{offset: at.offset + awsHeader}
			return 0, 0, errMark
		case length == 0 || first != (flags&awsBegins != 0) || flags&^(awsBegins|awsEnds|hetZlib|hetBzip2) != 0 || more&^busTechZlib != 0:
			return 0, 0, d.errorAt(at.offset, "X'%X' is not an AWS header that can stand here; the image is damaged", d.header)
		case total+int(length) > recfm.MaxBlock:
			return 0, 0, d.errorAt(d.offset, "the block is longer than the limit of %d bytes", recfm.MaxBlock)
		}
		method |= flags & (hetZlib | hetBzip2)
		if more != 0 {
			method |= hetZlib
		}
		if err := d.take(at.offset+awsHeader, int(length), keep); err != nil {
			return 0, 0, err
		}
		total, at = total+int(length), position{at.offset + awsHeader + int64(length), length}
		if flags&awsEnds != 0 {
			d.position, d.compressed = at, d.compressed || method != 0
			return total, method, nil
		}
	}
}

// notePrevious warns once of a field that only reading backward needs.
func (d *drive) notePrevious(at position, stated uint16) {
	if !d.mislinked {
		d.Notef(4, "offset %d: the AWS header says that %d bytes come before it, but %d do; the tape is read all the same, but an emulator could not move it backward",
			at.offset, stated, at.previous)
	}
	d.mislinked, d.implausible = true, d.implausible || stated != 0
}

func (d *drive) word(offset int64) (uint32, error) {
	err := d.readAt(d.header[:simhWord], offset)
	return binary.LittleEndian.Uint32(d.header[:]), err
}

func (d *drive) advanceSIMH(keep bool) (int, error) {
	for ; d.offset < d.size; d.offset += simhWord {
		switch word, err := d.word(d.offset); {
		case err != nil:
			return 0, err
		case word == simhEnd:
			return 0, errEnd
		case word == simhMark:
			d.offset += simhWord
			return 0, errMark
		case word != simhGap:
			return int(word & simhMaxLength), d.simhBlock(word, keep)
		}
	}
	return 0, errEnd
}

func (d *drive) simhBlock(word uint32, keep bool) error {
	start, length := d.offset, int64(word&simhMaxLength)
	if word&^(simhBad|simhMaxLength) != 0 {
		return d.errorAt(start, "X'%08X' is not a SIMH block length; the image is damaged", word)
	}
	end := start + simhWord + length + length%2
	again, err := d.word(end)
	if err != nil || again != word {
		// The E11 emulator leaves the pad byte out.
		if unpadded, other := d.word(end - length%2); other == nil && unpadded == word {
			end, again, err = end-length%2, word, nil
		}
	}
	if err != nil {
		return err
	}
	if again != word {
		return d.errorAt(start, "the block's two lengths differ, %d and %d; the image is damaged", length, again)
	}
	if err := d.take(start+simhWord, int(length), keep); err != nil {
		return err
	}
	d.offset = end + simhWord
	if word&simhBad != 0 {
		return d.errorAt(start, "%w", errBadBlock)
	}
	return nil
}

func (d *drive) inflate(method byte) (block []byte, err error) {
	var src io.Reader = bytes.NewReader(d.stored)
	switch resetter, reusable := d.zlib.(zlib.Resetter); {
	case method == hetBzip2:
		src = bzip2.NewReader(src)
	case method != hetZlib:
		err = errors.New("its compression is neither zlib nor bzip2")
	case reusable:
		err, src = resetter.Reset(src, nil), d.zlib
	default:
		d.zlib, err = zlib.NewReader(src)
		src = d.zlib
	}
	if err != nil {
		return nil, err
	}
	d.inflated.Reset()
	if _, err := d.inflated.ReadFrom(io.LimitReader(src, recfm.MaxBlock+1)); err != nil {
		return nil, err
	}
	if d.inflated.Len() > recfm.MaxBlock {
		return nil, fmt.Errorf("it inflates past the limit of %d bytes", recfm.MaxBlock)
	}
	return d.inflated.Bytes(), nil
}

// Holds reports whether a file is a tape image.
func Holds(image io.ReaderAt, size int64) bool { return load(image, size) != nil }

// load returns a drive at the start of an image, or nil if the file is none.
func load(image io.ReaderAt, size int64) *drive {
	for _, simh := range []bool{false, true} {
		if d := (&drive{image: image, size: size, simh: simh}); d.recognizes() {
			d.position = position{}
			return d
		}
	}
	return nil
}

// recognizes wants a volume label, or else a first file that is well formed as
// far as it goes. Zeros, which SIMH reads as tape marks, prove nothing.
func (d *drive) recognizes() bool {
	const enough = 32
	if block, err := d.read(); err == nil && labelPage(block) != nil {
		return true
	}
	d.position = position{}
	for blocks, marks := 0, 0; blocks < enough; {
		switch _, err := d.skip(); {
		case d.implausible:
			return false
		case err == nil:
			blocks++
		case !errors.Is(err, errMark):
			return endsImage(err) && blocks >= 2
		case blocks > 0:
			return true
		case marks == 1:
			return !d.simh
		default:
			marks++
		}
	}
	return true
}
