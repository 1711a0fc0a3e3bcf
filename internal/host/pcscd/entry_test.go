package pcscd

import (
	"testing"

	"github.com/google/go-cmp/cmp"
)

const sampleConfig = `# A serial reader, then three ways to write a vpcd entry.
FRIENDLYNAME "Serial"
DEVICENAME /dev/ttyS0:1
LIBPATH /lib/libccidtwin.so

FRIENDLYNAME "Virtual PCD"
DEVICENAME   /dev/null:0x8C7B
LIBPATH      /lib/libifdvpcd.so
CHANNELID    0x8C7B

FRIENDLYNAME	Reversed # the driver dials
DEVICENAME	localhost:4000
LIBPATH	/lib/libifdvpcd-2.so

FRIENDLYNAME 'By channel'
LIBPATH /lib/libifdvpcd-3.so
CHANNELID 5000
#FRIENDLYNAME "Off"
`

func TestParseEntries(t *testing.T) {
	want := []Entry{
		{Name: "Virtual PCD", Library: "/lib/libifdvpcd.so", Port: 35963},
		{Name: "Reversed", Library: "/lib/libifdvpcd-2.so", Host: "localhost", Port: 4000},
		{Name: "By channel", Library: "/lib/libifdvpcd-3.so", Port: 5000},
	}
	if diff := cmp.Diff(want, parseEntries(sampleConfig)); diff != "" {
		t.Error(diff)
	}
}

func FuzzParseEntries(f *testing.F) {
	f.Add(sampleConfig)
	f.Fuzz(func(t *testing.T, text string) {
		for _, entry := range parseEntries(text) {
			entry.Name, entry.Host, entry.Library = "name", "", "libifdvpcd.so"
			if diff := cmp.Diff([]Entry{entry}, parseEntries(entry.String())); diff != "" {
				t.Error(diff)
			}
		}
	})
}
