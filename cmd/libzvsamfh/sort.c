//go:build cobol

/*
 * SORT and MERGE, when this library comes before libcob. libcob still does the
 * sorting, but left to itself it forgets each record's length, and takes an
 * input that it cannot read for an empty one. So each record goes through its
 * sort with its length behind it, and the files are read and written here.
 */

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "handler.h"

enum { SORT_FAILED = 16 };

/* A sort is the state of one statement. Its file's extfh_ptr points at it. */
typedef struct sort {
	int *sort_return;
	bool failed;
	cob_field *pieces; /* of the keys that had to be split: one for each offset */
	unsigned char work[]; /* a record and its length */
} sort;

typedef uint32_t stored_length;

void cob_file_sort_init(cob_file *f, const unsigned int keys, const unsigned char *collation, void *sort_return, cob_field *status)
{
	sort *state = cob_malloc(sizeof *state + f->record_max + sizeof(stored_length));

	state->sort_return = sort_return;
	f->extfh_ptr = state;
	f->record_max += sizeof(stored_length);
	LIBCOB(cob_file_sort_init)(f, keys, collation, sort_return, status);
	f->record_max -= sizeof(stored_length);
	f->keys = cob_realloc(f->keys, keys * sizeof *f->keys, (keys + f->record_max) * sizeof *f->keys);
}

void cob_file_sort_close(cob_file *f)
{
	sort *state = f->extfh_ptr;

	LIBCOB(cob_file_sort_close)(f);
	f->extfh_ptr = NULL;
	if (state != NULL && state->pieces != NULL)
		cob_free(state->pieces);
	if (state != NULL)
		cob_free(state);
}

static bool is_binary(cob_file *f, size_t offset)
{
	return zvsamfh_call_go(&(statement){.verb = VERB_IS_BINARY, .file = f, .length = offset}) == 0;
}

static bool holds_binary(cob_file *f, size_t offset, size_t length)
{
	while (length > 0 && !is_binary(f, offset + length - 1))
		length--;
	return length > 0;
}

/* Packed and binary bytes are not translated, so within a key of characters they
   must escape the collating sequence: each byte becomes a key of its own. */
void cob_file_sort_init_key(cob_file *f, cob_field *key, const int descending, const unsigned int offset)
{
	static const cob_field_attr character = {COB_TYPE_ALPHANUMERIC, 0, 0, 0, NULL};
	static const cob_field_attr number = {COB_TYPE_NUMERIC_BINARY, 3, 0, 0, NULL};
	sort *state = f->extfh_ptr;

	if (zvsamfh_plan() == NULL || COB_FIELD_IS_NUMERIC(key) || !holds_binary(f, offset, key->size)) {
		LIBCOB(cob_file_sort_init_key)(f, key, descending, offset);
		return;
	}
	if (state->pieces == NULL)
		state->pieces = cob_malloc(f->record_max * sizeof *state->pieces);
	for (size_t at = offset; at < offset + key->size; at++) {
		if (state->pieces[at].size != 0) /* an earlier key has settled this byte */
			continue;
		state->pieces[at] = (cob_field){1, f->record->data + at, is_binary(f, at) ? &number : &character};
		LIBCOB(cob_file_sort_init_key)(f, &state->pieces[at], descending, at);
	}
}

/* through_work has libcob take the record from the work area, or put it there. */
static void through_work(cob_file *f, void (*transfer)(cob_file *))
{
	sort *state = f->extfh_ptr;
	unsigned char *area = f->record->data;

	if (state != NULL)
		f->record->data = state->work;
	transfer(f);
	f->record->data = area;
}

static void release(cob_file *f, const unsigned char *record, size_t length)
{
	sort *state = f->extfh_ptr;

	if (state != NULL) {
		stored_length kept = length < f->record_max ? length : f->record_max;

		memcpy(state->work, record, kept);
		memset(state->work + kept, ' ', f->record_max - kept);
		memcpy(state->work + f->record_max, &kept, sizeof kept);
	}
	through_work(f, LIBCOB(cob_file_release));
}

void cob_file_release(cob_file *f)
{
	release(f, f->record->data, f->variable_record != NULL ? (size_t)cob_get_int(f->variable_record) : f->record_max);
}

/* retrieve returns the length of the next record, which it leaves in the work area. */
static size_t retrieve(cob_file *f)
{
	sort *state = f->extfh_ptr;
	stored_length length = 0;

	through_work(f, LIBCOB(cob_file_return));
	if (f->file_status[0] == '0')
		memcpy(&length, state->work + f->record_max, sizeof length);
	return length > f->record_min ? length : f->record_min;
}

