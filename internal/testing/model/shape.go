package model

import (
	"fmt"

	"github.com/zvsam-go/engine/zvsam"
)

// Names within the sphere of a Shape.
const (
	ClusterName = "MODEL.BASE"
	UniqueIndex = "MODEL.UNIQUE"
	// SharedIndex is not unique. It has the paths SharedPath and NoUpdatePath.
	SharedIndex    = "MODEL.SHARED"
	NoUpgradeIndex = "MODEL.NOUPGRAD"
	SharedPath     = "MODEL.PATH"
	NoUpdatePath   = "MODEL.NOUPDATE"
)

// A Shape is a definition to test, with a name such as KSDS-VS-512.
type Shape struct {
	Name       string
	Definition zvsam.Definition
}

// Shapes returns every organisation in every record format, on small, odd and
// large blocks. Each KSDS and ESDS has an index of every kind.
func Shapes() []Shape {
	var shapes []Shape
	for _, org := range []zvsam.Organization{zvsam.KSDS, zvsam.ESDS, zvsam.RRDS} {
		for _, format := range []string{"F", "FS", "V", "VS"} {
			for _, blockSize := range []int{512, 1237, 32768} {
				shapes = append(shapes, NewShape(org, format, blockSize))
			}
		}
	}
	return append(shapes, Shape{"LDS", zvsam.Definition{Name: ClusterName, Organization: zvsam.LDS, RecordSize: 4096, Reusable: true}})
}

// NewShape returns the shape of a KSDS, ESDS or RRDS in format F, FS, V or VS.
func NewShape(org zvsam.Organization, format string, blockSize int) Shape {
	layout := zvsam.Layout{BlockSize: blockSize, IndexBlockSize: blockSize}
	def := zvsam.Definition{
		Name: ClusterName, Organization: org, Reusable: true, Layout: layout,
		Variable: format[0] == 'V', Spanned: len(format) == 2,
	}
	switch format {
	case "F":
		def.RecordSize = 70
	case "V":
		def.RecordSize = blockSize - 65 // the most that a block of any organisation holds
	default:
		def.RecordSize = min(blockSize*5/2, blockSize+4000)
	}
	if blockSize%512 != 0 {
		def.Layout.FreePercent, def.Layout.FreeBlockPercent = 20, 10
	}
	if org == zvsam.KSDS {
		def.KeyOffset, def.KeyLength = 3, 27
	}
	if org != zvsam.RRDS {
		def.Indexes = []zvsam.Index{
			{Name: UniqueIndex, KeyOffset: 30, KeyLength: 6, Unique: true, Layout: layout},
			{
				Name: SharedIndex, KeyOffset: 36, KeyLength: 9, Layout: layout,
				Paths: []zvsam.Path{{Name: SharedPath}, {Name: NoUpdatePath, NoUpdate: true}},
			},
			{Name: NoUpgradeIndex, KeyOffset: 45, KeyLength: 2, NoUpgrade: true, Layout: layout},
		}
	}
	return Shape{fmt.Sprintf("%v-%s-%d", org, format, blockSize), def}
}
