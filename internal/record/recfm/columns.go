package recfm

import "github.com/zvsam-go/engine/internal/record/codepage"

// reach is how far from a record length its rivals are looked for.
const reach = 256

func (s *Stream) columnSample(length int) []byte {
	const window = 16 << 10
	sample := s.peek(0)
	return sample[:min(len(sample), max(window, 4*length))]
}

// BetterLength returns a record length at which the stream has columns, if it
// has none at the given one, and else 0. Multiples of the given length are no
// rivals, since types of record may take turns.
func (s *Stream) BetterLength(length int) (better int) {
	const margin, fewestRecords = 0.5, 4
	sample := s.columnSample(length)
	if len(sample) < fewestRecords*length || s.LinesUp(length) {
		return 0
	}
	least := margin * unlikeness(sample, length)
	for other := max(length/2+1, length-reach); other < min(2*length, length+reach) && fewestRecords*other <= len(sample); other++ {
		if s.size >= 0 && s.size%int64(other) != 0 {
			continue
		}
		if found := unlikeness(sample, other); found < least {
			better, least = other, found
		}
	}
	return better
}

// LinesUp reports whether the stream, cut into records of a length, has columns:
// whether its bytes resemble those a record further on more than those at
// any other distance that could be the length.
func (s *Stream) LinesUp(length int) bool {
	const (
		// The length must do better than its neighbours by more than noise, and a
		// rival better than it by a margin.
		noise, margin = 0.95, 0.8
	)
	sample := s.columnSample(length)
	if length == 1 || len(sample) < 2*length {
		return true
	}
	own := unlikeness(sample, length)
	if own >= noise*unlikeness(sample, length-1) || len(sample) > length+1 && own >= noise*unlikeness(sample, length+1) {
		return false
	}
	for other := max(length/2+1, length-reach); other < min(2*length, length+reach) && 2*other <= len(sample); other++ {
		if (s.size < 0 || s.size%int64(other) == 0) && unlikeness(sample, other) < margin*own {
			return false
		}
	}
	return true
}

// byteClasses sorts bytes into zeros, blanks, digits, letters and the rest, for both families.
var byteClasses = func() (classes [256]byte) {
	for b := range classes {
		for family, page := range []*codepage.Page{codepage.ASCII, codepage.IBM037} {
			switch r, _ := page.Rune(byte(b)); {
			case r == 0 || r == ' ':
				classes[b] = byte(b) + 1
			case r >= '0' && r <= '9':
				classes[b] = '0' + byte(family)
			case codepage.Plain(r):
				classes[b] = 'a' + byte(family)
			}
		}
	}
	return classes
}()

// unlikeness is the mean difference between bytes that lie a distance apart.
func unlikeness(sample []byte, distance int) float64 {
	total := 0
	for i, b := range sample[distance:] {
		if a := sample[i]; byteClasses[a] != byteClasses[b] {
			total += 2
		} else if a != b {
			total++
		}
	}
	return float64(total) / float64(len(sample)-distance)
}
