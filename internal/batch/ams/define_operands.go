package ams

import (
	"slices"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/store"
)

// Groups of operands that exclude each other.
const (
	groupEntry        = "entry"
	groupOrganization = "organization"
	groupSpace        = "space"
	groupRetention    = "retention"
)

// either returns a flag and its opposite. Each is its keyword and short forms.
func either(yes, no []string) []syntax.Operand {
	return []syntax.Operand{
		{Keyword: yes[0], Short: yes[1:], Group: yes[0]},
		{Keyword: no[0], Short: no[1:], Group: yes[0]},
	}
}

func spelt(spellings ...string) []string { return spellings }

// optional returns the operands with none of them required.
func optional(operands []syntax.Operand) []syntax.Operand {
	operands = slices.Clone(operands)
	for i := range operands {
		operands[i].Required = false
	}
	return operands
}

func spaceOperand(keyword string, short ...string) syntax.Operand {
	return syntax.Operand{Keyword: keyword, Short: short, Kind: syntax.Number, Max: 2, High: 1<<31 - 1, Group: groupSpace}
}

// Operands that several commands or types of entry share.
var (
	nameOperand     = []syntax.Operand{{Keyword: "NAME", Kind: syntax.Name, Required: true}}
	catalogOperand  = []syntax.Operand{{Keyword: "CATALOG", Short: spelt("CAT"), Kind: syntax.Any}}
	fileOperand     = []syntax.Operand{{Keyword: "FILE", Kind: syntax.DDName}}
	modelOperand    = []syntax.Operand{{Keyword: "MODEL", Kind: syntax.Name, Max: 2}}
	codePageOperand = []syntax.Operand{{Keyword: "CODEPAGE", Kind: syntax.Word}}
	volumesOperand  = []syntax.Operand{{Keyword: "VOLUMES", Short: spelt("VOL", "VOLUME"), Kind: syntax.Word, Max: 59}}
	deviceOperand   = []syntax.Operand{{Keyword: "DEVICETYPES", Short: spelt("DEVT", "DEVICETYPE"), Kind: syntax.Word, Max: 59}}

	recatalogOperands = either(spelt("RECATALOG", "RCTLG"), spelt("NORECATALOG", "NRCTLG"))
	eraseOperands     = either(spelt("ERASE", "ERAS"), spelt("NOERASE", "NERAS"))
	purgeOperands     = either(spelt("PURGE", "PRG"), spelt("NOPURGE", "NPRG"))
	scratchOperands   = either(spelt("SCRATCH", "SCR"), spelt("NOSCRATCH", "NSCR"))
	updateOperands    = either(spelt("UPDATE", "UPD"), spelt("NOUPDATE", "NUPD"))
	upgradeOperands   = either(spelt("UPGRADE", "UPG"), spelt("NOUPGRADE", "NUPG"))
	uniqueKeyOperands = either(spelt("UNIQUEKEY", "UNQK"), spelt("NONUNIQUEKEY", "NUNQK"))

	ownershipOperands = []syntax.Operand{
		{Keyword: "OWNER", Kind: syntax.Word},
		{Keyword: "TO", Kind: syntax.Word, Group: groupRetention},
		{Keyword: "FOR", Kind: syntax.Number, High: 93000, Group: groupRetention},
	}

	// passwordOperands are accepted, as z/OS still does, and never stored.
	passwordOperands = []syntax.Operand{
		{Keyword: "MASTERPW", Short: spelt("MRPW"), Kind: syntax.Any},
		{Keyword: "CONTROLPW", Short: spelt("CTLPW"), Kind: syntax.Any},
		{Keyword: "UPDATEPW", Short: spelt("UPDPW"), Kind: syntax.Any},
		{Keyword: "READPW", Short: spelt("RDPW"), Kind: syntax.Any},
		{Keyword: "CODE", Kind: syntax.Any},
		{Keyword: "ATTEMPTS", Short: spelt("ATT"), Kind: syntax.Any},
		{Keyword: "AUTHORIZATION", Short: spelt("AUTH"), Kind: syntax.Any},
	}

	// alterableOperands are those of a cluster or index that ALTER takes too.
	alterableOperands = slices.Concat([]syntax.Operand{
		{Keyword: "KEYS", Kind: syntax.Number, Max: 2, High: store.MaxRecordSize},
		{Keyword: "RECORDSIZE", Short: spelt("RECSZ"), Kind: syntax.Number, Max: 2, Low: 1, High: 1<<31 - 1},
		{Keyword: "FREESPACE", Short: spelt("FSPC"), Kind: syntax.Number, Max: 2, High: 100},
		{Keyword: "SHAREOPTIONS", Short: spelt("SHR"), Kind: syntax.Number, Max: 2, Low: 1, High: 4},
		{Keyword: "BUFFERSPACE", Short: spelt("BUFSP", "BUFSPC"), Kind: syntax.Number},
		{Keyword: "STORAGECLASS", Short: spelt("STORCLAS"), Kind: syntax.Word},
		{Keyword: "MANAGEMENTCLASS", Short: spelt("MGMTCLAS"), Kind: syntax.Word},
		{Keyword: "ACCOUNT", Short: spelt("ACCT"), Kind: syntax.Any},
		{Keyword: "BWO", Kind: syntax.Word},
		{Keyword: "EXCEPTIONEXIT", Short: spelt("EEXT"), Kind: syntax.Word},
		{Keyword: "FRLOG", Kind: syntax.Word},
		{Keyword: "LOG", Kind: syntax.Word},
		{Keyword: "LOGSTREAMID", Short: spelt("LSID"), Kind: syntax.Word},
	},
		either(spelt("REUSE", "RUS"), spelt("NOREUSE", "NRUS")),
		either(spelt("WRITECHECK", "WCK"), spelt("NOWRITECHECK", "NWCK")),
		either(spelt("LOGREPLICATE", "LOGR"), spelt("NOLOGREPLICATE", "NOLOGR")),
		eraseOperands, ownershipOperands, passwordOperands, fileOperand,
	)

	// storageOperands may be given for a cluster, an index or a component.
	storageOperands = slices.Concat([]syntax.Operand{
		{Keyword: "CONTROLINTERVALSIZE", Short: spelt("CISZ", "CNVSZ", "CISIZE"), Kind: syntax.Number, Low: 1, High: store.MaxBlockSize},
		spaceOperand("CYLINDERS", "CYL", "CYLINDER"),
		spaceOperand("TRACKS", "TRK", "TRACK"),
		spaceOperand("RECORDS", "REC", "RECORD"),
		spaceOperand("KILOBYTES", "KB"),
		spaceOperand("MEGABYTES", "MB"),
		{Keyword: "DATACLASS", Short: spelt("DATACLAS"), Kind: syntax.Word},
		{Keyword: "EATTR", Kind: syntax.Word},
		{Keyword: "KEYRANGES", Short: spelt("KRNG"), Kind: syntax.Any},
		{Keyword: "KEYLABEL", Short: spelt("KEYLBL"), Unsupported: "data is not encrypted; remove it, and encrypt the file system"},
	},
		either(spelt("SPANNED", "SPND"), spelt("NONSPANNED", "NSPND")),
		either(spelt("SPEED"), spelt("RECOVERY", "RCVY")),
		either(spelt("UNIQUE", "UNQ"), spelt("SUBALLOCATION", "SUBAL")),
		either(spelt("IMBED", "IMBD"), spelt("NOIMBED", "NIMBD")),
		either(spelt("REPLICATE", "REPL"), spelt("NOREPLICATE", "NREPL")),
		either(spelt("ORDERED", "ORD"), spelt("UNORDERED", "UNORD")),
		either(spelt("RLSENABLE", "RLSE"), spelt("RLSQUIESCE", "RLSQ")),
		volumesOperand, modelOperand, alterableOperands,
	)

	organizationOperands = []syntax.Operand{
		{Keyword: "INDEXED", Short: spelt("IXD"), Group: groupOrganization},
		{Keyword: "NONINDEXED", Short: spelt("NIXD"), Group: groupOrganization},
		{Keyword: "NUMBERED", Short: spelt("NUMD"), Group: groupOrganization},
		{Keyword: "LINEAR", Short: spelt("LIN"), Group: groupOrganization},
		{Keyword: "ZFS"}, // LINEAR, for a file system
	}

	groupOperands = slices.Concat([]syntax.Operand{
		{Keyword: "LIMIT", Short: spelt("LIM"), Kind: syntax.Number, Low: 1, High: 999, Required: true},
	},
		either(spelt("EMPTY", "EMP"), spelt("NOEMPTY", "NEMP")),
		either(spelt("EXTENDED", "EXT"), spelt("NOEXTENDED", "NEXT")),
		either(spelt("FIFO"), spelt("LIFO")),
		scratchOperands, purgeOperands,
	)

	dcbOperands = slices.Concat([]syntax.Operand{
		{Keyword: "RECFM", Kind: syntax.Word},
		{Keyword: "LRECL", Kind: syntax.Number, Low: 1, High: store.MaxRecordSize},
		{Keyword: "BLKSIZE", Kind: syntax.Number, High: store.MaxRecordSize},
	}, codePageOperand)
)

