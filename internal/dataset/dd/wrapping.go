package dd

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/internal/record/xmit"
	"github.com/zvsam-go/engine/internal/store/interrupt"
)

// unwrap turns the inquiry to what the file holds, if that is not plain records.
// It returns the attributes that the wrapping gives them, if any.
func (q *inquiry) unwrap() (attrs recfm.Attributes, err error) {
	head := q.stream.Sample()
	asIs := q.given.RECFM != "" || q.target.Bytes
	switch transmitted := xmit.Holds(head); {
	case transmitted && (!asIs || q.spec.selectsInImage()):
		return q.receive()
	case q.spec.selectsInImage():
		return attrs, errNoImage
	case !asIs && holdsImage(head, q.stream.Size()):
		return attrs, errors.New("it is a tape or disk image, which cannot be read from a pipe; save it as a file, or add RECFM=U for its bytes")
	case !asIs || q.given.RECFM == "U" || q.target.Bytes || !q.target.Cluster && q.book == nil:
	case transmitted:
		q.Notef(warning, "read as RECFM=%s, but it is an XMIT file; leave RECFM out to read the data set in it", q.given.RECFM)
	case !q.given.Attributes().Textual():
		if err := q.stream.CheckFlat(); err != nil {
			q.Notef(warning, "read as RECFM=%s, but %v", q.given.RECFM, err)
		}
	}
	return attrs, nil
}

func (q *inquiry) receive() (attrs recfm.Attributes, err error) {
	r, err := xmit.Open(q.stream, cmp.Or(q.spec.Member, q.spec.FileName))
	if err != nil {
		return attrs, err
	}
	stream, framing, err := recfm.Restream(r, r.Attributes)
	if err != nil {
		return attrs, err
	}
	if err := stream.CheckFlat(); err != nil && q.target.Cluster {
		return attrs, fmt.Errorf("it is an XMIT file, and of its data set: %w", err)
	} else if err != nil {
		q.Notef(warning, "of its data set: %v", err)
	}
	q.Notef(0, "it is an XMIT file, which holds %s with RECFM=%s", cmp.Or(r.Name, "a data set"), r.Attributes.RECFM)
	for _, note := range r.Notes() {
		q.Notef(note.Code, "%s", note.Text)
	}
	framing.Page = q.given.Page
	q.stream, q.given, q.received = stream, framing, true
	return r.Attributes, nil
}

// holdsImage reports whether a file that starts so, and has a size if that is
// not negative, is an image.
func holdsImage(head []byte, size int64) bool {
	if size < 0 {
		size = int64(len(head))
	}
	return slices.ContainsFunc(media, func(m *medium) bool { return m.holds(bytes.NewReader(head), size) })
}

// maxUnpacked bounds the temporary space that one compressed image may take.
const maxUnpacked = 64 << 30

// unpacked returns the DD with temporary copies in place of its compressed
// images, since those are not read in order. Closing removes the copies.
func (s *Spec) unpacked() (*Spec, io.Closer, error) {
	var dir string
	remove := closerFunc(func() error { return os.RemoveAll(dir) })
	paths := s.paths()
	for i, path := range paths {
		err := s.withCompressedImage(path, func(image io.Reader) (err error) {
			if dir == "" {
				if dir, err = os.MkdirTemp("", "idcams-"); err != nil {
					return err
				}
			}
			paths[i] = filepath.Join(dir, fmt.Sprintf("%d-%s", i+1, filepath.Base(path)))
			return unpack(paths[i], image)
		})
		if err != nil {
			return nil, nil, errors.Join(err, remove())
		}
	}
	copied := *s
	copied.Path, copied.NextVolumes = paths[0], paths[1:]
	return &copied, remove, nil
}

// withCompressedImage calls use if the file at path is a compressed image. What
// is wrong with any other file is left for its reader to say.
func (s *Spec) withCompressedImage(path string, use func(image io.Reader) error) error {
	if info, err := os.Stat(path); s.Kind != File || s.Standard() || err != nil || !info.Mode().IsRegular() {
		return nil
	}
	f, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer f.Close()
	if head, _ := io.ReadAll(io.LimitReader(f, 16)); !recfm.MayBeCompressed(head) {
		return nil
	}
	if _, err := f.Seek(0, io.SeekStart); err != nil {
		return err
	}
	stream, err := recfm.NewStream(interrupt.Reader(f), -1)
	if err != nil || stream.Compression() == "" || !holdsImage(stream.Sample(), stream.Size()) {
		return nil
	}
	return use(stream)
}

func unpack(path string, image io.Reader) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	size, err := io.Copy(f, io.LimitReader(image, maxUnpacked+1))
	if size > maxUnpacked {
		err = fmt.Errorf("it unpacks to more than the limit of %d bytes; unpack it yourself", size-1)
	}
	return errors.Join(err, f.Close())
}

// refuseCompressedImage keeps an output from replacing an image with a flat file.
func (s *Spec) refuseCompressedImage() error {
	return s.withCompressedImage(s.Path, func(io.Reader) error {
		return errors.New("it is a compressed image, which can only be read; unpack it first")
	})
}
