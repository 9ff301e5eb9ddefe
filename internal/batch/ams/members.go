package ams

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/zvsam-go/engine/internal/batch/ams/syntax"
	"github.com/zvsam-go/engine/internal/dataset"
)

// splitMember splits LIBRARY(MEMBER). For any other name the member is "".
func splitMember(name string) (library, member string) {
	library, member, _ = strings.Cut(strings.TrimSuffix(name, ")"), "(")
	if _, err := strconv.Atoi(member); err == nil {
		return name, ""
	}
	return library, member
}

// memberFailure gives an error about a member, or its library, IBM's message.
func memberFailure(name string, err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return fail(CodeError, err, "IDC3330I", "** %s NOT FOUND", name)
	}
	return catalogFailure(CodeError, name, err)
}

// deleteMembers deletes a member, or all that a mask stands for.
func (s *Session) deleteMembers(libraryName, mask string) {
	refuse := func(member, missing string, err error) {
		s.report(memberFailure(missing, err))
		s.list.Message("IDC0548I", "** MEMBER %s NOT DELETED", member)
	}
	library, err := s.Library(libraryName)
	if err != nil {
		refuse(mask, libraryName, err)
		return
	}
	members, err := membersMatching(library, mask)
	if err != nil {
		refuse(mask, mask, err)
	}
	for _, member := range members {
		if err := library.Delete(member); err != nil {
			refuse(member, member, err)
		} else {
			s.list.Message("IDC0549I", "MEMBER %s DELETED", member)
		}
	}
}

func membersMatching(library *dataset.Library, mask string) ([]string, error) {
	if !isGeneric(mask) {
		return []string{mask}, nil
	}
	members, _, err := library.Members()
	pattern := compileMask(mask)
	members = slices.DeleteFunc(members, func(member string) bool { return !pattern.MatchString("." + member) })
	if err == nil && len(members) == 0 && mask != "*" {
		err = fmt.Errorf("%s has no member like %s: %w", library.Name, mask, fs.ErrNotExist)
	}
	return members, err
}

// renameMember is ALTER of a member.
func (s *Session) renameMember(libraryName, member string, args *syntax.Args) error {
	otherLibrary, newName := splitMember(args.Text("NEWNAME"))
	if otherLibrary != libraryName || newName == "" || len(changesIn(args)) > 0 {
		return args.Errorf("NEWNAME", "a member can only be renamed, within its library; write NEWNAME(%s(member))", libraryName)
	}
	missing := libraryName
	library, err := s.Library(libraryName)
	if err == nil {
		missing, err = member, library.Rename(member, newName)
	}
	if err != nil {
		s.report(memberFailure(missing, err))
		s.list.Message("IDC0534I", "** MEMBER %s NOT RENAMED", member)
	} else {
		s.list.Message("IDC0535I", "MEMBER %s RENAMED", member)
	}
	return nil
}
