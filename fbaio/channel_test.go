package fbaio

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const done = UnitChannelEnd | UnitDeviceEnd

func defineExtent(mask byte, start, first, last uint32) CCW {
	p := []byte{mask, 0, 2, 0}
	for _, n := range []uint32{start, first, last} {
		p = binary.BigEndian.AppendUint32(p, n)
	}
	return CCW{CmdDefineExtent, p}
}

func locate(operation, auxiliary, count byte, at uint32) CCW {
	return CCW{CmdLocate, binary.BigEndian.AppendUint32([]byte{operation, auxiliary, 0, count}, at)}
}

func input(command byte, length int) CCW { return CCW{command, make([]byte, length)} }

// run runs a program that must succeed, and returns its last CCW's data.
func run(t *testing.T, v *Volume, program ...CCW) []byte {
	t.Helper()
	status, err := v.Execute(program...)
	require.NoError(t, err)
	require.Equal(t, done, status.Unit, "at CCW %d", status.Index)
	last := program[len(program)-1].Data
	return last[:len(last)-status.Residual]
}

func TestEveryModelAnswersAsPublished(t *testing.T) {
	dir := memoryDir(t)
	for model, want := range map[string]struct {
		id                       string
		unit                     byte
		track, cylinder, sectors int
	}{
		"0671": {"FF631001067100", 0x12, 63, 504, 574560}, "0671-04": {"FF631001067104", 0x12, 63, 504, 624456},
		"0671-08": {"FF631001067108", 0x12, 63, 504, 513072}, "3310": {"FF433101331001", 0x01, 32, 352, 125664},
		"3370-a1": {"FF388001337000", 0x02, 62, 744, 558000}, "3370-2": {"FF388001337004", 0x05, 62, 744, 712752},
		"9313": {"FF631001931300", 0x08, 96, 480, 246240}, "9332-400": {"FF631001933200", 0x07, 73, 292, 360036},
		"9332-600": {"FF631001933201", 0x07, 73, 292, 554800}, "9335": {"FF631001933501", 0x06, 71, 426, 804714},
		"9336": {"FF631001933600", 0x11, 63, 315, 920115}, "9336-25": {"FF631001933610", 0x11, 111, 777, 1672881},
	} {
		for _, sectors := range []int{0, 777} {
			path := filepath.Join(dir, fmt.Sprint(model, sectors))
			require.NoError(t, Init(path, Layout{Serial: "M", Model: model, Sectors: int64(sectors)}))
			v := mount(t, path, false)
			if sectors == 0 {
				sectors = want.sectors
			}
			assert.Equal(t, unhex(t, want.id), run(t, v, input(CmdSenseID, 20)), model)
			characteristics := fmt.Sprintf("300821%02X0200%08X%08X%08X%028d", want.unit, want.track, want.cylinder, sectors, 0)
			assert.Equal(t, unhex(t, characteristics), run(t, v, input(CmdReadCharacteristics, 32)), model)
			assert.EqualValues(t, want.track, contents(t, v).TrackSectors)
		}
	}
}

func TestTransfers(t *testing.T) {
	v, path := newVolume(t, 2000)
	extent := defineExtent(0, 1000, 50, 59)
	poke(t, path, 1002*512, bytes.Repeat([]byte{9}, 4*512))
	data := bytes.Repeat([]byte{7}, 600)
	run(t, v, extent, locate(0x05, 0, 3, 52), CCW{CmdWrite, data})
	want := append(append(bytes.Clone(data), make([]byte, 3*512-600)...), 9)
	assert.Equal(t, want, peek(t, path, 1002*512, len(want)), "a short write is padded to the sector count")

	assert.Equal(t, want[:1024], run(t, v, extent, locate(0x06, 0, 2, 52), input(CmdRead, 2000)))
	assert.Equal(t, want[:10], run(t, v, extent, locate(0x16, 0, 2, 52), input(CmdRead, 10)))
	assert.Equal(t, want[:512], run(t, v, extent, locate(0x02, 4, 1, 52), input(CmdRead, 512)))
	assert.Len(t, run(t, v, extent, locate(0x01, 0, 1, 59), input(CmdWrite, 2000)), 512)
	run(t, v, defineExtent(0xC0, 1000, 0, 9), locate(0x04, 0, 1, 9), input(CmdNoOperation, 0))

	// Cylinder 1, head 4, sector 17; 4 read, 3 checked, 1 motion.
	assert.Equal(t, unhex(t, "000010 0001 04 11 60 000004 00000000 000003 00 0001 000000"), run(t, v, input(CmdReadLog, 24)))
	assert.Equal(t, make([]byte, 16), run(t, v, input(CmdReadLog, 24))[8:], "the log is reset")
}

