package ams

import "github.com/zvsam-go/engine/internal/catalogdb"

// catalog returns the session's catalog, which holds nothing open.
func (s *Session) catalog() (*catalogdb.DB, error) { return catalogdb.Open(s.CatalogDir) }
