package dd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/fbaio"
	"github.com/zvsam-go/engine/internal/fba/vtoc"
	"github.com/zvsam-go/engine/internal/record/codepage"
	"github.com/zvsam-go/engine/internal/record/recfm"
)

var fbaMedium = &medium{
	holds:      vtoc.LooksLikeVolume,
	textPage:   codepage.IBM037,
	direct:     true,
	extensions: []string{".fba"},
	open:       openFBA,
	create:     createFBA,
	list:       listFBA,
}

// mountFBA opens the volume of a DD that names a data set on it.
func mountFBA(spec *Spec, writable bool) (*fbaio.Volume, error) {
	v, err := fbaio.Open(spec.Path, writable)
	if err != nil {
		return nil, err
	}
	contents, err := v.Contents()
	switch {
	case err != nil:
	case len(spec.Volumes) > 0 && !slices.Equal(spec.Volumes, []string{contents.Serial}):
		err = fmt.Errorf("it is volume %s, not %s; correct VOL or the path", contents.Serial, joinList(spec.Volumes...))
	case spec.FileNumber > 0 || spec.FileName != "" || len(spec.NextVolumes) > 0:
		err = errors.New("it is an FBA volume, on which DSN chooses a data set; leave out LABEL, FILE and NEXT")
	case spec.DSN == "":
		err = fmt.Errorf("it is FBA volume %s; add DSN=NAME to choose a data set, which LISTVTOC shows", contents.Serial)
	}
	if err != nil {
		return nil, errors.Join(err, v.Close())
	}
	return v, nil
}

func fbaAttributes(ds fbaio.DataSet) recfm.Attributes {
	page, _ := codepage.Lookup(strconv.Itoa(int(ds.CCSID)))
	dcb := Spec{LRECL: ds.RecordLength, BLKSIZE: ds.BlockSize, CodePage: page}
	_ = setRECFM(&dcb, ds.Format) // a component has none
	return dcb.Attributes()
}

type fbaReader struct {
	recfm.Source
	attrs  recfm.Attributes
	blocks *fbaio.Reader
	volume *fbaio.Volume
	// first is the block from which the code page was guessed, until it is read.
	first []byte
}

