/*
 * Runs compiled modules as a job step:
 *
 *	runner PLAN heeds|ignores PROGRAM PARM MODULE...
 *
 * The second argument says whether the programs test SORT-RETURN. The runner also
 * takes the place of a few functions of libcob, where z/OS behaves otherwise.
 */

#define _GNU_SOURCE
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <gmp.h> /* for cob_decimal */
#include <libcob.h>

#include "step.h"

enum { PLAN = 1, SORT_RETURN, PROGRAM, PARM, FIRST_MODULE };
enum { LONGEST_PARM = 32760 };

static const char *current_program(void)
{
	return cob_get_global_ptr()->cob_current_module->module_name;
}

int main(int count, char **arguments)
{
	static unsigned char parm[2 + LONGEST_PARM];

	if (count < FIRST_MODULE) {
		fputs("This program is for idcams to run.\n", stderr);
		return EXIT_FAILURE;
	}
	size_t length = strnlen(arguments[PARM], LONGEST_PARM);
	parm[0] = length >> 8;
	parm[1] = length & 0xFF;
	memset(parm + 2, ' ', LONGEST_PARM);
	memcpy(parm + 2, arguments[PARM], length);

	zvsamfh_follow_plan(arguments[PLAN], strcmp(arguments[SORT_RETURN], "heeds") == 0);
	cob_init(length > 0 ? 2 : 1, arguments + PROGRAM);
	for (int i = FIRST_MODULE; i < count; i++)
		if (dlopen(arguments[i], RTLD_LAZY | RTLD_GLOBAL) == NULL)
			zvsamfh_abend("S806", "%s", dlerror());
	cob_stop_run(cob_call(arguments[PROGRAM], 1, (void *[]){parm}));
}

/* ACCEPT takes as many records as fill the item, converts nothing, and at the end
   of the data leaves the item as it is. */
void cob_accept(cob_field *item)
{
	static char *line;
	static size_t capacity;
	size_t filled = 0;
	ssize_t length;

	while (item != NULL && filled < item->size && (length = getline(&line, &capacity, stdin)) > 0) {
		size_t taken = (size_t)length - 1 < item->size - filled ? (size_t)length - 1 : item->size - filled;

		memcpy(item->data + filled, line, taken);
		filled += taken;
	}
	if (filled > 0)
		memset(item->data + filled, ' ', item->size - filled);
}

/* DISPLAY puts a zoned number's sign in front, as IBM's DISPSIGN(SEP) does. */
void cob_display(const int device, const int ends_line, const int count, ...)
{
	va_list items;

	va_start(items, count);
	for (int i = 0; i < count; i++) {
		cob_field *item = va_arg(items, cob_field *);
		cob_field_attr attr = *item->attr;
		unsigned char digits[COB_MAX_DIGITS + 1];
		cob_field shown = {item->size + 1, digits, &attr};

		if (attr.type == COB_TYPE_NUMERIC_DISPLAY && COB_FIELD_HAVE_SIGN(item) && !COB_FIELD_SIGN_SEPARATE(item) && item->size <= COB_MAX_DIGITS) {
			attr.flags |= COB_FLAG_SIGN_SEPARATE | COB_FLAG_SIGN_LEADING;
			cob_move(item, &shown);
			item = &shown;
		}
		LIBCOB(cob_display)(device, ends_line && i == count - 1, 1, item);
	}
	va_end(items);
}

static bool is_packed_decimal(const cob_field *item)
{
	for (size_t i = 0; i < item->size; i++) {
		bool is_sign = i == item->size - 1;

		if (item->data[i] >> 4 > 9 || ((item->data[i] & 0xF) > 9) != is_sign)
			return false;
	}
	return true;
}

/* The hardware refuses a bad packed number, but reads blanks in a zoned one as zeros. */
void cob_check_numeric(const cob_field *item, const char *name)
{
	if (COB_FIELD_TYPE(item) == COB_TYPE_NUMERIC_PACKED && !COB_FIELD_NO_SIGN_NIBBLE(item) && !is_packed_decimal(item))
		zvsamfh_abend("S0C7", "%s, in %s, does not hold a packed decimal number; check the data and its layout, or give the item a VALUE", name, current_program());
}

/* Without ON SIZE ERROR, libcob would leave the result as it was and go on. */
static void check_division(bool by_zero, int options)
{
	if (by_zero && !(options & COB_STORE_KEEP_ON_OVERFLOW))
		zvsamfh_abend("S0CB", "%s divided by zero, in a statement without ON SIZE ERROR", current_program());
}

int cob_decimal_get_field(cob_decimal *value, cob_field *result, const int options)
{
	enum { NOT_A_NUMBER = -32768 }; /* the scale that libcob gives such a quotient */

	check_division(value->scale == NOT_A_NUMBER, options);
	return LIBCOB(cob_decimal_get_field)(value, result, options);
}

void cob_div(cob_field *dividend, cob_field *divisor, const int options)
{
	check_division(cob_cmp_int(divisor, 0) == 0, options);
	LIBCOB(cob_div)(dividend, divisor, options);
}

void cob_div_quotient(cob_field *dividend, cob_field *divisor, cob_field *quotient, const int options)
{
	check_division(cob_cmp_int(divisor, 0) == 0, options);
	LIBCOB(cob_div_quotient)(dividend, divisor, quotient, options);
}

/*
 * FUNCTION ZVSAM-ORDER (ITEM, "START END ... .") marks an operand of a comparison
 * as having packed or binary bytes. Those are not translated, so the collating
 * sequence must not be applied to them.
 */

static const cob_field_attr marked_attr = {COB_TYPE_ALPHANUMERIC, 0, 0, 0, NULL};
static cob_field marked;
static const char *marked_bounds;

cob_field *ZVSAM__ORDER(cob_field **result, int count, cob_field *item, cob_field *bounds)
{
	marked = (cob_field){item->size, item->data, &marked_attr};
	marked_bounds = (const char *)bounds->data;
	return &marked;
}

static unsigned char byte_at(const cob_field *item, size_t offset)
{
	if (COB_FIELD_TYPE(item) == COB_TYPE_ALPHANUMERIC_ALL)
		return item->data[offset % item->size];
	return offset < item->size ? item->data[offset] : ' ';
}

static bool is_marked_binary(size_t offset)
{
	for (char *next = (char *)marked_bounds; *next != '.'; next++) {
		size_t start = strtoul(next, &next, 10), end = strtoul(next, &next, 10);

		if (start <= offset && offset < end)
			return true;
	}
	return false;
}

int cob_cmp(cob_field *a, cob_field *b)
{
	if ((a != &marked && b != &marked) || COB_FIELD_IS_NUMERIC(a) || COB_FIELD_IS_NUMERIC(b))
		return LIBCOB(cob_cmp)(a, b);
	const unsigned char *collation = cob_get_global_ptr()->cob_current_module->collating_sequence;

	for (size_t i = 0; i < a->size || i < b->size; i++) {
		unsigned char x = byte_at(a, i), y = byte_at(b, i);

		if (x != y)
			return collation == NULL || is_marked_binary(i) ? x - y : collation[x] - collation[y];
	}
	return 0;
}
