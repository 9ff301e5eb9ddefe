package fbaio

import (
	"errors"

	"github.com/zvsam-go/engine/internal/fba/dasd"
	"github.com/zvsam-go/engine/internal/fba/vtoc"
	"github.com/zvsam-go/engine/internal/store"
)

// Channel commands.
const (
	CmdReadIPL              byte = dasd.ReadIPL              // X'02'
	CmdNoOperation          byte = dasd.NoOperation          // X'03'
	CmdSense                byte = dasd.Sense                // X'04'
	CmdUnconditionalReserve byte = dasd.UnconditionalReserve // X'14'
	CmdWrite                byte = dasd.Write                // X'41'
	CmdRead                 byte = dasd.Read                 // X'42'
	CmdLocate               byte = dasd.Locate               // X'43'
	CmdDefineExtent         byte = dasd.DefineExtent         // X'63'
	CmdReadCharacteristics  byte = dasd.ReadCharacteristics  // X'64'
	CmdRelease              byte = dasd.Release              // X'94'
	CmdReadLog              byte = dasd.ReadLog              // X'A4'
	CmdReserve              byte = dasd.Reserve              // X'B4'
	CmdSenseID              byte = dasd.SenseID              // X'E4'
)

// Bits of [Status.Unit].
const (
	UnitBusy       byte = dasd.Busy // the device is reserved to another Volume
	UnitChannelEnd byte = dasd.ChannelEnd
	UnitDeviceEnd  byte = dasd.DeviceEnd
	UnitCheck      byte = dasd.UnitCheck // CmdSense tells why
)

// A CCW is a channel command word: a command, and the data that it takes or
// fills.
type CCW struct {
	Command byte
	Data    []byte
}

// Status is how a channel program ended.
type Status struct {
	Unit byte
	// Index is that of the last CCW started, and Residual how much of its Data
	// was not transferred.
	Index, Residual int
}

// Execute runs a channel program, each CCW chained to the next, until its end
// or a unit check. A length that differs from the device's does not end it. The
// error is for failures of the host, which are also an equipment check.
//
// Each Volume is a path of its own to the device. CmdReserve keeps all others
// from channel programs and from the VTOC until CmdRelease or Close.
// CmdUnconditionalReserve takes the device over from a path in this process.
//
// A channel program can write any sector, those of the VTOC too, and needs no
// label. What it writes is durable after Close, or at once if written with check.
func (v *Volume) Execute(program ...CCW) (Status, error) {
	ccws := make([]dasd.CCW, len(program))
	for i, ccw := range program {
		ccws[i] = dasd.CCW(ccw)
		if ccw.Command == CmdWrite {
			v.unsynced.Store(true)
		}
	}
	status, err := v.channel.Execute(ccws)
	return Status(status), err
}

// modelOf returns the model that a volume records or, lacking a sound VTOC, that
// its size implies.
func modelOf(im *dasd.Image) (dasd.Model, error) {
	model, err := vtoc.ReadModel(im)
	if errors.Is(err, store.Unusable) || errors.Is(err, store.Corrupt) {
		return dasd.ModelOfSize(im.Sectors), im.RefuseContainer()
	}
	return model, err
}
