package vtoc

import (
	"bytes"
	"cmp"
	"errors"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/fba/ci"
	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/store"
)

// AtEnd as a Layout's Start puts the VTOC on the last sectors of the volume.
const AtEnd = -1

// ICKDSF's defaults and limits for a VTOC.
const (
	defaultSlots, defaultSlotsAtEnd = 56, 99
	minSlots, maxSlots              = 3, 999
	defaultInterval, maxInterval    = 1024, 8192
)

// A Layout describes a volume to make. Package fbaio documents the fields.
type Layout struct {
	Serial, Owner, Model string
	Sectors              int64
	Start                dasd.Sector
	Slots, IntervalSize  int
	Purge                bool
}

var (
	validSerial = regexp.MustCompile(`^[A-Za-z0-9@#$-]{1,6}$`)
	validOwner  = regexp.MustCompile(`^[ -~]{0,14}$`)
)

func invalid(format string, args ...any) error {
	return store.Errorf(store.InvalidParameter, format, args...)
}

// normalize fills in the defaults that do not depend on an existing image.
func (l *Layout) normalize() error {
	if l.Start == AtEnd {
		l.Slots = cmp.Or(l.Slots, defaultSlotsAtEnd)
	}
	l.Start, l.Slots, l.IntervalSize = cmp.Or(l.Start, firstFree), cmp.Or(l.Slots, defaultSlots), cmp.Or(l.IntervalSize, defaultInterval)
	switch {
	case !validSerial.MatchString(l.Serial):
		return invalid("volume serial %.20q is not 1 to 6 letters, digits or @#$-", l.Serial)
	case !validOwner.MatchString(l.Owner):
		return invalid("owner %.30q is not up to 14 printable ASCII characters", l.Owner)
	case l.Sectors < 0 || l.Sectors > dasd.MaxSectors:
		return invalid("a volume has up to %d sectors, not %d", int64(dasd.MaxSectors), l.Sectors)
	case l.Slots < minSlots || l.Slots > maxSlots:
		return invalid("a VTOC has %d to %d slots, not %d", minSlots, maxSlots, l.Slots)
	case !ci.ValidSize(l.IntervalSize) || l.IntervalSize > maxInterval:
		return invalid("a VTOC's control interval is a multiple of %d up to %d, not %d", ci.MinSize, maxInterval, l.IntervalSize)
	}
	l.Serial = strings.ToUpper(l.Serial)
	return nil
}

// A geometry is a Layout applied to an image.
type geometry struct {
	model   dasd.Model
	sectors int64
	vtoc    dasd.Extent
}

// fit settles the geometry for an image that now has that many sectors. The
// image keeps its size, unless that is the size of another type of device.
func (l *Layout) fit(existing int64) (g geometry, err error) {
	g.sectors = cmp.Or(l.Sectors, existing)
	g.model = dasd.ModelOfSize(g.sectors)
	if l.Model != "" {
		asked, err := dasd.ModelNamed(l.Model)
		if err != nil {
			return g, err
		}
		standard := g.sectors == g.model.Sectors
		if !standard || !asked.SameType(g.model) || strings.Contains(l.Model, "-") {
			g.model = asked
		}
		if standard && l.Sectors == 0 {
			g.sectors = 0
		}
	}
	g.sectors = cmp.Or(g.sectors, g.model.Sectors)

	perInterval := ci.SlotCount(l.IntervalSize, dscbSize)
	size := dasd.Sector((l.Slots + perInterval - 1) / perInterval * l.IntervalSize / dasd.SectorSize)
	start := l.Start
	if start == AtEnd {
		start = dasd.Sector(g.sectors) - size
	}
	if start < firstFree || start > dasd.Sector(g.sectors)-size {
		return g, invalid("a VTOC of %d sectors at sector %d does not lie between the label and the end of a volume of %d; move it, or add sectors", size, start, g.sectors)
	}
	g.vtoc = dasd.Extent{First: start, Last: start + size - 1}
	return g, nil
}

