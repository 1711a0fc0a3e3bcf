package sheet

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"path"
	"strings"
)

// Limits on a workbook, which is a zip archive of XML files and can be far larger inside than outside.
const (
	// MaxUnpacked bounds the bytes of all its parts together.
	MaxUnpacked = 256 << 20
	// maxRows bounds the filled rows of one sheet: the longest list, with room for titles and footers.
	maxRows = 251_000
	// maxTags bounds the XML tags outside the sheets, four to a shared string. Those parts become trees in memory,
	// while a sheet is read a row at a time.
	maxTags = 8_000_000
	// maxStyleTags is the share of that for all but the shared strings: their nodes are many times larger.
	maxStyleTags = 1_000_000
)

// checkArchive refuses what is not a workbook, or is too large a one, before anything is unpacked into memory.
func checkArchive(data []byte) (map[string]*survey, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, damaged(err)
	}
	// archive/zip fails a part that is longer than it claims, so the claims can be trusted.
	var size uint64
	isWorkbook := false
	for _, part := range archive.File {
		if size += min(part.UncompressedSize64, MaxUnpacked+1); size > MaxUnpacked {
			return nil, fmt.Errorf("the workbook unpacks to more than the limit of %d MiB; save the list as CSV", MaxUnpacked>>20)
		}
		isWorkbook = isWorkbook || strings.HasSuffix(strings.ToLower(part.Name), "workbook.xml")
	}
	if !isWorkbook {
		return nil, errors.New("this is a zip archive or an OpenDocument file, not an .xlsx workbook; unpack it, or save it as .xlsx or CSV")
	}
	return checkTags(archive)
}

// checkTags returns the surveys by the last part of each name, in lower case.
func checkTags(archive *zip.Reader) (map[string]*survey, error) {
	surveys := map[string]*survey{}
	tags, styleTags, idleTags := 0, 0, 0
	for _, part := range archive.File {
		name := strings.ToLower(part.Name)
		if name == "xl/calcchain.xml" || path.Ext(name) != ".xml" && path.Ext(name) != ".rels" && path.Dir(name) != "xl/worksheets" {
			continue
		}
		isSheet, limit := path.Dir(name) == "xl/worksheets", maxStyleTags-styleTags
		if isSheet {
			limit = MaxUnpacked
		} else if name == "xl/sharedstrings.xml" {
			limit = maxTags - tags
		}
		s, err := surveyPart(part, limit)
		switch {
		case err != nil:
			return nil, err
		case s.tags > limit:
			return nil, errors.New("the workbook is past the limit on its number of texts and styles; save the list as CSV")
		case name == "xl/sharedstrings.xml":
			tags += s.tags
		case !isSheet:
			tags, styleTags = tags+s.tags, styleTags+s.tags
		}
		if idleTags += s.idleTags(); idleTags > maxIdleTags {
			return nil, fmt.Errorf("%w; save the list as CSV", errManyTags)
		}
		if isSheet || surveys[path.Base(name)] == nil {
			surveys[path.Base(name)] = s
		}
	}
	return surveys, nil
}
