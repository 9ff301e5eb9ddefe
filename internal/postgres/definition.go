package postgres

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"

	"github.com/zvsam-go/engine/internal/store"
)

// The stored form of a definition. It is spelled out here so that a change to
// package store cannot change it. Free text is percent-encoded, because it
// need not be UTF-8.
type (
	clusterJSON struct {
		Organization store.Organization `json:"organization"`
		KeyOffset    int                `json:"key_offset"`
		KeyLength    int                `json:"key_length"`
		RecordSize   int                `json:"record_size"`
		Variable     bool               `json:"variable,omitempty"`
		Spanned      bool               `json:"spanned,omitempty"`
		Reusable     bool               `json:"reusable,omitempty"`
		CodePage     string             `json:"code_page,omitempty"`
		Indexes      []indexJSON        `json:"indexes,omitempty"`
		commonJSON
	}
	indexJSON struct {
		ID        store.IndexID `json:"id"`
		Table     int64         `json:"table"`
		Name      string        `json:"name"`
		KeyOffset int           `json:"key_offset"`
		KeyLength int           `json:"key_length"`
		Unique    bool          `json:"unique,omitempty"`
		NoUpgrade bool          `json:"no_upgrade,omitempty"`
		Built     bool          `json:"built,omitempty"`
		commonJSON
	}
	commonJSON struct {
		Layout     layoutJSON        `json:"layout"`
		Attributes map[string]string `json:"attributes,omitempty"`
		Paths      []pathJSON        `json:"paths,omitempty"`
	}
	layoutJSON struct {
		BlockSize        int   `json:"block_size"`
		IndexBlockSize   int   `json:"index_block_size"`
		FreePercent      int   `json:"free_percent,omitempty"`
		FreeBlockPercent int   `json:"free_blocks,omitempty"`
		PrimarySpace     int64 `json:"primary_space,omitempty"`
		SecondarySpace   int64 `json:"secondary_space,omitempty"`
	}
	pathJSON struct {
		Name     string `json:"name"`
		NoUpdate bool   `json:"no_update,omitempty"`
	}
)

// indexTables gives the number of each index's table.
type indexTables map[store.IndexID]int64

func encodeDefinition(d *store.Definition, tables indexTables) (string, error) {
	j := clusterJSON{
		Organization: d.Organization, KeyOffset: d.KeyOffset, KeyLength: d.KeyLength, RecordSize: d.RecordSize,
		Variable: d.Variable, Spanned: d.Spanned, Reusable: d.Reusable, CodePage: url.PathEscape(d.CodePage),
		commonJSON: encodeCommon(d.Layout, d.Attributes, d.Paths),
	}
	for _, x := range d.Indexes {
		j.Indexes = append(j.Indexes, indexJSON{
			ID: x.ID, Table: tables[x.ID], Name: x.Name, KeyOffset: x.KeyOffset, KeyLength: x.KeyLength,
			Unique: x.Unique, NoUpgrade: x.NoUpgrade, Built: x.Built,
			commonJSON: encodeCommon(x.Layout, x.Attributes, x.Paths),
		})
	}
	text, err := json.Marshal(j)
	return string(text), err
}

func encodeCommon(layout store.Layout, attributes map[string]string, paths []store.Path) commonJSON {
	j := commonJSON{Layout: layoutJSON(layout), Attributes: map[string]string{}}
	for name, value := range attributes {
		j.Attributes[url.PathEscape(name)] = url.PathEscape(value)
	}
	for _, path := range paths {
		j.Paths = append(j.Paths, pathJSON(path))
	}
	return j
}

func decodeDefinition(name, text string) (store.Definition, indexTables, error) {
	var j clusterJSON
	dec := decoder{err: json.Unmarshal([]byte(text), &j)}
	d := store.Definition{
		Name: name, Organization: j.Organization, KeyOffset: j.KeyOffset, KeyLength: j.KeyLength, RecordSize: j.RecordSize,
		Variable: j.Variable, Spanned: j.Spanned, Reusable: j.Reusable, CodePage: dec.text(j.CodePage),
	}
	d.Layout, d.Attributes, d.Paths = dec.common(j.commonJSON)
	tables := indexTables{}
	for _, x := range j.Indexes {
		if _, repeated := tables[x.ID]; repeated || x.ID == 0 {
			dec.err = fmt.Errorf("index number %d is not valid", x.ID)
		}
		index := store.Index{
			ID: x.ID, Name: x.Name, KeyOffset: x.KeyOffset, KeyLength: x.KeyLength,
			Unique: x.Unique, NoUpgrade: x.NoUpgrade, Built: x.Built,
		}
		index.Layout, index.Attributes, index.Paths = dec.common(x.commonJSON)
		d.Indexes, tables[x.ID] = append(d.Indexes, index), x.Table
	}
	if dec.err == nil {
		dec.err = d.Normalize()
	}
	if dec.err != nil {
		return d, tables, store.Errorf(store.Corrupt, "its definition in zvsam_clusters cannot be read (%s); restore the database from a backup", dec.err.Error())
	}
	return d, tables, nil
}

type decoder struct{ err error }

func (d *decoder) text(escaped string) string {
	plain, err := url.PathUnescape(escaped)
	if err != nil {
		d.err = errors.Join(d.err, err)
	}
	return plain
}

func (d *decoder) common(j commonJSON) (layout store.Layout, attributes map[string]string, paths []store.Path) {
	if len(j.Attributes) > 0 {
		attributes = map[string]string{}
	}
	for name, value := range j.Attributes {
		attributes[d.text(name)] = d.text(value)
	}
	for _, path := range j.Paths {
		paths = append(paths, store.Path(path))
	}
	return store.Layout(j.Layout), attributes, paths
}
