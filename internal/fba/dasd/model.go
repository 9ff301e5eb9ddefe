package dasd

import (
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/store"
)

// A Model is a kind of FBA device.
type Model struct {
	Name    string
	Sectors int64
	// TrackSectors is the size of a cyclical group, and CylinderSectors that
	// of an access position.
	TrackSectors, CylinderSectors int64

	aliases                 string
	controlUnit, deviceType uint16
	deviceModel, unitType   byte
}

// The first model is the one assumed of an image whose size is no model's.
var models = []Model{
	{"3370", 558000, 62, 744, "3370-1 3370-A1 3370-B1", 0x3880, 0x3370, 0x00, 0x02},
	{"3370-2", 712752, 62, 744, "3370-A2 3370-B2 3370-B3", 0x3880, 0x3370, 0x04, 0x05},
	{"3310", 125664, 32, 352, "3310-1", 0x4331, 0x3310, 0x01, 0x01},
	{"0671", 574560, 63, 504, "671", 0x6310, 0x0671, 0x00, 0x12},
	{"0671-04", 624456, 63, 504, "", 0x6310, 0x0671, 0x04, 0x12},
	{"0671-08", 513072, 63, 504, "", 0x6310, 0x0671, 0x08, 0x12},
	{"9313", 246240, 96, 480, "", 0x6310, 0x9313, 0x00, 0x08},
	{"9332", 360036, 73, 292, "9332-400", 0x6310, 0x9332, 0x00, 0x07},
	{"9332-600", 554800, 73, 292, "", 0x6310, 0x9332, 0x01, 0x07},
	{"9335", 804714, 71, 426, "", 0x6310, 0x9335, 0x01, 0x06},
	{"9336", 920115, 63, 315, "9336-10", 0x6310, 0x9336, 0x00, 0x11},
	{"9336-20", 1672881, 111, 777, "9336-25", 0x6310, 0x9336, 0x10, 0x11},
}

// ModelNamed returns the model with a name such as 3370 or 9336-20.
func ModelNamed(name string) (Model, error) {
	upper := strings.ToUpper(name)
	var names []string
	for _, m := range models {
		if m.Name == upper || slices.Contains(strings.Fields(m.aliases), upper) {
			return m, nil
		}
		names = append(names, m.Name)
	}
	return Model{}, store.Errorf(store.InvalidParameter, "%.20q is not an FBA device type; use one of %s", name, strings.Join(names, ", "))
}

// ModelOfSize returns the model with that many sectors, or else a 3370.
func ModelOfSize(sectors int64) Model {
	return models[max(slices.IndexFunc(models, func(m Model) bool { return m.Sectors == sectors }), 0)]
}

// SameType reports whether two models are of one device type.
func (m Model) SameType(other Model) bool { return m.deviceType == other.deviceType }