void cob_file_return(cob_file *f)
{
	sort *state = f->extfh_ptr;
	size_t length = retrieve(f);

	/* An output procedure gets nothing of a sort that has failed. */
	while (f->file_status[0] == '0' && state->failed)
		retrieve(f);
	if (f->file_status[0] != '0')
		return;
	memcpy(f->record->data, state->work, f->record_max);
	if (f->variable_record != NULL)
		cob_set_int(f->variable_record, length);
}

static void fail(cob_file *sort_file, const cob_file *f)
{
	sort *state = sort_file->extfh_ptr;

	if (!zvsamfh_heeds_sort_return())
		zvsamfh_abend("U4038", "%s gave file status %.2s in SORT or MERGE, and the program does not test SORT-RETURN", f->select_name, f->file_status);
	fprintf(stderr, "zvsamfh: %s: file status %.2s in SORT or MERGE; SORT-RETURN is %d\n", f->select_name, f->file_status, SORT_FAILED);
	state->failed = true;
	if (state->sort_return != NULL)
		*state->sort_return = SORT_FAILED;
}

/* perform reports whether a statement succeeded. Any failure but the end of the
   file is that of the sort too. */
static bool perform(cob_file *sort_file, statement s)
{
	zvsamfh_perform(&s);
	if (s.file->file_status[0] != '0' && memcmp(s.file->file_status, "10", 2) != 0)
		fail(sort_file, s.file);
	return s.file->file_status[0] == '0';
}

void cob_file_sort_using(cob_file *f, cob_file *input)
{
	sort *state = f->extfh_ptr;

	if (state->failed || !perform(f, (statement){.verb = VERB_OPEN, .file = input, .option = COB_OPEN_INPUT}))
		return;
	while (!state->failed && perform(f, (statement){.verb = VERB_READ_NEXT, .file = input, .option = COB_READ_NEXT})) {
		release(f, input->record->data, input->record->size);
		if (f->file_status[0] != '0')
			fail(f, f);
	}
	perform(f, (statement){.verb = VERB_CLOSE, .file = input, .option = COB_CLOSE_NORMAL});
}

static void give(cob_file *f, cob_file *output, size_t length)
{
	sort *state = f->extfh_ptr;
	bool is_text = COB_FILE_SPECIAL(output) || output->organization == COB_ORG_LINE_SEQUENTIAL;

	if (length > output->record_max)
		length = output->record_max;
	memcpy(output->record->data, state->work, length);
	memset(output->record->data + length, ' ', output->record_max - length);
	if (length < output->record_min)
		length = output->record_min;
	if (output->variable_record != NULL)
		cob_set_int(output->variable_record, length);
	perform(f, (statement){.verb = VERB_WRITE, .file = output, .length = length, .option = is_text ? COB_WRITE_BEFORE | COB_WRITE_LINES | 1 : 0});
}

/* After a failed input the outputs are not even opened, so they keep their records. */
static void give_all(cob_file *f, cob_file **outputs, size_t count)
{
	sort *state = f->extfh_ptr;
	size_t opened = 0;

	while (!state->failed && opened < count && perform(f, (statement){.verb = VERB_OPEN, .file = outputs[opened], .option = COB_OPEN_OUTPUT}))
		opened++;
	while (!state->failed) {
		size_t length = retrieve(f);

		if (f->file_status[0] == '1')
			break;
		if (f->file_status[0] != '0')
			fail(f, f);
		for (size_t i = 0; i < count && !state->failed; i++)
			give(f, outputs[i], length);
	}
	for (size_t i = 0; i < opened; i++)
		perform(f, (statement){.verb = VERB_CLOSE, .file = outputs[i], .option = COB_CLOSE_NORMAL});
	cob_get_global_ptr()->cob_exception_code = 0;
}

void cob_file_sort_giving(cob_file *f, const size_t count, ...)
{
	cob_file *outputs[count];
	va_list arguments;

	va_start(arguments, count);
	for (size_t i = 0; i < count; i++)
		outputs[i] = va_arg(arguments, cob_file *);
	va_end(arguments);
	give_all(f, outputs, count);
}

#if __LIBCOB_VERSION_MINOR >= 2

void cob_file_sort_using_extfh(cob_file *f, cob_file *input, int (*handler)(unsigned char *, FCD3 *))
{
	cob_file_sort_using(f, input);
}

/* The arguments are pairs of a file and its handler. */
void cob_file_sort_giving_extfh(cob_file *f, const size_t count, ...)
{
	cob_file *outputs[count / 2];
	va_list arguments;

	va_start(arguments, count);
	for (size_t i = 0; i < count / 2; i++) {
		outputs[i] = va_arg(arguments, cob_file *);
		(void)va_arg(arguments, void *);
	}
	va_end(arguments);
	give_all(f, outputs, count / 2);
}

#endif
