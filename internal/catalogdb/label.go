package catalogdb

import "errors"

// operandLabel marks an empty data set that stands in for a model label (a model
// DSCB) until a group of its name is defined.
const operandLabel = "MODELDSCB"

// KeepLabel keeps a model label. That of a group has no entry: the group takes
// its DCB, to lend to new generations.
func (db *DB) KeepLabel(label Sequential) (ofGroup bool, err error) {
	switch e, err := db.Lookup(label.Name); {
	case errors.Is(err, ErrNotFound):
		label.Operands = Operands{operandLabel: ""}
		_, _, err = db.DefineNonVSAM(label)
		return false, err
	case err != nil || e.Type != GDG:
		return false, err
	}
	_, err = db.Update(label.Name, func(group *Entry) error {
		group.DCB = label.DCB
		return nil
	})
	return true, err
}

func (db *DB) isLabel(e Entry) bool {
	if _, marked := e.Operands[operandLabel]; !marked || e.Type != NonVSAM {
		return false
	}
	info, err := db.fs.Stat(e.Location)
	return err == nil && info.Size == 0
}

// replaceLabel puts a group in the place of its model label.
func (t *tx) replaceLabel(label, group Entry) error {
	if !t.db.isLabel(label) {
		return duplicate(label)
	}
	if _, err := t.drop(label, DeleteOptions{}); err != nil {
		return err
	}
	group.Name, group.DCB = label.Name, label.DCB
	return t.put(group)
}
