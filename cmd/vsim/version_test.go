package main

import (
	"runtime/debug"
	"testing"
)

func TestRecordedVersion(t *testing.T) {
	commit := debug.BuildSetting{Key: "vcs.revision", Value: "3b790b96ba2e0123456789abcdef0123456789ab"}
	for _, test := range []struct {
		module   string
		settings []debug.BuildSetting
		want     string
	}{
		{"v1.2.3", nil, "1.2.3"},
		{"v0.0.0-20261223190203-3b790b96ba2e", []debug.BuildSetting{commit}, "0.0.0-20261223190203-3b790b96ba2e"},
		{"(devel)", []debug.BuildSetting{commit}, "0.0.0+g3b790b96ba2e"},
		{"(devel)", []debug.BuildSetting{commit, {Key: "vcs.modified", Value: "true"}}, "0.0.0+g3b790b96ba2e.dirty"},
		{"(devel)", nil, "devel"},
	} {
		if got := recordedVersion(&debug.BuildInfo{Main: debug.Module{Version: test.module}, Settings: test.settings}); got != test.want {
			t.Errorf("%s with %v gives %q, want %q", test.module, test.settings, got, test.want)
		}
	}
}
