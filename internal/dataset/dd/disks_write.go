package dd

import (
	"errors"
	"time"

	foreign "github.com/zvsam-go/engine/internal/media"
	"github.com/zvsam-go/engine/internal/media/model20"
	"github.com/zvsam-go/engine/internal/media/ods2"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

// onOneDisk returns the serial, if any, and the expiry date of a file to be written to a disk.
func (s *Spec) onOneDisk() (serial string, expires time.Time, err error) {
	if len(s.NextVolumes) > 0 || len(s.Volumes) > 1 || s.Capacity > 0 || len(s.UserLabels) > 0 {
		return "", expires, errors.New("a file is written to one disk, with no labels of its user's; leave out NEXT, CAPACITY, USERLABELS and any second VOL")
	}
	if len(s.Volumes) > 0 {
		serial = s.Volumes[0]
	}
	expires, err = s.Expiry()
	return serial, expires, err
}

func createFiles11(spec *Spec, attrs recfm.Attributes) (recfm.Writer, error) {
	if err := spec.checkFiles11(); err != nil {
		return nil, err
	}
	label, expires, err := spec.onOneDisk()
	if err != nil {
		return nil, err
	}
	if expires.Equal(foreign.Never) {
		expires = time.Time{}
	}
	if attrs.RECFM == "U" && spec.Attributes().RECFM != "U" {
		attrs.RECFM = "V" // only those who ask for it lose the ends of their records
	}
	return ods2.Create(spec.Path, ods2.Output{
		Name: spec.FileName, Label: label, Attributes: attrs, ASA: spec.Control == "A", Expires: expires, Extend: spec.Appends(),
	})
}

func createModel20(spec *Spec, attrs recfm.Attributes) (recfm.Writer, error) {
	if err := spec.checkModel20(); err != nil {
		return nil, err
	}
	serial, expires, err := spec.onOneDisk()
	if err != nil {
		return nil, err
	}
	if given := spec.Attributes(); given.RECFM == "" && given.LRECL > 0 {
		attrs.RECFM, attrs.LRECL = "FB", given.LRECL
	}
	return model20.Create(spec.Path, model20.Output{
		Name: spec.fullDSN(), Serial: serial, Attributes: attrs, Expires: expires,
		New: spec.Disp.Status == "NEW", Extend: spec.Appends(), Purge: spec.Purge,
	})
}
