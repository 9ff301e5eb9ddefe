package recfm

import (
	"encoding/binary"
	"errors"
)

func matches(data []byte, offset int, magic string) bool {
	return len(data) >= offset+len(magic) && string(data[offset:offset+len(magic)]) == magic
}

// signatures start the files that users take for flat ones.
var signatures = []struct {
	offset       int
	magic, fault string
}{
	{0, "PK\x03\x04", "it is a ZIP archive or a spreadsheet; unpack it, or save it as CSV"},
	{0, "\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1", "it is an Excel or Word document; save it as CSV"},
	{0, "\xFD7zXZ\x00", "it is compressed with xz; unpack it with xz -d"},
	{0, "\x28\xB5\x2F\xFD", "it is compressed with Zstandard; unpack it with zstd -d"},
	{0, "\x04\x22\x4D\x18", "it is compressed with LZ4; unpack it with lz4 -d"},
	{0, "\x1F\x9D\x90", "it is compressed with compress; unpack it with gzip -d"},
	{0, "7z\xBC\xAF\x27\x1C", "it is a 7-Zip archive; unpack it"},
	{0, "Rar!\x1A\x07", "it is a RAR archive; unpack it"},
	{257, "ustar\x00", "it is a tar archive; unpack it"},
	{257, "ustar  \x00", "it is a tar archive; unpack it"},
	{0, "%PDF-1.", "it is a PDF document; export its data as text or CSV"},
	{0, "SQLite format 3\x00", "it is an SQLite database; export a table as CSV"},
	{0, "CKD_P370", "it is a Hercules CKD disk; take the data set off it with dasdseq"},
	{0, "CKD_C370", "it is a Hercules CKD disk; take the data set off it with dasdseq"},
}

// CheckFlat fails if the stream starts as a kind of file that holds no plain records.
func (s *Stream) CheckFlat() error {
	head := s.peek(0)
	for _, known := range signatures {
		if matches(head, known.offset, known.magic) {
			return errors.New(known.fault)
		}
	}
	switch {
	case compressionOf(head) != "":
		return errors.New("it is compressed within another wrapping; unpack the outer one first")
	case isTersed(head, s.size):
		return errors.New("it is packed by AMATERSE; unpack it first, with AMATERSE UNPACK or TerseDecompress")
	case isDump(head):
		return errors.New("it is an ADRDSSU (DFSMSdss) dump; RESTORE it on z/OS, and send each data set by itself")
	default:
		return nil
	}
}

// isTersed recognises AMATERSE's header. Either length may be zero.
//
//	| 2 or 5 | 1 if variable | length (2) | flags | ratio | block size (2) | length (4) |
func isTersed(head []byte, size int64) bool {
	const headerLength, pack, spack, fromMVS, recordLength = 12, 2, 5, 0x04, 1024
	if len(head) < headerLength || head[0] != pack && head[0] != spack || head[1] > 1 ||
		head[4]&fromMVS == 0 && binary.BigEndian.Uint32(head[4:]) != 0 {
		return false
	}
	short, long := uint32(binary.BigEndian.Uint16(head[2:])), binary.BigEndian.Uint32(head[8:])
	if short == long {
		return short > 0
	}
	return min(short, long) == 0 && max(short, long) <= MaxClassic && (size < 0 || size%recordLength == 0)
}

// isDump recognises the prefix of the first record of a dump, which a transfer
// may have put after one or two descriptor words.
//
//	| sequence (4) | segments | this segment | length (2) | 16 | kind of dump | kind of record (2) | ... |
func isDump(head []byte) bool {
	const prefixLength = 16
	for at := 0; at <= 2*DescriptorLength && at+prefixLength <= len(head); at += DescriptorLength {
		p := head[at:]
		if binary.BigEndian.Uint32(p) <= 1 && p[4] == 1 && p[5] == 1 && binary.BigEndian.Uint16(p[6:]) > prefixLength && p[8] == prefixLength && p[9] != 0 {
			return true
		}
	}
	return false
}
