package dasd

import (
	"encoding/binary"
	"errors"

	"github.com/zvsam-go/engine/internal/vfs"
)

// Command codes.
const (
	ReadIPL              = 0x02
	NoOperation          = 0x03
	Sense                = 0x04
	UnconditionalReserve = 0x14
	Write                = 0x41
	Read                 = 0x42
	Locate               = 0x43
	DefineExtent         = 0x63
	ReadCharacteristics  = 0x64
	Release              = 0x94
	ReadLog              = 0xA4
	Reserve              = 0xB4
	SenseID              = 0xE4
)

// Bits of the unit status.
const (
	Busy       = 0x10
	ChannelEnd = 0x08
	DeviceEnd  = 0x04
	UnitCheck  = 0x02
)

// The operations of LOCATE.
const (
	opWrite           = 0x01
	opReadReplicated  = 0x02
	opFormatDefective = 0x04
	opWriteAndCheck   = 0x05
	opRead            = 0x06
	opIgnoredBit      = 0x10
)

// The mask of DEFINE EXTENT. There is no CE area, so its bit is refused with
// those that must be zero.
const (
	maskWrites     = 0xC0
	maskNoWrites   = 0x40
	maskUndefined  = 0x80
	maskAllWrites  = 0xC0
	maskDiagnostic = 0x04
)

const senseSize = 24

var be = binary.BigEndian

// A check is why a command ended in unit check: sense bytes 0, 1 and 7.
type check struct{ class, detail, message byte }

func (check) Error() string { return "unit check" }

const commandReject = 0x80

var (
	errCommand        = check{commandReject, 0, 1}
	errSequence       = check{commandReject, 0, 2}
	errShortCount     = check{commandReject, 0, 3}
	errArgument       = check{commandReject, 0, 4}
	errSectorSize     = check{commandReject, 0x40, 4}
	errWriteInhibited = check{commandReject, 0x02, 0}
	errFileProtected  = check{0, 0x04, 0}
	errEquipment      = check{0x10, 0x80, 0}
)

// A CCW is a command with its data area.
type CCW struct {
	Command byte
	Data    []byte
}

// Status is how a channel program ended. Package fbaio documents the fields.
type Status struct {
	Unit            byte
	Index, Residual int
}

// A Channel is one path to a device. Its state is guarded by the image's busy.
type Channel struct {
	image *Image
	model Model

	fault    check
	position Sector // of the last LOCATE
	reserved bool   // whether the reservation outlasts the program

	read, verified, motions int64 // the buffered log
}

// NewChannel returns a path to an image that answers as the given model.
func NewChannel(im *Image, model Model) *Channel { return &Channel{image: im, model: model} }

// A chain is what earlier commands of a program have set up.
type chain struct {
	*Channel
	first, afterIPL, afterLocate bool

	extent *window
	mask   byte

	operation byte
	at        Logical
	count     int64
}

// Execute runs command-chained CCWs up to the first unit check. An error is the
// host's, and comes with an equipment check.
func (c *Channel) Execute(program []CCW) (Status, error) {
	if len(program) == 0 {
		return Status{}, errors.New("a channel program needs at least one CCW")
	}
	im := c.image
	im.busy.Lock()
	defer im.busy.Unlock()
	if program[0].Command == UnconditionalReserve {
		im.breakReservation()
	}
	c.reserved = im.reserved != nil
	if err := im.takeReservation(); errors.Is(err, vfs.ErrLocked) {
		return Status{Unit: Busy, Residual: len(program[0].Data)}, nil
	} else if err != nil {
		return Status{}, err
	}
	defer func() {
		if !c.reserved {
			im.dropReservation()
		}
	}()

	var status Status
	ch := chain{Channel: c, first: true}
	for i, ccw := range program {
		moved, err := ch.execute(ccw)
		status = Status{Unit: ChannelEnd | DeviceEnd, Index: i, Residual: len(ccw.Data) - moved}
		if err != nil {
			status.Unit |= UnitCheck
			if errors.As(err, &c.fault) {
				return status, nil
			}
			c.fault = errEquipment
			return status, err
		}
		if ccw.Command != NoOperation {
			c.fault = check{}
		}
		ch.first, ch.afterIPL, ch.afterLocate = false, ccw.Command == ReadIPL, ccw.Command == Locate
	}
	return status, nil
}

func (ch *chain) execute(ccw CCW) (moved int, err error) {
	switch ccw.Command {
	case NoOperation:
		return 0, nil
	case DefineExtent:
		return ch.defineExtent(ccw.Data)
	case Locate:
		return ch.locate(ccw.Data)
	case Read:
		if !ch.afterLocate || ch.operation != opRead && ch.operation != opReadReplicated {
			return 0, errSequence
		}
		return ch.readSectors(ccw.Data)
	case Write:
		if !ch.afterLocate || ch.operation != opWrite && ch.operation != opWriteAndCheck {
			return 0, errSequence
		}
		return ch.writeSectors(ccw.Data)
	case ReadIPL:
		if !ch.first && !ch.afterIPL {
			return 0, errSequence
		}
		ch.extent, ch.at, ch.count = &ch.image.Whole().windows[0], 0, 1
		ch.seek(0)
		return ch.readSectors(ccw.Data)
	case Reserve, Release, UnconditionalReserve:
		if ch.extent != nil || ccw.Command == UnconditionalReserve && !ch.first {
			return 0, errSequence
		}
		ch.reserved = ccw.Command != Release
		return copy(ccw.Data, ch.sense()), nil
	case Sense:
		return copy(ccw.Data, ch.sense()), nil
	case SenseID:
		return copy(ccw.Data, ch.model.senseID()), nil
	case ReadCharacteristics:
		return copy(ccw.Data, ch.model.characteristics(ch.image.Sectors)), nil
	case ReadLog:
		return copy(ccw.Data, ch.takeLog()), nil
	}
	return 0, errCommand
}

