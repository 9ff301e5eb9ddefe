package syntax

import (
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/cards"
)

// A draftDD is a DD whose parameters a procedure's caller may still change.
type draftDD struct {
	name  string
	parts []*draftPart
}

// A draftPart is a DD statement with every parameter under a key, DCB's
// subparameters included, so that an override can replace each alone.
type draftPart struct {
	pos    cards.Pos
	scope  *scope // in which its refer-backs are read
	params params
	data   []cards.Line
}

// Keys for what JCL writes without one.
const (
	keyKind  = " kind"  // *, DATA or DUMMY
	keyModel = " model" // the name or refer-back in DCB, LIKE or REFDD
	keyLike  = " like"  // the model gives the organization too
)

// ddKeys are DD's keywords and dcbKeys DCB's. Most have no effect.
var (
	dcbKeys = strings.Fields(`RECFM LRECL BLKSIZE DSORG BFALN BFTEK BUFIN BUFL BUFMAX BUFNO BUFOFF BUFOUT BUFSIZE CPRI CYLOFL DEN DIAGNS
		EROPT FUNC GNCP INTVL IPLTXID KEYLEN LIMCT MODE NCP NTM OPTCD PCI PRTSP RESERVE RKP STACK THRESH TRTCH`)
	ddKeys = append(strings.Fields(`DSN DISP DCB SYSOUT DDNAME DLM SYMBOLS SYMLIST LABEL VOL EXPDT RETPD LIKE REFDD UNIT SPACE ACCODE AMP
		AVGREC BLKSZLIM BURST CCSID CHARS CHKPT CNTL COPIES DATACLAS DEST DSID DSKEYLBL DSNTYPE EATTR FCB FILEDATA FLASH FREE FREEVOL
		GDGORDER HOLD KEYOFF LGSTREAM MAXGENS MGMTCLAS MODIFY OUTLIM OUTPUT PATH PATHDISP PATHMODE PATHOPTS PROTECT RECORG RLS
		ROACCESS SECMODEL SEGMENT SEP SPIN STORCLAS SUBSYS TERM UCS`), dcbKeys...)
)

func (e *expander) addDD(sc *scope, st statement, ps params) *cards.Error {
	namePos := cards.Pos{Line: st.pos.Line, Column: 3}
	stepName, name, qualified := strings.Cut(st.name, ".")
	if !qualified {
		name = st.name
	}
	if name != "" || qualified {
		// Programs come from --steplib, and there is one catalog.
		sc.skip = slices.Contains([]string{"JOBLIB", "STEPLIB", "JOBCAT", "STEPCAT", "SYSCHK"}, name)
	}
	switch {
	case sc.skip:
		return nil
	case sc.step == nil && st.generated:
		return cards.Errorf(st.pos, "this line does not start with // and no step is there to read it; start a comment with //*")
	case sc.step == nil || st.name == "" && sc.dd == nil:
		return cards.Errorf(st.pos, "a DD statement belongs after an EXEC, and the first one needs a name").WithID("IEFC019I", "MISPLACED DD STATEMENT")
	case st.name != "" && !isName(name):
		return badName(namePos, "a DD", name)
	case qualified:
		i := slices.IndexFunc(e.drafts, func(d *draft) bool { return sc.callee != nil && stepName != "" && d.nameIn(sc.callee) == stepName })
		if i < 0 {
			return noProcedureStep(namePos, stepName)
		}
		sc.step = e.drafts[i]
	}
	part, err := e.newPart(sc, st, ps)
	if err != nil {
		return err
	}
	if name != "" {
		sc.dd, sc.part = e.ddNamed(sc, st, name), 0
	}
	if sc.part < len(sc.dd.parts) {
		sc.dd.parts[sc.part].override(part)
	} else {
		sc.dd.parts = append(sc.dd.parts, part)
	}
	sc.part++
	if sc.part > MaxDDs || len(sc.step.dds) > MaxDDs {
		return cards.Errorf(st.pos, "the step has more than the limit of %d DD statements", MaxDDs)
	}
	return nil
}

