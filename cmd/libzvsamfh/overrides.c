//go:build cobol

/*
 * Statements that libcob carries out without calling a file handler. These
 * definitions take the place of its own when this library is linked before it,
 * or preloaded; otherwise they are never called.
 */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "handler.h"

#define LIBCOB(function) ((__typeof__(&function))dlsym(RTLD_NEXT, #function))

static int is_keyed(const cob_file *f)
{
	return f->organization == COB_ORG_INDEXED || f->organization == COB_ORG_RELATIVE;
}

static int perform(cob_file *f, int verb, int option)
{
	statement s = {.verb = verb, .file = f, .option = option, .length = f->record_max};

	zvsamfh_perform(&s);
	return f->file_status[0] == '0';
}

/* report makes the file's status that of the statement. */
static void report(cob_file *f, cob_field *status)
{
	cob_global *global = cob_get_global_ptr();

	global->cob_error_file = f;
	global->cob_exception_code = 0;
	if (f->file_status[0] != '0')
		cob_set_exception(f->file_status[0] == '6' ? COB_EC_I_O_FILE_SHARING : COB_EC_I_O_PERMANENT_ERROR);
	if (status != NULL)
		memcpy(status->data, f->file_status, 2);
}

static void move_record(const cob_field *from, cob_field *to)
{
	size_t common = from->size < to->size ? from->size : to->size;

	memmove(to->data, from->data, common);
	memset(to->data + common, ' ', to->size - common);
}

/* SORT passes over a failure in silence, which for a cluster is worth a word. */
static int perform_for_sort(cob_file *f, int verb, int option)
{
	int ours = zvsamfh_owns(f) || (verb == VERB_OPEN && is_keyed(f));

	if (!perform(f, verb, option) && ours && f->file_status[0] != '1')
		fprintf(stderr, "zvsamfh: %s: file status %.2s in SORT or MERGE\n", f->select_name, f->file_status);
	return f->file_status[0] == '0';
}

void cob_file_sort_using(cob_file *sort, cob_file *input)
{
	perform_for_sort(input, VERB_OPEN, COB_OPEN_INPUT);
	while (perform_for_sort(input, VERB_READ_NEXT, COB_READ_NEXT)) {
		move_record(input->record, sort->record);
		cob_file_release(sort);
		if (sort->file_status[0] != '0')
			break;
	}
	perform(input, VERB_CLOSE, COB_CLOSE_NORMAL);
}

void cob_file_sort_giving(cob_file *sort, const size_t count, ...)
{
	cob_file *outputs[count];
	va_list arguments;

	va_start(arguments, count);
	for (size_t i = 0; i < count; i++) {
		outputs[i] = va_arg(arguments, cob_file *);
		perform_for_sort(outputs[i], VERB_OPEN, COB_OPEN_OUTPUT);
	}
	va_end(arguments);
	for (cob_file_return(sort); sort->file_status[0] == '0'; cob_file_return(sort)) {
		for (size_t i = 0; i < count; i++) {
			cob_file *f = outputs[i];
			int is_text = COB_FILE_SPECIAL(f) || f->organization == COB_ORG_LINE_SEQUENTIAL;

			f->record->size = f->record_max;
			move_record(sort->record, f->record);
			perform_for_sort(f, VERB_WRITE, is_text ? COB_WRITE_BEFORE | COB_WRITE_LINES | 1 : 0);
		}
	}
	for (size_t i = 0; i < count; i++)
		perform(outputs[i], VERB_CLOSE, COB_CLOSE_NORMAL);
	cob_get_global_ptr()->cob_exception_code = 0;
}

void cob_delete_file(cob_file *f, cob_field *status)
{
	if (f->open_mode != COB_OPEN_CLOSED || !is_keyed(f)) {
		LIBCOB(cob_delete_file)(f, status);
		return;
	}
	perform(f, VERB_DELETE_FILE, 0);
	report(f, status);
}

void cob_unlock_file(cob_file *f, cob_field *status)
{
	if (!zvsamfh_owns(f)) {
		LIBCOB(cob_unlock_file)(f, status);
		return;
	}
	perform(f, VERB_UNLOCK, 0);
	report(f, status);
}

void cob_commit(void)
{
	statement s = {.verb = VERB_COMMIT};

	/* COMMIT has no status, and a program must not go on as if it had worked. */
	if (zvsamfh_call_go(&s) != 0)
		cob_stop_run(EXIT_FAILURE);
	LIBCOB(cob_commit)();
}

/* The wrapper clears the END-OF-PAGE condition of a LINAGE file. */
void cob_extfh_write(int (*handler)(unsigned char *, FCD3 *), cob_file *f, cob_field *record,
	const int option, cob_field *status, const unsigned int check_end_of_page)
{
	static __typeof__(&cob_extfh_write) wrapper;

	if (check_end_of_page && !zvsamfh_owns(f)) {
		cob_write(f, record, option, status, check_end_of_page);
		return;
	}
	if (wrapper == NULL)
		wrapper = LIBCOB(cob_extfh_write);
	wrapper(handler, f, record, option, status, check_end_of_page);
}
