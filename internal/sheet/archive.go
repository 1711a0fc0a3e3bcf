package sheet

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"
)

// Limits on a workbook, which is a zip archive of XML files and can be far larger inside than outside.
const (
	// MaxUnpacked bounds the bytes of all its parts together.
	MaxUnpacked = 256 << 20
	// maxTags bounds the XML tags outside the sheets, four to a shared string. Those parts become trees in memory,
	// while a sheet is read a row at a time.
	maxTags = 8_000_000
	// maxStyleTags is the share of that for all but the shared strings: their nodes are many times larger.
	maxStyleTags = 1_000_000
)

// checkArchive refuses what is not a workbook, or is too large a one, before anything is unpacked into memory.
func checkArchive(data []byte) error {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return damaged(err)
	}
	// archive/zip fails a part that is longer than it claims, so the claims can be trusted.
	var size uint64
	isWorkbook := false
	for _, part := range archive.File {
		if size += min(part.UncompressedSize64, MaxUnpacked+1); size > MaxUnpacked {
			return fmt.Errorf("the workbook unpacks to more than the limit of %d MiB; save the list as CSV", MaxUnpacked>>20)
		}
		isWorkbook = isWorkbook || strings.HasSuffix(strings.ToLower(part.Name), "workbook.xml")
	}
	if !isWorkbook {
		return errors.New("this is a zip archive or an OpenDocument file, not an .xlsx workbook; unpack it, or save it as .xlsx or CSV")
	}
	return checkTags(archive)
}

func checkTags(archive *zip.Reader) error {
	var stringTags, styleTags tagCounter
	for _, part := range archive.File {
		counter := &styleTags
		switch name := strings.ToLower(part.Name); {
		case path.Dir(name) == "xl/worksheets" || name == "xl/calcchain.xml" || path.Dir(name) == "xl/media":
			continue
		case name == "xl/sharedstrings.xml":
			counter = &stringTags
		}
		if err := counter.add(part); err != nil {
			return damaged(err)
		}
		if stringTags+styleTags > maxTags || styleTags > maxStyleTags {
			return errors.New("the workbook is past the limit on its number of texts and styles; save the list as CSV")
		}
	}
	return nil
}

type tagCounter int

func (c *tagCounter) Write(p []byte) (int, error) {
	*c += tagCounter(bytes.Count(p, []byte("<")))
	return len(p), nil
}

func (c *tagCounter) add(part *zip.File) error {
	content, err := part.Open()
	if err != nil {
		return err
	}
	defer content.Close()
	_, err = io.Copy(c, content)
	return err
}