// ddNamed returns the DD that a named statement overrides or starts.
func (e *expander) ddNamed(sc *scope, st statement, name string) *draftDD {
	dd := &draftDD{name: name}
	i := slices.IndexFunc(sc.step.dds, func(d *draftDD) bool { return d.name == name })
	switch {
	case i >= 0 && sc.callee != nil && (!st.generated || sc.step.dds[i].parts[0].scope != sc):
		return sc.step.dds[i]
	case i >= 0 && st.generated:
		e.note(st.pos, "these lines follow the end of the step's SYSIN, and are not read")
	case i >= 0:
		e.note(st.pos, "the step has a DD named %s already, and its program reads only that one", name)
	}
	sc.step.dds = append(sc.step.dds, dd)
	return dd
}

func (e *expander) newPart(sc *scope, st statement, ps params) (*draftPart, *cards.Error) {
	part := &draftPart{pos: st.pos, scope: sc, data: st.data}
	for _, p := range ps {
		switch p.key {
		case "DSNAME":
			p.key = "DSN"
		case "VOLUME":
			p.key = "VOL"
		case "LIKE":
			part.params = append(part.params, param{pos: p.pos, key: keyLike, value: p.value})
			p.key = keyModel
		case "REFDD":
			p.key = keyModel
		case "DCB":
			subparameters, err := expandDCB(p)
			if err != nil {
				return nil, err
			}
			part.params = append(part.params, subparameters...)
			continue
		case "":
			if p.value == "" {
				continue
			}
			p.key = keyKind
			if !slices.Contains([]string{"*", "DATA", "DUMMY"}, p.word()) {
				return nil, cards.Errorf(p.pos, "only *, DATA and DUMMY stand without a keyword; for a data set write DSN=%.44s", p.value)
			}
		}
		part.params = append(part.params, p)
	}
	if err := checkKeys(part.params.without(keyKind, keyModel, keyLike), "DD", ddKeys); err != nil {
		return nil, err
	}
	_, symbolic := part.params.find("SYMBOLS")
	if symbolic {
		part.data = slices.Clone(st.data)
	}
	for i := range part.data {
		if symbolic {
			var err *cards.Error
			if part.data[i], err = sc.symbolsFor(st).substituteData(&st.data[i]); err != nil {
				return nil, err
			}
		}
		e.spent.data += len(part.data[i].Text) + cards.Width
		if e.spent.data > maxData {
			return nil, cards.Errorf(st.pos, "with its procedures and symbols the job has more in-stream data than one file may hold; keep bulk data in a file of its own")
		}
	}
	return part, nil
}

func expandDCB(p param) (params, *cards.Error) {
	items := p.items()
	if err := checkKeys(items, "DCB", dcbKeys); err != nil {
		return nil, err
	}
	for i := range items {
		if items[i].key == "" {
			items[i].key = keyModel
		}
	}
	return items, nil
}

// override lays a caller's DD statement over the procedure's. KEY= removes a
// parameter, and one that says where the records are removes its rivals.
func (p *draftPart) override(by *draftPart) {
	for _, given := range by.params {
		p.params = p.params.without(given.key)
		switch {
		case given.value == "":
		case given.key == keyKind && given.word() == "DUMMY":
			p.params, p.data = p.params.without("SYSOUT", "DDNAME"), nil
		case slices.Contains([]string{keyKind, "DSN", "SYSOUT", "DDNAME"}, given.key):
			p.params, p.data, p.scope = p.params.without(keyKind, "DSN", "SYSOUT", "DDNAME"), by.data, by.scope
			if given.key != "DSN" {
				p.params = p.params.without("DISP")
			}
		}
	}
	if len(by.params) > 0 {
		p.params, p.pos = append(p.params, by.params...), by.pos
	}
}
