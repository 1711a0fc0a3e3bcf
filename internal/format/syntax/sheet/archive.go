package sheet

import (
	"archive/zip"
	"bufio"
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
	// maxRows bounds the filled rows of one sheet: the longest list, with room for titles and footers.
	maxRows = 251_000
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
		case path.Dir(name) == "xl/worksheets":
			if err := checkRows(part); err != nil {
				return err
			}
			continue
		case name == "xl/calcchain.xml" || path.Dir(name) == "xl/media":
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

// checkRows counts a sheet's filled rows without parsing them, which would take many times as long.
func checkRows(part *zip.File) error {
	content, err := part.Open()
	if err != nil {
		return damaged(err)
	}
	defer content.Close()
	rows, filled := 0, false
	for tags := bufio.NewReader(content); rows <= maxRows; {
		// What this misses, in a tag of unusual spelling or beyond the buffer, the reader of the rows counts later.
		switch piece, err := tags.ReadSlice('>'); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil && !errors.Is(err, bufio.ErrBufferFull):
			return damaged(err)
		case bytes.HasSuffix(piece, []byte("</v>")), bytes.HasSuffix(piece, []byte("</is>")):
			filled = true
		case filled && bytes.HasSuffix(piece, []byte("</row>")):
			rows, filled = rows+1, false
		}
	}
	return fmt.Errorf("a sheet has more than the limit of %d filled rows; split it", maxRows)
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