func TestInitialProgramLoad(t *testing.T) {
	v, path := newVolume(t, 2000)
	poke(t, path, 0, []byte("boot"))
	psw, whole := input(CmdReadIPL, 24), input(CmdReadIPL, 600)
	label := run(t, v, psw, whole, locate(0x06, 0, 1, 1), input(CmdRead, 4))
	assert.Equal(t, unhex(t, "E5D6D3F1"), label)
	assert.Equal(t, "boot", string(psw.Data[:4]))
	assert.Equal(t, make([]byte, 88), whole.Data[512:], "no more than sector 0")
}

func TestRejections(t *testing.T) {
	v, path := newVolume(t, 2000)
	extent, nop, ipl := defineExtent(0, 100, 10, 19), input(CmdNoOperation, 0), input(CmdReadIPL, 24)
	reading, writing := locate(0x06, 0, 1, 10), locate(0x01, 0, 1, 10)
	badSize := defineExtent(0, 100, 10, 19)
	badSize.Data[2] = 4
	// Sense bytes 0, 1 and 7.
	const command, sequence, count, argument, protected = "800001", "800002", "800003", "800004", "000400"
	for name, c := range map[string]struct {
		sense   string
		program []CCW
	}{
		"unknown command":            {command, []CCW{input(0xF3, 4)}},
		"second extent":              {sequence, []CCW{extent, nop, extent}},
		"extent after IPL":           {sequence, []CCW{ipl, extent}},
		"late IPL":                   {sequence, []CCW{nop, ipl}},
		"locate first":               {sequence, []CCW{reading}},
		"read without locate":        {sequence, []CCW{extent, input(CmdRead, 512)}},
		"read not at once":           {sequence, []CCW{extent, reading, nop, input(CmdRead, 512)}},
		"second read":                {sequence, []CCW{extent, reading, input(CmdRead, 512), input(CmdRead, 512)}},
		"read after locate to write": {sequence, []CCW{extent, writing, input(CmdRead, 512)}},
		"write after locate to read": {sequence, []CCW{extent, reading, input(CmdWrite, 512)}},
		"reserve after extent":       {sequence, []CCW{extent, input(CmdReserve, 24)}},
		"release after IPL":          {sequence, []CCW{ipl, input(CmdRelease, 24)}},
		"late unconditional reserve": {sequence, []CCW{nop, input(CmdUnconditionalReserve, 24)}},
		"short extent":               {count, []CCW{input(CmdDefineExtent, 15)}},
		"short locate":               {count, []CCW{extent, input(CmdLocate, 7)}},
		"sector size":                {"804004", []CCW{badSize}},
		"undefined mask":             {argument, []CCW{defineExtent(0x80, 100, 0, 0)}},
		"CE area":                    {argument, []CCW{defineExtent(0x08, 100, 0, 0)}},
		"extent backwards":           {argument, []CCW{defineExtent(0, 100, 5, 4)}},
		"extent off the device":      {argument, []CCW{defineExtent(0, 1999, 0, 1)}},
		"writes inhibited":           {argument, []CCW{defineExtent(0x40, 100, 10, 19), writing}},
		"formatting inhibited":       {argument, []CCW{extent, locate(0x04, 0, 1, 10)}},
		"no sectors":                 {argument, []CCW{extent, locate(0x06, 0, 0, 10)}},
		"unknown operation":          {argument, []CCW{extent, locate(0x03, 0, 1, 10)}},
		"auxiliary byte":             {argument, []CCW{extent, locate(0x06, 1, 1, 10)}},
		"uneven replication":         {argument, []CCW{extent, locate(0x02, 3, 2, 10)}},
		"before the extent":          {protected, []CCW{extent, locate(0x06, 0, 1, 9)}},
		"past the extent":            {protected, []CCW{extent, locate(0x01, 0, 2, 19)}},
	} {
		t.Run(name, func(t *testing.T) {
			status, err := v.Execute(append(c.program, input(CmdSenseID, 7))...)
			require.NoError(t, err)
			assert.Equal(t, done|UnitCheck, status.Unit)
			assert.Equal(t, len(c.program)-1, status.Index)
			sense := run(t, v, nop, input(CmdSense, 24))
			assert.Equal(t, c.sense, fmt.Sprintf("%X%02X", sense[:2], sense[7]))
			assert.Zero(t, run(t, v, input(CmdSense, 24))[0], "sense is reset once read")
		})
	}

	readOnly := mount(t, path, false)
	_, err := readOnly.Execute(extent, writing)
	require.NoError(t, err)
	assert.Equal(t, []byte{0x80, 0x02}, run(t, readOnly, input(CmdSense, 2)))
}

