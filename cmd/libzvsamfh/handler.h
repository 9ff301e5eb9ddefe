//go:build cobol

#ifndef ZVSAMFH_HANDLER_H
#define ZVSAMFH_HANDLER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <libcob.h>

#include "step.h"

#if __LIBCOB_VERSION != 3 || __LIBCOB_VERSION_MINOR < 1
#error "the handler needs GnuCOBOL 3.1 or 3.2"
#endif

/* Verbs up to VERB_UNLOCK are numbered as extfh.Verb is. */
enum verb {
	VERB_READ, VERB_READ_NEXT, VERB_READ_PREVIOUS, VERB_START, VERB_WRITE, VERB_REWRITE,
	VERB_DELETE, VERB_UNLOCK,
	VERB_OPEN, VERB_CLOSE, VERB_DELETE_FILE, VERB_COMMIT, VERB_CLOSE_ALL,
	VERB_PRINTED,  /* a file that was opened as noted has had a WRITE ADVANCING */
	VERB_IS_BINARY /* asks of the byte of a sort record at offset length */
};

/* A motion is a movement of the paper, as extfh.Motion. */
typedef struct motion {
	int channel, lines;
} motion;

/* A statement is what crosses into Go, and back. */
typedef struct statement {
	int verb;
	cob_file *file;
	int option;           /* the open mode, START's relation, or libcob's option bits */
	int key, key_length;
	int64_t length;       /* of the record written or read */
	uint64_t relative_key;
	int lock;

	/* WRITE in a sequential file */
	motion ahead, behind;
	bool check_end_of_page, end_of_page;

	/* OPEN and DELETE FILE */
	const char *assign;
	bool maps_names;
	uint64_t max_relative_key;

	/* OPEN's outcome: as in extfh.Opened. */
	bool opened, native, as_lines, appends, noted;
	char *path;           /* to be freed */
} statement;

enum { AHEAD_FILES = 8, AHEAD_RECORDS = 256, AHEAD_BYTES = 64 << 10 };

/* An ahead holds records that a file's next READs will get, each in an area of the
   file's longest record. It is free once all are taken. */
typedef struct ahead {
	unsigned char *owner; /* the file's status bytes */
	int taken, count;
	int32_t lengths[AHEAD_RECORDS];
	unsigned char areas[AHEAD_BYTES];
} ahead;

/* ahead.c */
extern ahead zvsamfh_aheads[AHEAD_FILES];
bool zvsamfh_take_ahead(statement *s);

enum { LOAD_FILES = 4, LOAD_KEY = 255, LOAD_BYTES = 64 << 10 };

/* A load holds a file's records of one length: the last that Go has written, and then
   those gathered since. Its key is as in extfh.Ascent. */
typedef struct load {
	unsigned char *owner; /* the file's status bytes, or NULL */
	int length, used, key_offset, key_length;
	unsigned char ranks[LOAD_KEY][256];
	unsigned char records[LOAD_BYTES];
} load;

/* load.c */
extern load zvsamfh_loads[LOAD_FILES];
bool zvsamfh_gather(const statement *s);

/* handler.c */
void zvsamfh_perform(statement *s);
void zvsamfh_conclude(const statement *s, cob_field *status);
bool zvsamfh_owns(const cob_file *f);

/* fcd.c */
int ZVSAMFH(unsigned char *opcode, FCD3 *fcd);
bool zvsamfh_libcob_is_as_built(void);

/* paper.c */
void zvsamfh_begin_page(cob_file *f);
void zvsamfh_plan_motion(statement *s);

/* process.c. A call returns the file status, as a number. */
void zvsamfh_start(void);
int zvsamfh_call_go(statement *s);

/* step.c */
void zvsamfh_note_fault(int signal, const void *address);
void zvsamfh_note_abend(const char *code, const char *reason);

#endif
