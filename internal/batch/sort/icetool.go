package sort

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/batch/sort/number"
	"github.com/zvsam-go/engine/internal/batch/sort/syntax"
	"github.com/zvsam-go/engine/internal/batch/sort/transform"
)

// parseTool reads TOOLIN.
func (c *Controls) parseTool() ([]*syntax.Operator, *syntax.Symbols, error) {
	symbols, err := c.symbols()
	if err != nil {
		return nil, nil, err
	}
	lines, err := c.lines("TOOLIN")
	return syntax.ParseTool(lines, symbols, c.Now), symbols, err
}

// CheckTool is Check for an ICETOOL step.
func CheckTool(c Controls) error {
	operators, symbols, err := c.parseTool()
	for _, op := range operators {
		err = op.Err
		if err == nil {
			_, _, err = c.parse(op.Control, "", symbols)
		}
		if syntax.IsUnsupported(err) {
			break
		}
	}
	return onlyUnsupported(err)
}

// A tool is one run of ICETOOL.
type tool struct {
	Step
	messages *listing.Listing
	symbols  *syntax.Symbols
}

// RunTool is PGM=ICETOOL. Its own messages go to one listing, and those of its sorts to the step's.
func RunTool(ctx context.Context, step Step, messages *listing.Listing) Result {
	const stopsAt = 8
	operators, symbols, err := step.parseTool()
	if err == nil && operators == nil {
		err = errors.New("TOOLIN has no operator; add one, such as COPY FROM(IN) TO(OUT)")
	}
	highest, mode := 0, "STOP"
	if err != nil {
		report(messages, err)
		highest, operators = codeToolError, nil
	}
	t := &tool{step, messages, symbols}
	for _, op := range operators {
		echo(messages, op.Lines)
		var result Result
		switch {
		case op.Err != nil:
			result = t.refuse(op.Err)
		case op.Name == "MODE":
			mode = op.Choice
		case mode == "SCAN":
			messages.Explain("checked, but not run")
		default:
			result = t.operate(ctx, op)
		}
		if result.Abend != "" || ctx.Err() != nil {
			return result
		}
		messages.Message("ICE602I", "0 OPERATION RETURN CODE:  %02d", result.Code)
		highest = max(highest, result.Code)
		if result.Code >= stopsAt && mode == "STOP" {
			mode = "SCAN"
		}
	}
	messages.Message("ICE601I", "0 DFSORT ICETOOL UTILITY RUN ENDED - RETURN CODE:  %02d", highest)
	return Result{Code: highest}
}

// refuse lists an error of ICETOOL's own.
func (t *tool) refuse(err error) Result {
	if fault, ok := errors.AsType[*cards.Error](err); ok && fault.ID != "" {
		err = cards.Errorf(fault.Pos, "%s", fault.Text).WithID("ICE604A", "0 ERROR IN KEYWORD, PARAMETER, OR DELIMITER")
	}
	report(t.messages, err)
	return Result{Code: codeToolError}
}

func (t *tool) operate(ctx context.Context, op *syntax.Operator) Result {
	for _, name := range append(append([]string{op.Control, op.List, op.Discard}, op.From...), op.To...) {
		if name != "" && !t.Has(name) {
			return t.refuse(cards.Errorf(op.Pos, "the step has no DD statement named %s; add one", name))
		}
	}
	p, read, err := t.parse(op.Control, "", t.symbols)
	o := &operation{tool: t, Operator: op, task: &task{Step: t.Step, program: p, from: op.From, to: op.To, discard: op.Discard}}
	if err == nil {
		if err := o.plan(); err != nil {
			return t.refuse(err)
		}
	}
	result := o.task.perform(ctx, read, err)
	if result.Abend == "" && result.Code < codeFailed {
		result.Code = max(result.Code, o.conclude())
	} else if t.messages != t.List {
		t.messages.Explain("the sort failed; DFSMSG says why")
	}
	return result
}

// An operation is an operator, with the task that reads and writes for it.
type operation struct {
	tool *tool
	*syntax.Operator
	task *task
	// count is of the records or values that meet its criteria.
	count   int64
	tallies []*transform.Tally
}

