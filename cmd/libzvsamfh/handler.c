//go:build cobol

/* Carries out statements on the program's own cob_file: in Go, or through libcob. */

#include <stdlib.h>
#include <string.h>

#include "handler.h"

/* cob_file.extfh_ptr points at one of these in a file that is open in Go, in a
   native SEQUENTIAL file that is open as LINE SEQUENTIAL, and in a native file
   whose format the job has been told. */
static char owned_mark, as_lines_mark, noted_mark;

static const cob_field_attr text_attr = {COB_TYPE_ALPHANUMERIC, 0, 0, 0, NULL};
static const cob_field_attr uint64_attr = {COB_TYPE_NUMERIC_BINARY, 20, 0, COB_FLAG_REAL_BINARY, NULL};

bool zvsamfh_owns(const cob_file *f)
{
	return f->extfh_ptr == &owned_mark;
}

static void set_status(cob_file *f, int status)
{
	f->file_status[0] = '0' + status / 10;
	f->file_status[1] = '0' + status % 10;
}

static uint64_t max_relative_key(const cob_field *key)
{
	uint64_t limit = 1;

	if (COB_FIELD_TYPE(key) == COB_TYPE_NUMERIC_BINARY && (COB_FIELD_REAL_BINARY(key) || !COB_FIELD_BINARY_TRUNC(key))) {
		size_t bits = 8 * key->size - (COB_FIELD_HAVE_SIGN(key) ? 1 : 0);
		return bits >= 63 ? INT64_MAX : (limit << bits) - 1;
	}
	/* The item that cobc supplies for a file without a key claims no digits. */
	size_t digits = COB_FIELD_DIGITS(key) > 0 ? COB_FIELD_DIGITS(key) : key->size;
	if (digits > 18)
		return INT64_MAX;
	while (digits-- > 0)
		limit *= 10;
	return limit - 1;
}

/* call_with_name makes a call that needs the ASSIGN name as it is now. */
static int call_with_name(statement *s)
{
	const cob_field *assign = s->file->assign;
	size_t length = assign != NULL && assign->data != NULL ? assign->size : 0;
	char name[COB_FILE_BUFF];

	while (length > 0 && (assign->data[length - 1] == ' ' || assign->data[length - 1] == 0))
		length--;
	if (length >= sizeof name)
		return COB_STATUS_31_INCONSISTENT_FILENAME;
	if (length > 0)
		memcpy(name, assign->data, length);
	name[length] = 0;

	s->assign = name;
	s->maps_names = cob_get_global_ptr()->cob_current_module->flag_filename_mapping;
	int status = zvsamfh_call_go(s);
	s->assign = NULL;
	return status;
}

static void open_natively(statement *s)
{
	cob_file *f = s->file;
	cob_module *module = cob_get_global_ptr()->cob_current_module;
	cob_field *assign = f->assign;
	unsigned char mapping = module->flag_filename_mapping;
	cob_field path = {0, (unsigned char *)s->path, &text_attr};
	int mode = s->option;

	if (s->path != NULL) {
		path.size = strlen(s->path);
		f->assign = &path;
		module->flag_filename_mapping = 0;
	}
	f->extfh_ptr = s->noted ? &noted_mark : NULL;
	if (s->as_lines && f->organization == COB_ORG_SEQUENTIAL) {
		f->organization = COB_ORG_LINE_SEQUENTIAL;
		f->extfh_ptr = &as_lines_mark;
	}
	if (s->appends && mode == COB_OPEN_OUTPUT)
		mode = COB_OPEN_EXTEND;
	cob_open(f, mode, 0, NULL);
	f->assign = assign;
	module->flag_filename_mapping = mapping;
	free(s->path);
}

static void open_file(statement *s)
{
	cob_file *f = s->file;

	/* libcob answers for a file that is open or locked, and for the console. */
	if (f->open_mode != COB_OPEN_CLOSED || COB_FILE_SPECIAL(f)) {
		cob_open(f, s->option, 0, NULL);
		return;
	}
	if (f->organization == COB_ORG_RELATIVE)
		s->max_relative_key = max_relative_key(f->keys[0].field);
	int status = call_with_name(s);
	if (s->native) {
		open_natively(s);
		return;
	}
	set_status(f, status);
	if (s->opened) {
		f->extfh_ptr = &owned_mark;
		f->open_mode = s->option;
		/* This keeps the close in CANCEL away from native state that is not there. */
		f->flag_nonexistent = 1;
		zvsamfh_begin_page(f);
	}
}

static void close_file(statement *s)
{
	cob_file *f = s->file;

	if (s->option == COB_CLOSE_UNIT || s->option == COB_CLOSE_UNIT_REMOVAL) {
		set_status(f, COB_STATUS_07_SUCCESS_NO_UNIT);
		return;
	}
	int status = zvsamfh_call_go(s);
	set_status(f, status == 0 && s->option == COB_CLOSE_NO_REWIND ? COB_STATUS_07_SUCCESS_NO_UNIT : status);
	f->extfh_ptr = NULL;
	f->open_mode = s->option == COB_CLOSE_LOCK ? COB_OPEN_LOCKED : COB_OPEN_CLOSED;
}