func (ch *chain) defineExtent(p []byte) (int, error) {
	const size = 16
	switch {
	case ch.extent != nil:
		return 0, errSequence
	case len(p) < size:
		return len(p), errShortCount
	case p[0]&^(maskWrites|maskDiagnostic) != 0 || p[0]&maskWrites == maskUndefined || p[1] != 0:
		return size, errArgument
	case be.Uint16(p[2:]) != SectorSize:
		return size, errSectorSize
	}
	ch.mask = p[0] & maskWrites
	w := window{Sector(be.Uint32(p[4:])), Logical(be.Uint32(p[8:])), Logical(be.Uint32(p[12:])), ch.mask != maskNoWrites}
	if !w.within(ch.image) {
		return size, errArgument
	}
	ch.extent = &w
	return size, nil
}

func (ch *chain) locate(p []byte) (int, error) {
	const size = 8
	if ch.extent == nil {
		return 0, errSequence
	}
	if len(p) < size {
		return len(p), errShortCount
	}
	ch.operation, ch.count, ch.at = p[0]&^opIgnoredBit, int64(be.Uint16(p[2:])), Logical(be.Uint32(p[4:]))
	auxiliary, span := int64(p[1]), ch.count
	valid, write := false, false
	switch ch.operation {
	case opRead:
		valid = auxiliary == 0
	case opWrite, opWriteAndCheck:
		valid, write = auxiliary == 0, true
	case opFormatDefective: // no sector of an image is, so nothing is done
		valid, write = ch.mask == maskAllWrites, true
	case opReadReplicated: // the range holds whole copies, and the first is read
		valid, span = ch.count != 0 && auxiliary != 0 && auxiliary%ch.count == 0, auxiliary
	}
	if !valid || ch.count == 0 {
		return size, errArgument
	}
	if write && !ch.image.Writable {
		return size, errWriteInhibited
	}
	sector, err := ch.extent.locate(ch.at, span, write)
	if errors.Is(err, ErrOutsideExtent) {
		return size, errFileProtected
	} else if err != nil {
		return size, errArgument
	}
	ch.seek(sector)
	return size, nil
}

func (c *Channel) seek(sector Sector) {
	if int64(sector)/c.model.CylinderSectors != int64(c.position)/c.model.CylinderSectors {
		c.motions++
	}
	c.position = sector
}

func (ch *chain) readSectors(p []byte) (int, error) {
	sectors := make([]byte, min(ch.count, int64(len(p)+SectorSize-1)/SectorSize)*SectorSize)
	if err := ch.image.Whole().Read(Logical(ch.position), sectors); err != nil {
		return 0, err
	}
	ch.read += int64(len(sectors) / SectorSize)
	return copy(p, sectors), nil
}

// writeSectors pads what is short with zeros. Checked data is made durable.
func (ch *chain) writeSectors(p []byte) (int, error) {
	sectors := make([]byte, ch.count*SectorSize)
	moved := copy(sectors, p)
	err := ch.image.Whole().Write(Logical(ch.position), sectors)
	if err == nil && ch.operation == opWriteAndCheck {
		ch.verified += ch.count
		err = ch.image.Sync()
	}
	return moved, err
}

// sense returns sense information in format 0.
func (c *Channel) sense() []byte {
	p := make([]byte, senseSize)
	p[0], p[1], p[7] = c.fault.class, c.fault.detail, c.fault.message
	inCylinder := int64(c.position) % c.model.CylinderSectors
	be.PutUint16(p[3:], uint16(int64(c.position)/c.model.CylinderSectors))
	p[5], p[6] = byte(inCylinder/c.model.TrackSectors), byte(inCylinder%c.model.TrackSectors)
	return p
}

// takeLog returns the usage counts in format 6, and resets them.
func (c *Channel) takeLog() []byte {
	c.fault = check{}
	p := c.sense()
	p[2], p[7] = 0x10, 0x60 // environmental data, format 6
	putCount(p[8:11], c.read)
	putCount(p[15:18], c.verified)
	putCount(p[19:21], c.motions)
	c.read, c.verified, c.motions = 0, 0, 0
	return p
}

// putCount stores a count, or the most that the field holds.
func putCount(field []byte, n int64) {
	copy(field, be.AppendUint64(nil, uint64(min(n, 1<<(8*len(field))-1)))[8-len(field):])
}

func (m Model) senseID() []byte {
	p := append(be.AppendUint16([]byte{0xFF}, m.controlUnit), 0x01)
	return append(be.AppendUint16(p, m.deviceType), m.deviceModel)
}

func (m Model) characteristics(sectors int64) []byte {
	p := make([]byte, 32)
	p[0], p[1], p[2], p[3] = 0x30, 0x08, 0x21, m.unitType // burst mode, movable heads, FBA
	be.PutUint16(p[4:], SectorSize)
	be.PutUint32(p[6:], uint32(m.TrackSectors))
	be.PutUint32(p[10:], uint32(m.CylinderSectors))
	be.PutUint32(p[14:], uint32(sectors))
	return p
}
