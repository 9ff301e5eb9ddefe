//go:build cobol

/*
 * The entry point that libcob's wrapper calls, in a program that is linked with
 * libcob first.
 *
 * The wrapper passes an FCD that leaves out too much and goes stale, and it
 * copies too little back. So the FCD supplies only a statement's operands, and
 * all else is read from, and written to, the program's own cob_file.
 */

#include <stdio.h>
#include <string.h>

#include "handler.h"

/* file_behind finds the cob_file that libcob made an FCD for: an unlock through
   libcob's own handler changes nothing, and leaves it as the last one in error. */
static cob_file *file_behind(FCD3 *fcd)
{
	unsigned char unlock[2] = {0, OP_UNLOCK_REC};
	static const unsigned char organizations[] = {
		[ORG_LINE_SEQ] = COB_ORG_LINE_SEQUENTIAL, [ORG_SEQ] = COB_ORG_SEQUENTIAL,
		[ORG_INDEXED] = COB_ORG_INDEXED, [ORG_RELATIVE] = COB_ORG_RELATIVE,
	};
	FCD3 saved = *fcd;

	fcd->fileOrg = ORG_SEQ; /* so that it does not touch the keys */
	EXTFH(unlock, fcd);
	*fcd = saved;
	cob_file *f = cob_get_global_ptr()->cob_error_file;
	/* GnuCOBOL 3.2 has copied the pretence into the file. */
	if (f != NULL && saved.fileOrg < sizeof organizations)
		f->organization = organizations[saved.fileOrg];
	return f;
}

/* The layout of cob_file is private to a release of libcob. */
bool zvsamfh_libcob_is_as_built(void)
{
	char built[32];
	int length = snprintf(built, sizeof built, "%d.%d.", __LIBCOB_VERSION, __LIBCOB_VERSION_MINOR);

	if (strncmp(libcob_version(), built, length) == 0)
		return true;
	fprintf(stderr, "zvsamfh: built for GnuCOBOL %sx, but this is %s; build libzvsamfh.so again\n", built, libcob_version());
	return false;
}

static const struct {
	unsigned char opcode, verb, option;
} operations[] = {
	{OP_READ_SEQ & 0xFF, VERB_READ_NEXT, 0},
	{OP_READ_RAN & 0xFF, VERB_READ, 0},
	{OP_WRITE & 0xFF, VERB_WRITE, 0},
	{OP_REWRITE & 0xFF, VERB_REWRITE, 0},
	{OP_DELETE & 0xFF, VERB_DELETE, 0},
	{OP_READ_PREV & 0xFF, VERB_READ_PREVIOUS, 0},
	{OP_START_EQ & 0xFF, VERB_START, COB_EQ},
	{OP_START_GT & 0xFF, VERB_START, COB_GT},
	{OP_START_GE & 0xFF, VERB_START, COB_GE},
	{OP_START_LT & 0xFF, VERB_START, COB_LT},
	{OP_START_LE & 0xFF, VERB_START, COB_LE},
	{OP_START_FI & 0xFF, VERB_START, COB_FI},
	{OP_START_LA & 0xFF, VERB_START, COB_LA},
	{OP_OPEN_INPUT & 0xFF, VERB_OPEN, COB_OPEN_INPUT},
	{OP_OPEN_OUTPUT & 0xFF, VERB_OPEN, COB_OPEN_OUTPUT},
	{OP_OPEN_IO & 0xFF, VERB_OPEN, COB_OPEN_I_O},
	{OP_OPEN_EXTEND & 0xFF, VERB_OPEN, COB_OPEN_EXTEND},
	{OP_CLOSE & 0xFF, VERB_CLOSE, 0},
	{OP_CLOSE_LOCK & 0xFF, VERB_CLOSE, COB_CLOSE_LOCK},
	{OP_CLOSE_NO_REWIND & 0xFF, VERB_CLOSE, COB_CLOSE_NO_REWIND},
	{OP_CLOSE_REEL & 0xFF, VERB_CLOSE, COB_CLOSE_UNIT},
	{OP_CLOSE_REMOVE & 0xFF, VERB_CLOSE, COB_CLOSE_UNIT_REMOVAL},
};

static int decode(const unsigned char *opcode, const FCD3 *fcd, statement *s)
{
	for (size_t i = 0; opcode[0] == 0xFA && i < sizeof operations / sizeof *operations; i++) {
		if (operations[i].opcode != opcode[1])
			continue;
		s->verb = operations[i].verb;
		s->option = operations[i].option != 0 ? operations[i].option : (int)LDCOMPX4(LSUCHAR(fcd->opt));
		s->key_length = LDCOMPX2(fcd->effKeyLen);
		s->length = LDCOMPX4(fcd->curRecLen);
		s->check_end_of_page = LDCOMPX2(fcd->eop);
		if (s->file->organization == COB_ORG_INDEXED)
			s->key = LDCOMPX2(fcd->refKey);
		return 1;
	}
	return 0;
}

int ZVSAMFH(unsigned char *opcode, FCD3 *fcd)
{
	if (fcd->fileHandle == NULL && zvsamfh_libcob_is_as_built())
		fcd->fileHandle = file_behind(fcd);
	statement s = {.file = fcd->fileHandle};
	if (s.file == NULL || !decode(opcode, fcd, &s)) {
		memcpy(fcd->fileStatus, "91", 2);
		return 0;
	}
	zvsamfh_perform(&s);
	zvsamfh_conclude(&s, NULL);

	memcpy(fcd->fileStatus, s.file->file_status, 2);
	/* The wrapper copies these back. It leaves alone a mode that it does not
	   know, and an FCD can outlive a cancelled program's file. */
	fcd->openMode = 0x7F;
	STCOMPX4(s.file->record->size, fcd->curRecLen);
	STCOMPX4(s.file->record_min, fcd->minRecLen);
	STCOMPX4(s.file->record_max, fcd->maxRecLen);
	return 0;
}