func entryOperand(keyword string, short []string, sub ...[]syntax.Operand) syntax.Operand {
	return syntax.Operand{
		Keyword: keyword, Short: short, Kind: syntax.List, Group: groupEntry, Required: true,
		Sub: slices.Concat(append([][]syntax.Operand{nameOperand}, sub...)...),
	}
}

func requiredName(keyword string, short ...string) []syntax.Operand {
	return []syntax.Operand{{Keyword: keyword, Short: short, Kind: syntax.Name, Required: true}}
}

var componentOperands = slices.Concat(optional(nameOperand), storageOperands, uniqueKeyOperands)

var defineOperands = slices.Concat([]syntax.Operand{
	entryOperand("CLUSTER", spelt("CL"), organizationOperands, storageOperands, codePageOperand, recatalogOperands),
	entryOperand("ALTERNATEINDEX", spelt("AIX"), requiredName("RELATE", "REL"), uniqueKeyOperands, upgradeOperands, storageOperands, recatalogOperands),
	entryOperand("PATH", nil, requiredName("PATHENTRY", "PENT"), updateOperands, modelOperand, ownershipOperands, passwordOperands, fileOperand, recatalogOperands),
	entryOperand("NONVSAM", spelt("NVSAM"), volumesOperand, deviceOperand, fileOperand, dcbOperands, ownershipOperands, recatalogOperands,
		[]syntax.Operand{{Keyword: "FILESEQUENCENUMBERS", Short: spelt("FSEQN"), Kind: syntax.Number, Max: 59}}),
	entryOperand("ALIAS", nil, requiredName("RELATE", "REL"),
		[]syntax.Operand{{Keyword: "SYMBOLICRELATE", Short: spelt("SYM"), Unsupported: "there are no system symbols; use RELATE"}}),
	entryOperand("GENERATIONDATAGROUP", spelt("GDG"), groupOperands, ownershipOperands, modelOperand),
	entryOperand("USERCATALOG", spelt("UCAT"), storageOperands, bufferOperands, []syntax.Operand{
		{Keyword: "ICFCATALOG", Short: spelt("ICFCAT")},
		{Keyword: "VOLCATALOG", Short: spelt("VOLCAT")},
	}, either(spelt("LOCK"), spelt("UNLOCK")), either(spelt("ECSHARING", "ECSHR"), spelt("NOECSHARING", "NECSHR"))),
	{Keyword: "VOLUME", Kind: syntax.List, Group: groupEntry, Required: true, Sub: []syntax.Operand{
		{Keyword: "NAME", Kind: syntax.Word, Required: true},
		{Keyword: "FILE", Kind: syntax.DDName, Group: "location", Required: true},
		{Keyword: "URL", Kind: syntax.Text, Group: "location", Required: true},
	}},
	{Keyword: "DATA", Kind: syntax.List, Sub: slices.Concat(componentOperands, bufferOperands)},
	{Keyword: "INDEX", Short: spelt("IX"), Kind: syntax.List, Sub: slices.Concat(componentOperands, bufferOperands)},
	{Keyword: "MASTERCATALOG", Short: spelt("MCAT", "MRCAT"), Unsupported: "the catalog directory is the master catalog, and is made on first use"},
	{Keyword: "PAGESPACE", Short: spelt("PGSPC"), Unsupported: "paging is the host's business"},
	{Keyword: "SPACE", Short: spelt("SPC"), Unsupported: "clusters need no data space; remove the command"},
}, catalogOperand)

// bufferOperands are those of a user catalog and its components.
var bufferOperands = []syntax.Operand{
	{Keyword: "BUFND", Short: spelt("BFND"), Kind: syntax.Number},
	{Keyword: "BUFNI", Short: spelt("BFNI"), Kind: syntax.Number},
	{Keyword: "STRNO", Kind: syntax.Number},
}
