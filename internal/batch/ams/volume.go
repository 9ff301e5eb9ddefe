package ams

import (
	"errors"

	"github.com/zvsam-go/engine/fbaio"
)

// imageContents reads the label and VTOC of an FBA image.
func imageContents(path string) (fbaio.Contents, error) {
	v, err := fbaio.Open(path, false)
	if err != nil {
		return fbaio.Contents{}, err
	}
	contents, err := v.Contents()
	return contents, errors.Join(err, v.Close())
}

// geometryUnit returns the bytes in one of an image's TRACKS or CYLINDERS.
func geometryUnit(image, keyword string) (int64, error) {
	contents, err := imageContents(image)
	if keyword == "TRACKS" {
		return contents.TrackSectors * fbaio.SectorSize, err
	}
	return contents.CylinderSectors * fbaio.SectorSize, err
}
