package pcscd

import (
	"errors"
	"strings"
	"testing"
)

// The banners are what those builds print, without the copyright lines.
func TestDescribeProgram(t *testing.T) {
	for name, test := range map[string]struct {
		banner, code string
		want         Program
	}{
		"Debian 12": {
			banner: "pcsc-lite version 1.9.9.\nEnabled features: Linux x86_64-pc-linux-gnu libsystemd serial usb libudev ipcdir=/run/pcscd filter\n",
			want:   Program{Limit: ClassicLimit, runDir: "/run/pcscd"},
		},
		"2.3.3 without libsystemd": {
			banner: "pcsc-lite version 2.3.3\nEnabled features: USB serial filter_names libudev Linux x86_64 ipcdir=/var/run/pcscd\n",
			want:   Program{Limit: ClassicLimit, runDir: "/var/run/pcscd", ownSocket: true},
		},
		"2.5.1 with polkit": {
			banner: "pcsc-lite version 2.5.1\nEnabled features: USB serial filter_names libudev systemd Linux x86_64 ipcdir=/run/pcscd\n",
			code:   "libpolkit-gobject-1.so.0 disable-polkit",
			want:   Program{Limit: WideLimit, runDir: "/run/pcscd", polkit: true, polkitFlag: true},
		},
		"libsystemd only in the code": {
			banner: "pcsc-lite version 2.10.0\nEnabled features: USB\n", code: "sd_listen_fds",
			want: Program{Limit: WideLimit, runDir: "/run/pcscd"},
		},
		"silent": {want: Program{Limit: ClassicLimit, runDir: "/run/pcscd"}},
	} {
		if got := describeProgram("", []byte(test.banner), []byte(test.code)); got != test.want {
			t.Errorf("%s: got %+v, want %+v", name, got, test.want)
		}
	}
}

// Outside a mount namespace it would take the socket of the system's pcscd.
func TestAPcscdWithItsOwnSocketIsAlwaysCovered(t *testing.T) {
	for _, dir := range []string{t.TempDir(), "/run/missing", "/nonexistent/pcscd"} {
		for _, isolated := range []bool{false, true} {
			for _, c := range (Program{runDir: dir, ownSocket: true}).confinements(isolated) {
				if c.cover == "" || c.attributes.Unshareflags == 0 {
					t.Errorf("%s: %+v", dir, c)
				}
			}
		}
	}
}

func TestMissingDriverNamesThePackage(t *testing.T) {
	t.Setenv(driverVariable, "")
	patterns := driverPatterns
	driverPatterns = []string{t.TempDir()}
	defer func() { driverPatterns = patterns }()
	if _, err := FindDriver(); !errors.Is(err, ErrNoDriver) || !strings.Contains(err.Error(), "install the package vsmartcard-vpcd") {
		t.Errorf("error %v", err)
	}
}
