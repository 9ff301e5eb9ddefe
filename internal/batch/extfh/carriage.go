package extfh

// A Motion moves the paper to a channel, unless that is 0, and then down by lines.
// Channel 1 is the top of a page.
type Motion struct{ Channel, Lines int }

// A carriage turns motions into ASA control characters, each of which says how
// the paper moves before its line is printed.
type carriage struct {
	// controls holds one for each line still to be written: all but the last are blank.
	controls []byte
	lines    int
	begun    bool
}

const (
	channelControls = "123456789ABC"
	spacingControls = "+ 0-" // by number of lines
)

func (c *carriage) move(m Motion) {
	if m.Channel >= 1 && m.Channel <= len(channelControls) {
		c.controls, c.lines = append(c.controls, channelControls[m.Channel-1]), 0
	}
	c.lines += m.Lines
}

// feed calls write with the control of each blank line that a statement needs,
// and then with that of its record.
func (c *carriage) feed(s *Statement, write func(control byte, record []byte) error) error {
	const most = len(spacingControls) - 1
	c.move(s.Ahead)
	if !c.begun && len(c.controls) == 0 {
		c.lines = max(c.lines, 1) // there is nothing to print over
	}
	for ; c.lines > most; c.lines -= most {
		c.controls = append(c.controls, spacingControls[most])
	}
	if c.lines > 0 || len(c.controls) == 0 {
		c.controls = append(c.controls, spacingControls[c.lines])
	}
	var err error
	for i := 0; i < len(c.controls) && err == nil; i++ {
		if i < len(c.controls)-1 {
			err = write(c.controls[i], nil)
		} else {
			err = write(c.controls[i], s.Area[:s.Length])
		}
	}
	c.controls, c.lines, c.begun = c.controls[:0], 0, true
	c.move(s.Behind)
	return err
}
