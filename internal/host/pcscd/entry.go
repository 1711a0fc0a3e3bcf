package pcscd

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

const (
	// SlotsPerEntry is how many readers the driver makes of one entry, on consecutive ports.
	SlotsPerEntry = 2

	// listeningHost stands in DEVICENAME where the driver listens, rather than dials.
	listeningHost = "/dev/null"
	stockName     = "Virtual PCD"
)

// Entry is a reader entry for the vpcd driver, as in reader.conf(5).
type Entry struct {
	Name    string
	Library string
	Host    string // where the driver dials; empty if it listens
	Port    int    // of its first slot
	File    string // where ReadEntries found it
}

// NumberedEntry is entry n, from 0, of a row of slots that starts at firstPort. Entry 0 has the stock name.
// The driver keeps its slots in global variables, so each entry needs a library file of its own.
func NumberedEntry(n, firstPort int, library string) Entry {
	name := stockName
	if n > 0 {
		name += " " + strconv.Itoa(n+1)
	}
	return Entry{Name: name, Library: library, Port: firstPort + n*SlotsPerEntry}
}

// EntriesFor is the number of entries that give at least that many slots.
func EntriesFor(slots int) int { return (slots + SlotsPerEntry - 1) / SlotsPerEntry }

// Reader is the name under which clients see the entry's first or second slot.
func (e Entry) Reader(slot int) string { return fmt.Sprintf("%s 00 %02X", e.Name, slot) }

// Holds reports whether one of the entry's slots has that port.
func (e Entry) Holds(port int) bool { return port >= e.Port && port < e.Port+SlotsPerEntry }

// Collides reports whether two entries have one name, or would listen on one port.
func (e Entry) Collides(other Entry) bool {
	return e.Name == other.Name || e.Host == "" && other.Host == "" && (e.Holds(other.Port) || other.Holds(e.Port))
}

// String is the entry as pcscd reads it.
func (e Entry) String() string {
	host := e.Host
	if host == "" {
		host = listeningHost
	}
	return fmt.Sprintf("FRIENDLYNAME \"%s\"\nDEVICENAME   %s:%d\nLIBPATH      %s\nCHANNELID    %[3]d\n", e.Name, host, e.Port, e.Library)
}

// ReadEntries returns the vpcd entries in config, which is a file or a directory of them, as for pcscd's --config.
func ReadEntries(config string) ([]Entry, error) {
	paths, err := configFiles(config)
	if err != nil {
		return nil, err
	}
	var entries []Entry
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		for _, entry := range parseEntries(string(text)) {
			entry.File = path
			entries = append(entries, entry)
		}
	}
	return entries, nil
}

func configFiles(config string) (paths []string, err error) {
	files, err := os.ReadDir(config)
	if errors.Is(err, syscall.ENOTDIR) {
		return []string{config}, nil
	}
	for _, file := range files {
		if file.Type().IsRegular() && !strings.HasPrefix(file.Name(), ".") {
			paths = append(paths, filepath.Join(config, file.Name()))
		}
	}
	return paths, err
}

// parseEntries leaves out other drivers' entries. FRIENDLYNAME starts an entry.
func parseEntries(text string) []Entry {
	var all []map[string]string
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		key, value, _ := strings.Cut(strings.TrimSpace(strings.ReplaceAll(line, "\t", " ")), " ")
		if key == "FRIENDLYNAME" {
			all = append(all, map[string]string{})
		}
		if len(all) > 0 {
			all[len(all)-1][key] = strings.Trim(strings.TrimSpace(value), `"'`)
		}
	}

	var entries []Entry
	for _, fields := range all {
		// A copy of the driver may have any name.
		if !strings.Contains(filepath.Base(fields["LIBPATH"]), "vpcd") && !strings.HasPrefix(fields["DEVICENAME"], listeningHost+":") {
			continue
		}
		host, port, found := strings.Cut(fields["DEVICENAME"], ":")
		if !found {
			host, port = listeningHost, fields["CHANNELID"]
		}
		if host == listeningHost {
			host = ""
		}
		if number, err := strconv.ParseUint(port, 0, 16); err == nil {
			entries = append(entries, Entry{Name: fields["FRIENDLYNAME"], Library: fields["LIBPATH"], Host: host, Port: int(number)})
		}
	}
	return entries
}