func openFBA(spec *Spec) (_ recfm.Reader, err error) {
	r := &fbaReader{}
	if r.volume, err = mountFBA(spec, false); err != nil {
		return nil, err
	}
	if r.blocks, err = r.volume.OpenDataSet(spec.fullDSN()); err != nil {
		return nil, errors.Join(err, r.volume.Close())
	}
	r.attrs = spec.Over(fbaAttributes(r.blocks.DataSet()))
	r.attrs.RECFM = cmp.Or(r.attrs.RECFM, "U")
	if r.attrs.CodePage = cmp.Or(r.attrs.CodePage, spec.Cataloged.CodePage); r.attrs.CodePage == "" {
		r.first, _ = r.blocks.ReadBlock() // an error comes again
		r.attrs.CodePage = codepage.Guess(r.first).Name()
	}
	if r.Source, err = recfm.NewDeblocker(r, r.attrs); err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func (r *fbaReader) ReadBlock() (block []byte, err error) {
	block, r.first = r.first, nil
	if block != nil {
		return block, nil
	}
	return r.blocks.ReadBlock()
}

func (r *fbaReader) Attributes() recfm.Attributes { return r.attrs }
func (r *fbaReader) Close() error                 { return errors.Join(r.blocks.Close(), r.volume.Close()) }

type fbaWriter struct {
	*fbaio.Writer
	volume io.Closer
}

func createFBA(spec *Spec, attrs recfm.Attributes) (recfm.Writer, error) {
	if _, err := os.Stat(spec.Path); errors.Is(err, fs.ErrNotExist) {
		return nil, errors.New("there is no such FBA volume; make it first with INIT")
	}
	expires, err := spec.Expiry()
	if err != nil {
		return nil, err
	}
	ds := fbaio.DataSet{
		Name: spec.fullDSN(), Format: attrs.RECFM + spec.Control, RecordLength: attrs.LRECL, BlockSize: attrs.BLKSIZE,
		CCSID: PageOf(attrs).CCSID(), Expires: expires,
	}
	if attrs.Variable() && attrs.LRECL > 0 {
		ds.RecordLength += recfm.DescriptorLength
	}
	mode := map[string]fbaio.Mode{"": fbaio.Replace, "OLD": fbaio.Replace, "SHR": fbaio.Replace, "MOD": fbaio.Append}[spec.Disp.Status]
	if spec.Purge {
		mode |= fbaio.Purge
	}
	v, err := mountFBA(spec, true)
	if err != nil {
		return nil, err
	}
	w, err := v.Create(ds, mode)
	if err != nil {
		return nil, errors.Join(err, v.Close())
	}
	out := &fbaWriter{w, v}
	if has := out.Attributes(); (spec.Member != "" || spec.Appends()) && clashes(spec.Over(has), has) {
		out.Abort()
		ds = w.DataSet()
		return nil, fmt.Errorf("%s has RECFM=%s,LRECL=%d,CODEPAGE=%s, which what is added to it must keep; leave them out of the DD", ds.Name, ds.Format, ds.RecordLength, has.CodePage)
	}
	return out, nil
}

// clashes reports whether a DD asks for other records than a data set has.
func clashes(asked, has recfm.Attributes) bool {
	return asked.Fixed() != has.Fixed() || asked.Variable() != has.Variable() || has.Fixed() && asked.LRECL != has.LRECL ||
		has.CodePage != "" && asked.CodePage != has.CodePage
}

func (w *fbaWriter) Attributes() recfm.Attributes { return fbaAttributes(w.DataSet()) }

func (w *fbaWriter) Close() error { return errors.Join(w.Writer.Close(), w.unmount()) }

func (w *fbaWriter) Abort() {
	w.Writer.Abort()
	_ = w.unmount()
}

func (w *fbaWriter) unmount() error {
	volume := w.volume
	w.volume = nil
	if volume == nil {
		return nil
	}
	return volume.Close()
}

func listFBA(spec *Spec) (_ *Contents, err error) {
	v, err := fbaio.Open(spec.Path, false)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, v.Close()) }()
	c, err := v.Contents()
	if err != nil {
		return nil, err
	}
	list := &Contents{Medium: "FBA " + c.Model, Volume: c.Serial, Details: []Detail{
		{"OWNER", c.Owner},
		{"SECTORS", fmt.Sprint(c.Sectors)},
		{"FREE-SECTORS", fmt.Sprint(sumSectors(c.Free))},
		{"VTOC", extentList(c.VTOC)},
		{"SLOTS", fmt.Sprint(c.Slots)},
		{"FREE-SLOTS", fmt.Sprint(c.FreeSlots)},
	}}
	if len(c.RecordedFree) > 0 && !slices.Equal(c.RecordedFree, c.Free) {
		list.Notes = append(list.Notes, recfm.Note{Code: warning, Text: "the format 10 DSCBs do not list the free space that the extents leave; the extents are trusted"})
	}
	for _, ds := range c.DataSets {
		e := Entry{
			Name: ds.Name, Organization: ds.Organization, Attributes: fbaAttributes(ds), Created: ds.Created, Expires: ds.Expires,
			Details: []Detail{
				{"CLUSTER", ds.Cluster},
				{"CISIZE", fmt.Sprint(ds.IntervalSize)},
				{"SECTORS", fmt.Sprint(sumSectors(ds.Extents))},
				{"EXTENTS", fmt.Sprint(len(ds.Extents))},
				{"AT", extentList(ds.Extents...)},
			},
		}
		if ds.Organization == "PO" && !vtoc.IsDraft(ds.Name) {
			if e.Members, err = v.Members(ds.Name); err != nil {
				list.Notes = append(list.Notes, recfm.Note{Code: 8, Text: err.Error()})
			}
		}
		list.Entries = append(list.Entries, e)
	}
	return list, nil
}

func sumSectors(extents []fbaio.Extent) (sum int64) {
	for _, e := range extents {
		sum += e.Sectors()
	}
	return sum
}

func extentList(extents ...fbaio.Extent) string {
	texts := make([]string, len(extents))
	for i, e := range extents {
		texts[i] = fmt.Sprintf("%d-%d", e.First, e.Last)
	}
	return strings.Join(texts, " ")
}
