package step

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/zvsam-go/engine/internal/record/codepage"
)

func TestAlphabetsLoseNothing(t *testing.T) {
	all := make([]byte, 256)
	for i := range all {
		all[i] = byte(i)
	}
	for _, name := range []string{"037", "273", "875", "930", "1047", "1141"} {
		page, err := codepage.Lookup(name)
		require.NoError(t, err)
		a := NewAlphabet(page)
		seen, back := make([]byte, len(all)), make([]byte, len(all))
		a.ToProgram.Text(seen, all)
		a.ToData.Text(back, seen)
		assert.Equal(t, all, back, name)
		assert.Equal(t, "\x00 A9\xFF", string([]byte{seen[0], seen[0x40], seen[0xC1], seen[0xF9], seen[0xFF]}), name)

		// +0 and -0 are braces, whatever the page has there.
		record, layout := []byte{0xC0, 0x40, 0xD0, 0x40}, &Layout{Binary: []Span{{1, 2}}, Signs: []int{0, 2}}
		a.ToProgram.Record(seen, record, layout, Span{End: 4})
		a.ToData.Record(back, seen, layout, Span{End: 4})
		assert.Equal(t, "{\x40} ", string(seen[:4]), name)
		assert.Equal(t, record, back[:4], name)
	}
}

func TestTextOfEveryLength(t *testing.T) {
	page, err := codepage.Lookup("037")
	require.NoError(t, err)
	table := NewAlphabet(page).ToProgram
	for length := range 400 {
		// The bytes on either side must stay as they are.
		src := make([]byte, length+2)
		for i := range src {
			src[i] = byte(length + 37*i)
		}
		want, got := slices.Clone(src), slices.Clone(src)
		for i := 1; i <= length; i++ {
			want[i] = table.Bytes[src[i]]
		}
		table.Text(got[1:], src[1:][:length])
		require.Equal(t, want, got, length)
		table.Text(src[1:], src[1:][:length])
		require.Equal(t, want, src, "%d in place", length)
	}
}

func TestDDName(t *testing.T) {
	for assign, want := range map[string]string{"ut-s-cards": "CARDS", "AS-LOG": "LOG", "SYS010-UT-3420-S-TAPE": "TAPE", "MY-FILE": "MY-FILE"} {
		assert.Equal(t, want, DDName(assign))
	}
}

func FuzzReport(f *testing.F) {
	f.Add("code 256\nabend U0999 asked\nwritten OUT {\"LRECL\":8}\n")
	f.Fuzz(func(t *testing.T, text string) {
		assert.Equal(t, "S0C4", ParseReport("abend S0C4 first\n"+text).Abend)
	})
}
