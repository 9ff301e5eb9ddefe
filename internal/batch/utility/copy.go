package utility

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams"
	"github.com/zvsam-go/engine/internal/batch/cards"
	"github.com/zvsam-go/engine/internal/batch/listing"
	"github.com/zvsam-go/engine/internal/dataset"
)

// A copier is one run of IEBCOPY.
type copier struct {
	*ams.Session
	list *listing.Listing
	code int
}

// Copy runs IEBCOPY, and returns its code: 4 if a selected member was not copied,
// and 8 after an error, which ends the run.
func Copy(ctx context.Context, parm string, lines []cards.Line, list *listing.Listing, opts ams.Options) int {
	c := &copier{Session: ams.NewSession(list, opts), list: list}
	steps, err := planCopy(parm, lines)
	for i := 0; i < len(steps) && err == nil; i++ {
		err = c.step(ctx, &steps[i])
	}
	if err != nil {
		c.Report(err)
		c.code = ams.CodeError
	}
	list.Message("IEB147I", "END OF JOB - %d WAS HIGHEST SEVERITY CODE", c.code)
	return c.code
}

func outputLibrary(s *ams.Session, ddName string) (*dataset.Library, error) {
	libraries, err := s.Libraries(ddName)
	if err != nil {
		return nil, err
	}
	if len(libraries) > 1 {
		return nil, fmt.Errorf("DD %s is a concatenation, which can only be read", ddName)
	}
	return libraries[0], nil
}

func (c *copier) step(ctx context.Context, step *copyStep) error {
	to, err := outputLibrary(c.Session, step.output)
	if err != nil {
		return err
	}
	// taken has the members that have been found. A selected one comes from the
	// first library that has it.
	taken := map[string]bool{}
	for _, in := range step.inputs {
		libraries, err := c.Libraries(in.ddName)
		if err != nil {
			return err
		}
		if step.selected == nil {
			clear(taken)
		}
		for _, from := range libraries {
			if from.Path == to.Path && step.selected == nil {
				c.list.Explain("%s needs no compressing", to.Name)
			} else if err := c.copyLibrary(ctx, step, from, to, in.replace, taken); err != nil {
				return err
			}
		}
	}
	for _, s := range step.selected {
		if !taken[s.mask] {
			c.list.Message("IEB177I", "%s WAS SELECTED BUT NOT FOUND IN ANY INPUT DATA SET", s.mask)
			c.code = ams.CodeWarning
		}
	}
	return nil
}

// matching returns the members, which are sorted, that a mask stands for.
func matching(members []string, mask string) (found []string) {
	if plainName.MatchString(mask) {
		if _, exists := slices.BinarySearch(members, mask); exists {
			return []string{mask}
		}
		return nil
	}
	pattern := strings.ReplaceAll(mask, "%", "?")
	for _, member := range members {
		if matches, _ := path.Match(pattern, member); matches { // a mask is always a valid pattern
			found = append(found, member)
		}
	}
	return found
}

// choose returns the members to copy, each with its own name as its mask.
func (step *copyStep) choose(members []string, taken map[string]bool) (chosen []selection) {
	excluded := map[string]bool{}
	for _, mask := range step.excluded {
		for _, member := range matching(members, mask) {
			excluded[member] = true
		}
	}
	selected := step.selected
	if selected == nil {
		selected = []selection{{mask: "*"}}
	}
	var found []string
	for _, s := range selected {
		for _, member := range matching(members, s.mask) {
			if !taken[member] && !excluded[member] {
				chosen = append(chosen, selection{member, cmp.Or(s.newName, member), s.replace})
			}
			found = append(found, member, s.mask)
		}
	}
	for _, name := range found {
		taken[name] = true
	}
	return chosen
}

func (c *copier) copyLibrary(ctx context.Context, step *copyStep, from, to *dataset.Library, replace bool, taken map[string]bool) error {
	members, others, err := from.Members()
	if err != nil {
		return err
	}
	c.list.Message("IEB1013I", "COPYING FROM %s TO %s", from.Name, to.Name)
	if len(others) > 0 && step.selected == nil {
		c.list.Explain("files left out, because their names are not those of members: %d, such as %s", len(others), others[0])
		c.code = ams.CodeWarning
	}
	chosen, copied := step.choose(members, taken), 0
	for _, s := range chosen {
		_, err := to.File(s.newName)
		exists := !errors.Is(err, fs.ErrNotExist)
		if exists && err != nil {
			return err
		}
		if exists && !replace && !s.replace {
			c.list.Explain("%s is not copied: %s has a member %s, and R was not given", s.mask, to.Name, s.newName)
			if step.selected != nil {
				c.code = ams.CodeWarning
			}
			continue
		}
		if err := cmp.Or(ctx.Err(), c.list.Err()); err != nil {
			return err
		}
		if err := c.copyMember(ctx, from, to, s); err != nil {
			return err
		}
		c.listCopied(s, exists)
		copied++
	}
	c.list.Message("IEB1098I", "%d OF %d MEMBERS COPIED FROM %s", copied, len(chosen), from.Name)
	return nil
}

func (c *copier) listCopied(s selection, replaced bool) {
	text := s.newName + " HAS BEEN SUCCESSFULLY COPIED"
	if s.newName != s.mask {
		text += " FROM " + s.mask
	}
	if replaced {
		text += " AND REPLACED"
	}
	c.list.Message("IEB154I", "%s", text)
}

func (c *copier) copyMember(ctx context.Context, from, to *dataset.Library, s selection) error {
	if from.StoresAs(to) {
		return to.Clone(s.newName, from, s.mask)
	}
	in, err := from.Member(s.mask, dataset.Reading)
	if err != nil {
		return err
	}
	out, err := to.Member(s.newName, dataset.Writing)
	if err != nil {
		return err
	}
	_, code := c.Copy(ctx, in, out)
	if code >= ams.CodeError {
		return fmt.Errorf("%s is not copied, nor any member after it", in.Name)
	}
	c.code = max(c.code, code)
	return nil
}
