package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// IsCardFile tells whether a file of this name counts in a directory of cards.
// Hidden files and editors' leftovers do not.
func IsCardFile(name string) bool {
	name = filepath.Base(name)
	return !strings.ContainsAny(name[:1], ".#~") &&
		slices.Contains([]string{".yaml", ".yml", ".json"}, strings.ToLower(filepath.Ext(name)))
}

// Expand returns the card files that paths stand for: a file for itself, and a directory for its card files
// in name order.
func Expand(paths ...string) (files []string, err error) {
	for _, path := range paths {
		info, err := os.Stat(path)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, errors.Unwrap(err))
		}
		if !info.IsDir() {
			files = append(files, path)
			continue
		}
		entries, err := os.ReadDir(path)
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			if IsCardFile(entry.Name()) && (entry.Type().IsRegular() || entry.Type() == os.ModeSymlink) {
				files = append(files, filepath.Join(path, entry.Name()))
			}
		}
	}
	return files, nil
}
