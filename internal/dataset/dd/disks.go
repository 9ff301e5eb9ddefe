package dd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/media/model20"
	"github.com/zvsam-go/engine/internal/media/ods2"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

var (
	files11Medium = &medium{holds: ods2.Holds, versioned: true, textPage: codepage.Latin1, open: openFiles11, create: createFiles11, list: listFiles11}
	model20Medium = &medium{holds: model20.Holds, direct: true, textPage: codepage.IBM037, open: openModel20, create: createModel20, list: listModel20}
)

// images are open files to close together.
type images []*os.File

func (files *images) Close() (err error) {
	for _, f := range *files {
		err = errors.Join(err, f.Close())
	}
	*files = nil
	return err
}

// mountDisk opens an image and adds it to files.
func mountDisk[V *ods2.Volume | *model20.Pack](files *images, path string, mount func(io.ReaderAt, int64) (V, error)) (V, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	*files = append(*files, f)
	return mount(f, sizeLeft(f))
}

type diskRecords interface {
	recfm.Source
	recfm.Noter
	Attributes() recfm.Attributes
}

type diskReader struct {
	diskRecords
	*images
}

// readDisk keeps the images that open mounts open for as long as its records are read.
func readDisk(open func(*images) (diskRecords, error)) (recfm.Reader, error) {
	files := &images{}
	records, err := open(files)
	if err != nil {
		return nil, errors.Join(err, files.Close())
	}
	return diskReader{records, files}, nil
}

func (s *Spec) checkSerial(volume int, serial string) error {
	if volume < len(s.Volumes) && !strings.EqualFold(s.Volumes[volume], serial) {
		return fmt.Errorf("it is volume %s, not %s; correct VOL or the path", serial, s.Volumes[volume])
	}
	return nil
}

func (s *Spec) checkFiles11() error {
	if s.FileName == "" || s.DSN != "" || s.FileNumber > 0 || len(s.NextVolumes) > 0 {
		return errors.New("it is a Files-11 disk, on which FILE=[DIR]NAME.TYPE chooses a file, as LISTVTOC shows them; it takes no DSN, LABEL or NEXT")
	}
	return nil
}

func openFiles11(spec *Spec) (recfm.Reader, error) {
	if err := spec.checkFiles11(); err != nil {
		return nil, err
	}
	options := ods2.Options{ASA: spec.Control == "A"}
	switch attrs := spec.Attributes(); {
	case attrs.RECFM == "U":
		options.Raw = cmp.Or(spec.BLKSIZE, ods2.BlockSize)
	case attrs.Fixed():
		options.Undefined = spec.LRECL
	}
	return readDisk(func(files *images) (diskRecords, error) {
		v, err := mountDisk(files, spec.Path, ods2.Open)
		if err == nil {
			err = spec.checkSerial(0, v.Label)
		}
		if err != nil {
			return nil, err
		}
		return v.Records(spec.FileName, options)
	})
}

func listFiles11(spec *Spec) (*Contents, error) {
	var opened images
	defer opened.Close()
	v, err := mountDisk(&opened, spec.Path, ods2.Open)
	if err != nil {
		return nil, err
	}
	files, err := v.List(spec.FileName)
	if err != nil {
		return nil, err
	}
	list := &Contents{Medium: "FILES-11 ODS-2", Volume: v.Label, Notes: v.Notes(), Details: []Detail{
		{"OWNER", v.Owner}, {"CLUSTER-SIZE", strconv.Itoa(v.ClusterSize)},
	}}
	if v.Subset {
		list.Details = append(list.Details, Detail{"SUBSET", "LEVEL 0"})
	}
	for _, f := range files {
		list.Entries = append(list.Entries, Entry{
			Name: f.Name, Organization: f.Organization, Attributes: recfm.Attributes{RECFM: f.RECFM, LRECL: f.LRECL},
			Blocks: f.Blocks, Bytes: f.Bytes, Created: f.Created, Expires: f.Expires,
			Details: []Detail{{"FORMAT", f.Format}, {"CARRIAGE-CONTROL", f.Carriage}, {"ID", f.ID}},
		})
	}
	return list, nil
}

func (s *Spec) checkModel20() error {
	if s.FileName != "" || s.FileNumber > 0 || s.Member != "" {
		return errors.New("it is a Model 20 pack, on which DSN chooses a file; leave out LABEL, FILE and any member")
	}
	return nil
}

func openModel20(spec *Spec) (recfm.Reader, error) {
	if err := spec.checkModel20(); err != nil {
		return nil, err
	}
	return readDisk(func(files *images) (diskRecords, error) {
		var packs []*model20.Pack
		for i, path := range spec.paths() {
			pack, err := mountDisk(files, path, model20.Open)
			if err == nil {
				err = spec.checkSerial(i, pack.Serial)
			}
			if err != nil && i > 0 {
				err = fmt.Errorf("%s: %w", path, err)
			}
			if err != nil {
				return nil, err
			}
			packs = append(packs, pack)
		}
		return model20.Records(packs, spec.fullDSN(), spec.overLabel)
	})
}

func listModel20(spec *Spec) (*Contents, error) {
	var opened images
	defer opened.Close()
	pack, err := mountDisk(&opened, spec.Path, model20.Open)
	if err != nil {
		return nil, err
	}
	list := &Contents{Medium: "MODEL 20 PACK", Volume: pack.Serial, Details: []Detail{{"OWNER", pack.Owner}}}
	for _, f := range pack.Files {
		tracks, extents := f.Tracks()
		e := Entry{Name: f.Name, Organization: "PS", Attributes: f.Attributes, Created: f.Created, Expires: f.Expires, Details: []Detail{
			{"TRACKS", fmt.Sprint(tracks)}, {"EXTENTS", fmt.Sprint(extents)}, {"VOLUME-SEQUENCE", formatNumber(f.Sequence)},
		}}
		if f.Indexed {
			e.Organization = "IS"
		}
		list.Entries = append(list.Entries, e)
	}
	return list, nil
}
