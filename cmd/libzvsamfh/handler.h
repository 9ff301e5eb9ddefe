//go:build cobol

#ifndef ZVSAMFH_HANDLER_H
#define ZVSAMFH_HANDLER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <libcob.h>

/* Verbs up to VERB_UNLOCK are numbered as extfh.Verb is. */
enum verb {
	VERB_READ, VERB_READ_NEXT, VERB_READ_PREVIOUS, VERB_START, VERB_WRITE, VERB_REWRITE,
	VERB_DELETE, VERB_UNLOCK,
	VERB_OPEN, VERB_CLOSE, VERB_DELETE_FILE, VERB_COMMIT, VERB_CLOSE_ALL
};

/* A statement is what crosses into Go, and back. */
typedef struct statement {
	int verb;
	cob_file *file;
	int option;           /* the open mode, START's relation, or libcob's option bits */
	int key, key_length;
	int64_t length;       /* of the record written or read */
	uint64_t relative_key;
	int lock, check_end_of_page;

	/* OPEN and DELETE FILE */
	const char *assign;
	uint64_t max_relative_key;

	/* OPEN's outcome: as in extfh.Opened. */
	bool opened, native, as_lines, appends;
	char *path;           /* to be freed */
} statement;

/* handler.c */
void zvsamfh_perform(statement *s);
int zvsamfh_owns(const cob_file *f);

/* process.c: returns the file status, as a number. */
int zvsamfh_call_go(statement *s);

#endif
