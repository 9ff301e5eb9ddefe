package ams

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/zvsam-go/engine/fbaio"
	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/catalogdb"
	"github.com/zvsam-go/engine/internal/dataset/dd"
	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/media/model20"
	"github.com/zvsam-go/engine/internal/media/ods2"
	"github.com/zvsam-go/engine/internal/media/tape"
)

var initCommand = &command{
	name:    "INIT",
	summary: "make an empty volume image",
	help: `Makes the file an FBA volume with a label and a VTOC, and defines the volume in
the catalog. A file that holds data is refused without PURGE. DEVICETYPE is
3370 unless given; SECTORS sets any other size. FBAVTOC is the VTOC's first
sector or END, then its slots and its control interval size.

DEVICETYPE(TAPE) makes an empty tape: HET or SIMH if the file's name ends in
.het or .tap, else AWS. LABEL is SL (the default), AL or NL, and VERSION is that
of AL labels: 1, 3 (the default) or 4.

DEVICETYPE(FILES11) makes an ODS-2 disk for VMS, of 311,200 sectors unless
SECTORS says otherwise, and DEVICETYPE(MODEL20) a System/360 Model 20 pack.

  INIT FILE(DISK) VOLID(FBA001) DEVICETYPE(3370)
  INIT FILE(DISK) VOLID(BIG001) SECTORS(20000000) FBAVTOC(END 999) PURGE
  INIT FILE(TAPE) VOLID(T00001) DEVICETYPE(TAPE) LABEL(AL)
  INIT FILE(VMS) VOLID(EXPORT) DEVICETYPE(FILES11) SECTORS(20000)`,
	operands: []syntax.Operand{
		{Keyword: "FILE", Short: []string{"DDNAME", "DNAME"}, Kind: syntax.DDName, Required: true},
		{Keyword: "VOLID", Kind: syntax.Word, Required: true},
		{Keyword: "DEVICETYPE", Short: []string{"DEVTYPE", "DEVT"}, Kind: syntax.Word},
		{Keyword: "OWNERID", Short: []string{"OWNER"}, Kind: syntax.Word},
		{Keyword: "SECTORS", Kind: syntax.Number, Low: 4, High: 1<<32 - 1},
		{Keyword: "FBAVTOC", Kind: syntax.Word, Max: 3},
		{Keyword: "LABEL", Kind: syntax.Word},
		{Keyword: "VERSION", Kind: syntax.Number, Low: 1, High: 4},
		{Keyword: "PURGE", Short: []string{"PRG"}, Group: "PURGE"},
		{Keyword: "NOPURGE", Short: []string{"NPRG"}, Group: "PURGE"},
	},
	run: func(_ context.Context, s *Session, args *syntax.Args) error {
		spec, err := s.imageSpec(args)
		if err != nil {
			return err
		}
		if spec.Compresses() {
			return args.Errorf("FILE", "%s is named as a compressed file, but an image cannot be written so; leave off %s, and compress it once it is filled", spec.Path, filepath.Ext(spec.Path))
		}
		device := args.Text("DEVICETYPE")
		kind, foreign := foreignVolumes[device]
		if !foreign {
			kind.operands, device = []string{"SECTORS", "FBAVTOC"}, cmp.Or(device, "3370")
			if _, err := dasd.ModelNamed(device); err != nil {
				return fmt.Errorf("%w, or else TAPE, FILES11 or MODEL20", err)
			}
		}
		for _, keyword := range []string{"SECTORS", "FBAVTOC", "LABEL", "VERSION"} {
			if args.Has(keyword) && !slices.Contains(kind.operands, keyword) {
				return args.Errorf(keyword, "DEVICETYPE(%s) does not take it; LABEL and VERSION go with TAPE, SECTORS with FILES11 or an FBA disk, and FBAVTOC with an FBA disk", device)
			}
		}
		if !foreign {
			return s.initFBA(spec.Path, args)
		}
		if err := kind.make(spec.Path, args); err != nil {
			return fmt.Errorf("volume %s is not initialized: %w", args.Text("VOLID"), err)
		}
		if tape.Labels(args.Text("LABEL")) == tape.Unlabelled {
			return nil // there is nothing to list
		}
		return s.listImage(&dd.Spec{Path: spec.Path})
	},
}

