package tape

import (
	"bufio"
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"io"
	"path/filepath"
	"strings"
)

// containerNamed returns the container that a path's extension stands for.
func containerNamed(path string) Container {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".het":
		return HET
	case ".tap":
		return SIMH
	default:
		return AWS
	}
}

// A recorder writes blocks and tape marks. Its first error sticks, so only
// the last call of a sequence needs checking.
type recorder struct {
	dst       *bufio.Writer
	container Container
	position
	err error

	header   []byte
	deflated bytes.Buffer
	zlib     *zlib.Writer
}

func newRecorder(dst io.Writer, container Container) *recorder {
	return &recorder{dst: bufio.NewWriterSize(dst, 256<<10), container: container}
}

func (r *recorder) put(data []byte) {
	if r.err == nil {
		_, r.err = r.dst.Write(data)
		r.offset += int64(len(data))
	}
}

// copyFrom starts the image with what another has before a position.
func (r *recorder) copyFrom(image io.ReaderAt, end position) {
	_, r.err = io.CopyN(r.dst, io.NewSectionReader(image, 0, end.offset), end.offset)
	r.position = end
}

func (r *recorder) chunk(data []byte, flags byte) {
	r.header = binary.LittleEndian.AppendUint16(r.header[:0], uint16(len(data)))
	r.header = append(binary.LittleEndian.AppendUint16(r.header, r.previous), flags, 0)
	r.put(r.header)
	r.put(data)
	r.previous = uint16(len(data))
}

func (r *recorder) mark() {
	if r.container == SIMH {
		r.put(make([]byte, simhWord))
	} else {
		r.chunk(nil, awsMark)
	}
}

func (r *recorder) block(data []byte) {
	if r.container == SIMH {
		r.header = binary.LittleEndian.AppendUint32(append(r.header[:0], 0), uint32(len(data)))
		r.put(r.header[1:])
		r.put(data)
		r.put(r.header[1-len(data)%2:])
		return
	}
	var method byte
	if r.container == HET {
		if deflated := r.deflate(data); len(deflated) < len(data) {
			data, method = deflated, hetZlib
		}
	}
	flags := awsBegins | method
	for ; len(data) > awsMaxChunk; data, flags = data[awsMaxChunk:], method {
		r.chunk(data[:awsMaxChunk], flags)
	}
	r.chunk(data, flags|awsEnds)
}

func (r *recorder) deflate(data []byte) []byte {
	// None of these calls can fail: the level is valid, and a Buffer takes all.
	r.deflated.Reset()
	if r.zlib == nil {
		r.zlib, _ = zlib.NewWriterLevel(&r.deflated, zlib.BestSpeed)
	}
	r.zlib.Reset(&r.deflated)
	_, _ = r.zlib.Write(data)
	_ = r.zlib.Close()
	return r.deflated.Bytes()
}

func (r *recorder) flush() error {
	if r.err == nil {
		r.err = r.dst.Flush()
	}
	return r.err
}
