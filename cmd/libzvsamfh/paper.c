//go:build cobol

/* ADVANCING and LINAGE, as movements of the paper before and after a line. */

#include "handler.h"

/* cobc numbers the mnemonics C01 to C12 from here. */
enum { FIRST_CHANNEL = 2 };

static cob_linage *linage_of(const cob_file *f)
{
	return f->flag_select_features & COB_SELECT_LINAGE ? f->linorkeyptr : NULL;
}

static int number_in(cob_field *field)
{
	return field != NULL ? cob_get_int(field) : 0;
}

/* The sizes of a page are read as it begins. */
static void measure_page(cob_linage *page)
{
	page->lin_lines = number_in(page->linage);
	page->lin_foot = number_in(page->latfoot);
	page->lin_top = number_in(page->lattop);
	page->lin_bot = number_in(page->latbot);
	cob_set_int(page->linage_ctr, 1);
}

void zvsamfh_begin_page(cob_file *f)
{
	if (linage_of(f) == NULL)
		return;
	measure_page(linage_of(f));
	f->flag_needs_top = 1;
}

/* A logical page need not be a sheet, so the way to the next is counted in lines. */
static motion move_on_page(statement *s, cob_linage *page, motion wanted)
{
	int line = cob_get_int(page->linage_ctr);
	bool overflows = line + wanted.lines > page->lin_lines;

	if (wanted.channel == 0 && !overflows) {
		cob_set_int(page->linage_ctr, line + wanted.lines);
		s->end_of_page = s->check_end_of_page && page->lin_foot > 0 && line + wanted.lines >= page->lin_foot;
		return wanted;
	}
	int rest = page->lin_lines - line + page->lin_bot;
	measure_page(page);
	s->end_of_page = s->check_end_of_page && overflows;
	return (motion){.lines = rest + page->lin_top + 1};
}

void zvsamfh_plan_motion(statement *s)
{
	cob_file *f = s->file;
	cob_linage *page = linage_of(f);
	int number = s->option & COB_WRITE_MASK, margin = 0;
	motion wanted = {.lines = 1};

	if (s->option & COB_WRITE_CHANNEL)
		wanted = (motion){.channel = number - FIRST_CHANNEL + 1};
	else if (s->option & COB_WRITE_PAGE)
		wanted = (motion){.channel = 1};
	else if (s->option & COB_WRITE_LINES)
		wanted.lines = number;

	if (page != NULL) {
		margin = f->flag_needs_top ? page->lin_top + 1 : 0;
		f->flag_needs_top = 0;
		wanted = move_on_page(s, page, wanted);
	}
	if (s->option & COB_WRITE_BEFORE)
		s->behind = wanted;
	else
		s->ahead = wanted;
	s->ahead.lines += margin;
}