// Format makes a file an empty volume, creating it if need be.
func Format(path string, l Layout) (err error) {
	if err := l.normalize(); err != nil {
		return err
	}
	existing, err := dasd.SectorsAt(path)
	if err != nil {
		return err
	}
	g, err := l.fit(existing)
	if err != nil {
		return err
	}
	im, err := dasd.OpenAlone(path)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, im.Close()) }()
	if err := im.RefuseContainer(); err != nil {
		return err
	}
	if !l.Purge {
		if err := checkUnused(im); err != nil {
			return err
		}
	}
	if err := dropOldVolume(im, l.Purge); err != nil {
		return err
	}
	if err := im.Resize(g.sectors); err != nil {
		return err
	}
	// The label goes last, so that it never points at half a VTOC.
	if err := writeDurably(im, g.vtoc.First, l.emptyVTOC(g)); err != nil {
		return err
	}
	return writeDurably(im, labelSector, Label{l.Serial, l.Owner, g.vtoc.First, l.IntervalSize}.encode())
}

func writeDurably(im *dasd.Image, at dasd.Sector, p []byte) error {
	if err := im.Whole().Write(dasd.Logical(at), p); err != nil {
		return err
	}
	return im.Sync()
}

// checkUnused accepts a file of zeros, one with only a label, and a volume
// without data sets.
func checkUnused(im *dasd.Image) error {
	const cure = "give PURGE to destroy what it holds"
	everything := dasd.Extent{Last: dasd.Sector(im.Sectors - 1)}
	if blank, err := im.IsBlank(everything); blank || err != nil {
		return err
	}
	err := View(im, func(t *Table) error {
		if len(t.DataSets) > 0 {
			return store.Errorf(store.Exists, "%s is volume %s, and %s is on it; %s", im.Name(), t.Serial, t.DataSets[0].Name, cure)
		}
		return nil
	})
	if err == nil || errors.Is(err, store.Exists) {
		return err
	}
	if errors.Is(err, errNoVTOC) {
		everything.First = firstFree
		if blank, err := im.IsBlank(everything); blank || err != nil {
			return err
		}
	}
	return store.Errorf(store.Exists, "%s holds data but is not a sound FBA volume; %s", im.Name(), cure)
}

// dropOldVolume durably unmakes a volume: its label or, with purge, all of it,
// and then the journal and the clusters' logs, which are of no use without it.
func dropOldVolume(im *dasd.Image, purge bool) error {
	if im.Sectors > int64(labelSector) {
		if err := writeDurably(im, labelSector, make([]byte, dasd.SectorSize)); err != nil {
			return err
		}
	}
	if purge {
		if err := im.Resize(0); err != nil {
			return err
		}
	}
	dir := filepath.Dir(im.Path)
	names, err := im.FS.List(dir)
	if errors.Is(err, fs.ErrPermission) {
		// Logs that cannot be found do no harm: DEFINE removes any under its name.
		names = []string{im.Name() + journalSuffix}
	} else if err != nil {
		return err
	}
	for _, name := range names {
		if name == im.Name()+journalSuffix || isClusterLog(im.Name(), name) {
			if err := im.FS.Remove(filepath.Join(dir, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
	}
	return im.FS.SyncDir(dir)
}

// HostStem is the start of the names of a cluster's files beside an image.
func HostStem(image, cluster string) string { return image + "+" + cluster }

func isClusterLog(image, file string) bool {
	cluster, err := store.NormalizeName(strings.TrimSuffix(strings.TrimPrefix(file, HostStem(image, "")), ".log"))
	return err == nil && file == HostStem(image, cluster)+".log"
}

func (l *Layout) emptyVTOC(g geometry) []byte {
	content := make([]byte, g.vtoc.Sectors()*dasd.SectorSize)
	for interval := range slices.Chunk(content, l.IntervalSize) {
		ci.FormatSlots(interval, dscbSize)
	}
	perInterval := ci.SlotCount(l.IntervalSize, dscbSize)
	dscb := make([]byte, dscbSize)
	copy(dscb, bytes.Repeat([]byte{0x04}, keySize))
	dscb[formatAt] = format4
	be.PutUint16(dscb[50:], uint16(len(content)/l.IntervalSize*perInterval-reservedSlots)) // DS4DSREC
	dscb[58] = 0x80                                                                        // DS4VTOCI: no valid format 5
	dscb[59], dscb[60], dscb[61] = 1, blank, blank                                         // DS4NOEXT
	be.PutUint32(dscb[62:], uint32(g.sectors))                                             // DS4DEVSZ
	dscb[74] = byte(perInterval)                                                           // DS4DEVDT
	putExtent(vtocExtentField.of(dscb), 1, g.vtoc)
	if g.model != dasd.ModelOfSize(g.sectors) {
		PutText(modelField.of(dscb), g.model.Name)
	}
	ci.SetSlot(content[:l.IntervalSize], 0, dscb)
	return content
}