static void write_natively(statement *s, cob_field *record)
{
	cob_file *f = s->file;
	bool advances = s->option & (COB_WRITE_AFTER | COB_WRITE_BEFORE);

	if (f->extfh_ptr == &as_lines_mark && !advances)
		s->option |= COB_WRITE_BEFORE | COB_WRITE_LINES | 1;
	if (f->extfh_ptr == &noted_mark && advances) {
		f->extfh_ptr = NULL;
		call_with_name(&(statement){.verb = VERB_PRINTED, .file = f});
	}
	cob_write(f, record, s->option, NULL, s->check_end_of_page);
	s->end_of_page = s->check_end_of_page && cob_get_global_ptr()->cob_exception_code != 0;
}

/* perform_natively serves the files that are libcob's, and all closed ones. */
static void perform_natively(statement *s)
{
	cob_file *f = s->file;
	cob_field record = {s->length, f->record->data, &text_attr};

	switch (s->verb) {
	case VERB_CLOSE:
		if (f->open_mode == COB_OPEN_LOCKED) /* libcob would close it twice */
			set_status(f, COB_STATUS_42_NOT_OPEN);
		else
			cob_close(f, NULL, s->option, 0);
		break;
	case VERB_WRITE:
		write_natively(s, &record);
		break;
	case VERB_REWRITE:
		cob_rewrite(f, &record, s->option, NULL);
		break;
	case VERB_DELETE:
		cob_delete(f, NULL);
		break;
	case VERB_READ_NEXT:
	case VERB_READ_PREVIOUS:
		cob_read_next(f, NULL, s->option);
		break;
	default: /* a native file has no keys, so this one is closed */
		set_status(f, COB_STATUS_47_INPUT_DENIED);
	}
}

static int wants_lock(const statement *s)
{
	if (s->option & (COB_READ_NO_LOCK | COB_READ_IGNORE_LOCK))
		return 0;
	return (s->option & (COB_READ_LOCK | COB_READ_KEPT_LOCK | COB_READ_WAIT_LOCK)) || (s->file->lock_mode & COB_LOCK_AUTOMATIC);
}

static void perform_in_go(statement *s)
{
	cob_file *f = s->file;
	cob_field *relative_key = f->organization == COB_ORG_RELATIVE ? f->keys[0].field : NULL;
	int reads = s->verb <= VERB_READ_PREVIOUS;
	uint64_t slot = 0;

	if (reads)
		s->lock = wants_lock(s);
	if ((s->verb == VERB_WRITE || s->verb == VERB_REWRITE) && f->variable_record != NULL) {
		int64_t depending = cob_get_llint(f->variable_record);
		if (depending < s->length || depending > (int64_t)f->record_max)
			s->length = depending;
	}
	if (s->verb == VERB_WRITE && f->organization <= COB_ORG_LINE_SEQUENTIAL)
		zvsamfh_plan_motion(s);
	if (relative_key != NULL) {
		int64_t given = cob_get_llint(relative_key);
		s->relative_key = slot = given < 0 ? 0 : given;
	}

	int status = zvsamfh_call_go(s);
	set_status(f, status);
	if (status >= COB_STATUS_10_END_OF_FILE)
		return;
	if (reads) {
		f->record->size = s->length;
		if (f->variable_record != NULL)
			cob_set_int(f->variable_record, s->length);
	}
	if (s->relative_key != slot) {
		cob_field number = {sizeof s->relative_key, (unsigned char *)&s->relative_key, &uint64_attr};
		cob_move(&number, relative_key);
	}
}

/* zvsamfh_perform carries out a statement, and leaves its status in the file. */
void zvsamfh_perform(statement *s)
{
	cob_file *f = s->file;

	if (s->verb == VERB_OPEN)
		open_file(s);
	else if (s->verb == VERB_DELETE_FILE)
		set_status(f, call_with_name(s));
	else if (!zvsamfh_owns(f))
		perform_natively(s);
	else if (s->verb == VERB_CLOSE)
		close_file(s);
	else
		perform_in_go(s);

	if (f->extfh_ptr == &as_lines_mark && (f->open_mode == COB_OPEN_CLOSED || f->open_mode == COB_OPEN_LOCKED)) {
		f->organization = COB_ORG_SEQUENTIAL;
		f->extfh_ptr = NULL;
	}
}

/* zvsamfh_conclude makes the file's status that of the statement, for the FILE
   STATUS item and for the phrases and USE procedures that test exceptions. */
void zvsamfh_conclude(const statement *s, cob_field *status)
{
	static const int exceptions[10] = {
		COB_EC_I_O_EOP, COB_EC_I_O_AT_END, COB_EC_I_O_INVALID_KEY, COB_EC_I_O_PERMANENT_ERROR, COB_EC_I_O_LOGIC_ERROR,
		COB_EC_I_O_RECORD_OPERATION, COB_EC_I_O_FILE_SHARING, COB_EC_I_O, COB_EC_I_O, COB_EC_I_O_IMP,
	};
	cob_global *global = cob_get_global_ptr();
	cob_file *f = s->file;

	global->cob_error_file = f;
	global->cob_exception_code = 0;
	if (f->file_status[0] != '0' || s->end_of_page)
		cob_set_exception(exceptions[f->file_status[0] - '0']);
	if (status != NULL)
		memcpy(status->data, f->file_status, 2);
}