// foreignVolumes are the device types that the catalog does not record.
var foreignVolumes = map[string]struct {
	// operands are those that it takes and some other type does not.
	operands []string
	make     func(path string, args *syntax.Args) error
}{
	"TAPE":    {[]string{"LABEL", "VERSION"}, initTape},
	"FILES11": {[]string{"SECTORS"}, initFiles11},
	"MODEL20": {nil, initModel20},
}

// imageSpec returns the DD that FILE names, which must be the path of one file.
func (s *Session) imageSpec(args *syntax.Args) (dd.Spec, error) {
	spec, err := s.Spec(args.Text("FILE"))
	if err == nil && (spec.Kind != dd.File || spec.Standard() || len(spec.Concatenated) > 0) {
		err = args.Errorf("FILE", "DD %s stands for %s, which is not one image file; bind it to the image's path", args.Text("FILE"), spec.Name())
	}
	return spec, err
}

func initTape(path string, args *syntax.Args) error {
	volume := tape.Volume{
		Serial: args.Text("VOLID"), Owner: args.Text("OWNERID"),
		Labels: tape.Labels(args.Text("LABEL")), Version: int(args.Number("VERSION", 0, 0)),
	}
	if !slices.Contains([]tape.Labels{"", tape.Standard, tape.ANSI, tape.Unlabelled}, volume.Labels) {
		return args.Errorf("LABEL", "write SL for IBM's labels, AL for ISO/ANSI labels, or NL for none")
	}
	return tape.Init(path, volume, args.Has("PURGE"))
}

func initFiles11(path string, args *syntax.Args) error {
	return ods2.Init(path, ods2.Layout{Label: args.Text("VOLID"), Owner: args.Text("OWNERID"), Blocks: args.Number("SECTORS", 0, 0)}, args.Has("PURGE"))
}

func initModel20(path string, args *syntax.Args) error {
	return model20.Init(path, args.Text("VOLID"), args.Text("OWNERID"), args.Has("PURGE"))
}

func fbaLayout(args *syntax.Args) (fbaio.Layout, error) {
	var numbers [3]int64
	for i, word := range args.Texts("FBAVTOC") {
		n, err := strconv.ParseInt(word, 10, 64)
		if i == 0 && word == "END" {
			n = fbaio.AtEnd
		} else if err != nil || n < 1 || n >= 1<<32 {
			return fbaio.Layout{}, args.Errorf("FBAVTOC", "%s is not a number above 0; write FBAVTOC(sector slots size) or FBAVTOC(END)", word)
		}
		numbers[i] = n
	}
	return fbaio.Layout{
		Serial: args.Text("VOLID"), Owner: args.Text("OWNERID"), Model: args.Text("DEVICETYPE"), Sectors: args.Number("SECTORS", 0, 0),
		VTOCStart: numbers[0], VTOCSlots: int(numbers[1]), VTOCIntervalSize: int(numbers[2]), Purge: args.Has("PURGE"),
	}, nil
}

func (s *Session) initFBA(path string, args *syntax.Args) error {
	layout, err := fbaLayout(args)
	if err != nil {
		return err
	}
	db, err := s.Catalog()
	if err != nil {
		return err
	}
	known, err := db.Volumes()
	if err != nil {
		return err
	}
	// A clash in the catalog is found before anything is destroyed.
	for _, v := range known {
		if _, err := os.Stat(v.Location); v.Serial == layout.Serial && (v.Shared() || err == nil && !sameFile(v.Location, path)) {
			return args.Errorf("VOLID", "the catalog has volume %s at %s; choose another serial, or remove that with DELETE %[1]s VOLUME", v.Serial, v.Location)
		}
	}
	if err := fbaio.Init(path, layout); err != nil {
		return fmt.Errorf("volume %s is not initialized: %w", layout.Serial, err)
	}
	// What the catalog had on this image, or on a lost one of this serial, is gone.
	for _, v := range known {
		if v.Serial == layout.Serial || sameFile(v.Location, path) {
			if err := db.DeleteVolume(v.Serial, true); err != nil {
				return err
			}
		}
	}
	if err := db.DefineVolume(catalogdb.Volume{Serial: layout.Serial, Location: path}); err != nil {
		return err
	}
	return s.listImage(&dd.Spec{Path: path})
}

func sameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}
