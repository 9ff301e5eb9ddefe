package dataset

import (
	"github.com/zvsam-go/engine/internal/record/recfm"
	"github.com/zvsam-go/engine/zvsam"
)

// staleNotes warns if the data set is read through an index that may lack records.
func (d *DataSet) staleNotes(def *zvsam.Definition) *recfm.Notebook {
	notes := new(recfm.Notebook)
	for _, x := range def.Indexes {
		if x.Stale && (x.Name == d.Entry.Name || x.Name == d.Entry.Related) {
			notes.Notef(warning, "%s is out of step with %s, so records may be missing; run BLDINDEX", x.Name, def.Name)
		}
	}
	return notes
}