func TestReserve(t *testing.T) {
	a, path := newVolume(t, 2000)
	b := mount(t, path, true)
	unit := func(v *Volume) byte {
		status, err := v.Execute(input(CmdSenseID, 7))
		require.NoError(t, err)
		return status.Unit
	}
	assert.Len(t, run(t, a, input(CmdReserve, 30)), 24)
	assert.Equal(t, []byte{done, UnitBusy}, []byte{unit(a), unit(b)})
	require.NoError(t, a.Allocate(cards("MINE")), "the holder may use the VTOC")

	run(t, b, input(CmdUnconditionalReserve, 24))
	assert.Equal(t, []byte{UnitBusy, done}, []byte{unit(a), unit(b)})
	listed := make(chan Contents)
	go func() {
		c, _ := a.Contents()
		listed <- c
	}()
	require.NoError(t, b.Allocate(cards("THEIRS")))
	run(t, b, input(CmdRelease, 24))
	assert.Len(t, (<-listed).DataSets, 2, "others wait for the VTOC")

	run(t, b, input(CmdReserve, 24))
	require.NoError(t, b.Close())
	assert.Equal(t, done, unit(a))
}

// Whatever follows a DEFINE EXTENT, nothing outside it changes.
func FuzzChannelProgram(f *testing.F) {
	f.Add([]byte{CmdLocate, 8, 1, 0, 0, 2, 0, 0, 0, 3, CmdWrite, 2, 0xAA, 0xBB})
	f.Add([]byte{CmdLocate, 8, 2, 4, 0, 2, 0, 0, 0, 0, CmdRead, 1, 0, CmdReadLog, 1, 0})
	f.Fuzz(func(t *testing.T, code []byte) {
		v, path := newVolume(t, 40)
		before := peek(t, path, 0, 40*512)
		program := []CCW{defineExtent(0xC0, 30, 0, 4)}
		for len(code) >= 2 {
			end := min(2+int(code[1]), len(code))
			program, code = append(program, CCW{code[0], bytes.Clone(code[2:end])}), code[end:]
		}
		_, err := v.Execute(program...)
		require.NoError(t, err)
		after := peek(t, path, 0, 40*512)
		clear(after[30*512 : 35*512])
		require.True(t, bytes.Equal(before, after))
	})
}
