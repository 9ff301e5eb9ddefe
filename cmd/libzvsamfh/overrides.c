//go:build cobol

/*
 * File statements. These definitions take the place of libcob's when this
 * library is linked before it, or preloaded; otherwise they are never called.
 * They spare most statements the FCD, and serve those that libcob keeps from
 * file handlers altogether.
 */

#include <stdlib.h>

#include "handler.h"

typedef int (*file_handler)(unsigned char *opcode, FCD3 *fcd);

static bool is_ours(file_handler handler)
{
	static bool checked;

	if (handler != ZVSAMFH)
		return false;
	if (!checked)
		checked = zvsamfh_libcob_is_as_built();
	return checked;
}

static inline void run(statement *s, cob_field *status)
{
	zvsamfh_perform(s);
	zvsamfh_conclude(s, status);
}

static void find_key(statement *s, cob_field *key)
{
	int whole_length;

	if (s->file->organization == COB_ORG_INDEXED)
		s->key = (unsigned short)cob_findkey(s->file, key, &whole_length, &s->key_length);
}

void cob_extfh_open(file_handler handler, cob_file *f, const int mode, const int sharing, cob_field *status)
{
	if (!is_ours(handler)) {
		LIBCOB(cob_extfh_open)(handler, f, mode, sharing, status);
		return;
	}
	f->last_open_mode = mode; /* USE procedures are chosen by it */
	run(&(statement){.verb = VERB_OPEN, .file = f, .option = mode}, status);
}

void cob_extfh_close(file_handler handler, cob_file *f, cob_field *status, const int option, const int forget)
{
	if (is_ours(handler))
		run(&(statement){.verb = VERB_CLOSE, .file = f, .option = option}, status);
	else
		LIBCOB(cob_extfh_close)(handler, f, status, option, forget);
}

void cob_extfh_read_next(file_handler handler, cob_file *f, cob_field *status, const int option)
{
	int verb = option & COB_READ_PREVIOUS ? VERB_READ_PREVIOUS : VERB_READ_NEXT;

	if (is_ours(handler))
		run(&(statement){.verb = verb, .file = f, .option = option}, status);
	else
		LIBCOB(cob_extfh_read_next)(handler, f, status, option);
}

void cob_extfh_read(file_handler handler, cob_file *f, cob_field *key, cob_field *status, const int option)
{
	statement s = {.verb = VERB_READ, .file = f, .option = option};
	bool by_slot = f->organization == COB_ORG_RELATIVE && (key != NULL || f->access_mode != COB_ACCESS_SEQUENTIAL);

	if (!is_ours(handler)) {
		LIBCOB(cob_extfh_read)(handler, f, key, status, option);
	} else if (by_slot || (key != NULL && f->organization == COB_ORG_INDEXED)) {
		find_key(&s, key);
		run(&s, status);
	} else {
		cob_extfh_read_next(handler, f, status, option);
	}
}

void cob_extfh_start(file_handler handler, cob_file *f, const int relation, cob_field *key, cob_field *length, cob_field *status)
{
	statement s = {.verb = VERB_START, .file = f, .option = relation};

	if (!is_ours(handler)) {
		LIBCOB(cob_extfh_start)(handler, f, relation, key, length, status);
		return;
	}
	find_key(&s, key);
	if (length != NULL)
		s.key_length = cob_get_int(length);
	run(&s, status);
}

void cob_extfh_write(file_handler handler, cob_file *f, cob_field *record, const int option, cob_field *status,
	const unsigned int check_end_of_page)
{
	if (is_ours(handler))
		run(&(statement){.verb = VERB_WRITE, .file = f, .option = option, .length = record->size, .check_end_of_page = check_end_of_page}, status);
	else
		LIBCOB(cob_extfh_write)(handler, f, record, option, status, check_end_of_page);
}

void cob_extfh_rewrite(file_handler handler, cob_file *f, cob_field *record, const int option, cob_field *status)
{
	if (is_ours(handler))
		run(&(statement){.verb = VERB_REWRITE, .file = f, .option = option, .length = record->size}, status);
	else
		LIBCOB(cob_extfh_rewrite)(handler, f, record, option, status);
}

void cob_extfh_delete(file_handler handler, cob_file *f, cob_field *status)
{
	if (is_ours(handler))
		run(&(statement){.verb = VERB_DELETE, .file = f}, status);
	else
		LIBCOB(cob_extfh_delete)(handler, f, status);
}

void cob_delete_file(cob_file *f, cob_field *status)
{
	if (f->open_mode == COB_OPEN_CLOSED && (f->organization == COB_ORG_INDEXED || f->organization == COB_ORG_RELATIVE))
		run(&(statement){.verb = VERB_DELETE_FILE, .file = f}, status);
	else
		LIBCOB(cob_delete_file)(f, status);
}

void cob_unlock_file(cob_file *f, cob_field *status)
{
	if (zvsamfh_owns(f))
		run(&(statement){.verb = VERB_UNLOCK, .file = f}, status);
	else
		LIBCOB(cob_unlock_file)(f, status);
}

void cob_commit(void)
{
	/* COMMIT has no status, and a program must not go on as if it had worked. */
	if (zvsamfh_call_go(&(statement){.verb = VERB_COMMIT}) != 0)
		zvsamfh_abend("U4038", "COMMIT failed");
	LIBCOB(cob_commit)();
}