// plan makes the task do the operator's work.
func (o *operation) plan() error {
	deck := o.task.Deck
	deck.Type, deck.Reach = cmp.Or(o.Type, deck.Type), max(deck.Reach, o.Reach)
	deck.DataAtStart = deck.DataAtStart || o.DataAtStart
	if o.Joins != (deck.Join != nil) {
		return cards.Errorf(o.Pos, "JKFROM and JOINKEYS go together, on COPY or SORT")
	}
	switch o.Name {
	case "SORT", "MERGE":
		if deck.Action != syntax.Action(o.Name) && deck.Action != syntax.Copy {
			return cards.Errorf(o.Pos, "%s needs a %[1]s statement in %s", o.Name, o.Control)
		}
		if deck.Action == syntax.Copy && len(o.From) > 1 {
			return cards.Errorf(o.Pos, "the statements ask for a copy, and a copy reads only one DD; give MERGE its keys, or concatenate the data sets and use COPY")
		}
		return nil
	case "COPY":
		deck.Action = syntax.Copy
		return nil
	case "SELECT", "SPLICE", "OCCUR", "UNIQUE":
		if deck.Outrec != nil || deck.Sum != nil {
			return cards.Errorf(o.Pos, "%s cannot use OUTREC or SUM; reformat with INREC or OUTFIL", o.Name)
		}
		// A SORT statement may add keys, to order the records within each set.
		// COPY says that the sets are together already.
		if deck.Action == syntax.Merge {
			return cards.Errorf(o.Pos, "%s cannot use MERGE; use OPTION COPY for records that are in order", o.Name)
		} else if deck.Action == "" {
			deck.Action, deck.Keys = syntax.Sort, o.Keys()
		}
	case "RESIZE":
		deck.Action = cmp.Or(deck.Action, syntax.Copy)
	default:
		deck.Action = syntax.Copy
	}
	if deck.Outfils != nil && o.Name == "COUNT" {
		return cards.Errorf(o.Pos, "COUNT cannot use OUTFIL; select records with INCLUDE or OMIT")
	}
	if o.List != "" {
		o.task.to = []string{o.List}
		// As a statement would, this pads with blanks and refuses to cut.
		deck.Outfils = []*syntax.Outfil{{Pos: o.Pos, Repeat: 1}}
	}
	o.task.operator = o.sink
	return nil
}

func (o *operation) sink(c *transform.Compiler, in transform.Layout) transform.Sink {
	t := o.task
	counted := func() transform.Sink {
		out := t.outlet(c, in, false)
		return transform.SinkFunc(func(record []byte) error {
			o.count++
			return out.Put(record)
		})
	}
	t.reshaped = t.reshaped || o.List != "" || o.Name == "RESIZE"
	lines := func(layout transform.Layout) transform.Sink { return t.outlet(c, layout, false) }
	switch o.Name {
	case "SELECT":
		return transform.Select(o.Operator, c.Key(o.Keys(), in), counted(), t.outlet(c, in, true))
	case "SPLICE":
		return c.Splice(o.Splice, c.Key(o.Keys(), in), in, counted())
	case "RESIZE":
		return c.Resize(o.Operator, in, lines(transform.Layout{Length: o.Length}))
	case "DISPLAY", "OCCUR":
		return c.Display(o.Operator, in, &o.count, lines)
	case "COUNT":
		return c.CountLine(o.Operator, lines)
	case "UNIQUE":
		keys := c.Key(o.Keys(), in).Breaker()
		return transform.SinkFunc(func(record []byte) error {
			starts, err := keys.Starts(record)
			if starts {
				o.count++
			}
			return err
		})
	}
	for _, column := range o.On {
		o.tallies = append(o.tallies, c.Tally(column.Field, in))
	}
	return transform.SinkFunc(func(record []byte) (err error) {
		for i := 0; i < len(o.tallies) && err == nil; i++ {
			_, err = o.tallies[i].Add(record)
		}
		return err
	})
}

// conclude lists what the operator found, and returns its code.
func (o *operation) conclude() int {
	messages, records := o.tool.messages, o.task.written
	if o.task.operator == nil {
		return 0
	}
	if o.Name == "COUNT" {
		records = max(0, records+o.Add)
	}
	messages.Message("ICE628I", "0 RECORD COUNT:  %015d", records)
	for i, tally := range o.tallies {
		f := o.On[i].Field
		figure := func(kind syntax.FigureKind) string { return signed(tally.Figure(kind), tally.Digits()) }
		messages.Message("ICE607I", "0 STATISTICS FOR (%d,%d,%s):", f.Offset+1, f.Length, f.Format)
		messages.Message("ICE608I", "0   MINIMUM:  %s, MAXIMUM:  %s", figure(syntax.Minimum), figure(syntax.Maximum))
		messages.Message("ICE609I", "0   AVERAGE:  %s, TOTAL  :  %s", figure(syntax.Average), figure(syntax.Total))
	}
	switch o.Name {
	case "SELECT", "SPLICE", "OCCUR":
		messages.Message("ICE638I", "0 NUMBER OF RECORDS RESULTING FROM CRITERIA:  %015d", o.count)
	case "UNIQUE":
		messages.Message("ICE610I", "0 NUMBER OF UNIQUE VALUES:  %015d", o.count)
	case "COUNT":
		if o.Choice != "" && transform.Passes(o.Choice, o.N, records) {
			code := cmp.Or(o.Code, codeToolError)
			messages.Explain("the count meets %s, so the code is %d", o.Choice, code)
			return code
		}
	}
	return 0
}

// signed returns a sign and at least so many digits.
func signed(v number.Value, digits int) string {
	sign := '+'
	if v.Negative {
		sign, v.Negative = '-', false
	}
	return fmt.Sprintf("%c%0*s", sign, digits, v)
}
