package ams

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
)

func TestCommandTables(t *testing.T) {
	for _, c := range commands() {
		assert.NoError(t, syntax.CheckTable(c.operands), c.name)
		assert.NotEmpty(t, c.summary, c.name)
		assert.Contains(t, c.help, c.name, "the help of %s has no example", c.name)
		for _, spelling := range append([]string{c.name}, c.short...) {
			assert.Equal(t, c.name, findCommand(spelling).name)
			assert.NotContains(t, unsupported, spelling)
		}
	}
}

// spellings gathers what each word means anywhere in a table.
func spellings(table []syntax.Operand, into map[string][]string) {
	for _, operand := range table {
		for _, short := range operand.Short {
			into[short] = append(into[short], operand.Keyword)
		}
		spellings(operand.Sub, into)
	}
}

func TestIBMShortForms(t *testing.T) {
	const forms = `DEF=DEFINE DEL=DELETE LISTC=LISTCAT BIX=BLDINDEX VFY=VERIFY EXP=EXPORT IMP=IMPORT
		CL=CLUSTER AIX=ALTERNATEINDEX GDG=GENERATIONDATAGROUP NVSAM=NONVSAM UCAT=USERCATALOG
		IFILE=INFILE OFILE=OUTFILE IDS=INDATASET ODS=OUTDATASET DS=DATASET
		FKEY=FROMKEY TKEY=TOKEY FADDR=FROMADDRESS TADDR=TOADDRESS FNUM=FROMNUMBER TNUM=TONUMBER
		REP=REPLACE NREP=NOREPLACE RUS=REUSE NRUS=NOREUSE ELIMIT=ERRORLIMIT CHAR=CHARACTER
		IXD=INDEXED NIXD=NONINDEXED NUMD=NUMBERED LIN=LINEAR IX=INDEX
		CISZ=CONTROLINTERVALSIZE CNVSZ=CONTROLINTERVALSIZE RECSZ=RECORDSIZE FSPC=FREESPACE SHR=SHAREOPTIONS SPND=SPANNED
		BUFSP=BUFFERSPACE VOL=VOLUMES DEVT=DEVICETYPES CAT=CATALOG CYL=CYLINDERS TRK=TRACKS REC=RECORDS KB=KILOBYTES MB=MEGABYTES
		REL=RELATE UNQK=UNIQUEKEY NUNQK=NONUNIQUEKEY UPG=UPGRADE NUPG=NOUPGRADE PENT=PATHENTRY
		LIM=LIMIT SCR=SCRATCH NSCR=NOSCRATCH EMP=EMPTY NEMP=NOEMPTY PRG=PURGE FRC=FORCE ERAS=ERASE
		ENT=ENTRIES LVL=LEVEL NEWNM=NEWNAME STORCLAS=STORAGECLASS MGMTCLAS=MANAGEMENTCLASS DATACLAS=DATACLASS`
	meanings := map[string][]string{}
	for _, c := range commands() {
		spellings([]syntax.Operand{{Keyword: c.name, Short: c.short, Sub: c.operands}}, meanings)
	}
	for form := range strings.FieldsSeq(forms) {
		short, full, _ := strings.Cut(form, "=")
		assert.Contains(t, meanings[short], full, short)
	}
}
