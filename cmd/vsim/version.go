package main

import (
	"runtime/debug"
	"strings"
)

// version is set by the Makefile with -ldflags "-X main.version=...".
var version string

// buildVersion prefers the Makefile's version to what the go command records.
func buildVersion() string {
	if version != "" {
		return version
	}
	info, ok := debug.ReadBuildInfo()
	if !ok {
		info = &debug.BuildInfo{}
	}
	return recordedVersion(info)
}

// recordedVersion is the module's version, which is a tag or ends in the commit, or else the commit alone.
// A build with -buildvcs=false records neither.
func recordedVersion(info *debug.BuildInfo) string {
	if tagged, ok := strings.CutPrefix(info.Main.Version, "v"); ok {
		return tagged
	}
	recorded := map[string]string{}
	for _, setting := range info.Settings {
		recorded[setting.Key] = setting.Value
	}
	commit := recorded["vcs.revision"]
	if commit == "" {
		return "devel"
	}
	text := "0.0.0+g" + commit[:min(len(commit), 12)]
	if recorded["vcs.modified"] == "true" {
		text += ".dirty"
	}
	return text
}
