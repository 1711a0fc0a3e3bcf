package doctor

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vsim-project/vsim/internal/host/pcsc"
	"github.com/vsim-project/vsim/internal/host/pcscd"
)

// A diagnosis is a change to the healthy machine, and all the warnings and failures that it must give, a line each.
// They are written "VERDICT CHECK: DETAIL => FIX", where * stands for any text.
type diagnosis struct {
	change func(m *described)
	want   string
}

const restart = "sudo systemctl restart pcscd.service"

func diagnose(t *testing.T, cases map[string]diagnosis) {
	t.Helper()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			m := healthy()
			c.change(m)
			got := complaints(t, examine(t.Context(), m.options, m))
			if !regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(c.want), `\*`, ".*") + "$").MatchString(got) {
				t.Errorf("got\n%s\nwant\n%s", got, c.want)
			}
		})
	}
}

// complaints also checks what holds for every report.
func complaints(t *testing.T, report Report) string {
	t.Helper()
	var lines []string
	var checks []Check
	failed := false
	for _, f := range report.Findings {
		checks, failed = append(checks, f.Check), failed || f.Verdict == Failure
		if (f.Verdict == Failure || f.Verdict == Warning) != (f.Fix != "") {
			t.Errorf("the verdict and the fix of %+v disagree", f)
		}
		if f.Fix == "" {
			continue
		}
		if output, err := exec.Command("sh", "-nc", f.Fix).CombinedOutput(); err != nil {
			t.Errorf("the fix %q does not parse: %s", f.Fix, output)
		}
		lines = append(lines, fmt.Sprintf("%s %s: %s => %s", f.Verdict, f.Check, strings.ReplaceAll(f.Detail, "\n", " / "), f.Fix))
	}
	all := []Check{checkPcscd, checkPolkit, checkDriver, checkEntry, checkPort, checkDaemon, checkFiles, checkSlot, checkRoundTrip}
	if !slices.Equal(slices.Compact(checks), all) || report.OK == failed {
		t.Errorf("the report is %+v", report)
	}
	return strings.Join(lines, "\n")
}

func TestPcscd(t *testing.T) {
	stopped := func(m *described) { m.dialErr = syscall.ECONNREFUSED; m.unload() }
	setting := &pcscd.SettingError{Variable: "VSIM_PCSCD", Path: "/gone", Err: syscall.ENOENT}
	diagnose(t, map[string]diagnosis{
		"healthy": {func(*described) {}, ""},
		"not installed": {
			func(m *described) { stopped(m); m.pcscdErr = pcscd.ErrNoProgram },
			"fail pcscd: is not installed => sudo apt-get install pcscd",
		},
		"not installed on Fedora": {
			func(m *described) { stopped(m); m.pcscdErr, m.programs = pcscd.ErrNoProgram, []string{"dnf"} },
			"fail pcscd: is not installed => sudo dnf install pcsc-lite",
		},
		"wrong variable": {
			func(m *described) { stopped(m); m.pcscdErr = setting }, `fail pcscd: VSIM_PCSCD is "/gone": no such file* => unset VSIM_PCSCD`,
		},
		"wrong variable beside a pcscd that answers": {func(m *described) { m.pcscdErr = setting }, `warn pcscd: VSIM_PCSCD is * => unset VSIM_PCSCD`},
		"stopped":                 {stopped, "fail pcscd: is not running* => sudo systemctl enable --now pcscd.socket"},
		"stopped without systemd": {func(m *described) { stopped(m); m.files = m.files[1:] }, "fail pcscd: is not running* => sudo pcscd"},
		"led astray": {
			func(m *described) { stopped(m); m.env[pcsc.SocketVariable] = "/old" },
			"fail pcscd: PCSCLITE_CSOCK_NAME leads clients to /old* => unset PCSCLITE_CSOCK_NAME",
		},
		"closed socket": {func(m *described) { m.dialErr = fs.ErrPermission }, "fail pcscd: ada may not open * => sudo chmod a+rw /run/pcscd/pcscd.comm"},
		"stuck":         {func(m *described) { m.dialErr = os.ErrDeadlineExceeded }, "fail pcscd: gave no answer in 1ms* => " + restart},
		"hangs up":      {func(m *described) { m.dialErr = pcsc.ErrHungUp }, "fail pcscd: hangs up at once* => " + restart},
		"polkit without the rule": {
			func(m *described) {
				m.dialErr, m.polkit, m.files = pcsc.ErrHungUp, true, append(m.files, "/opt/vsim/share/polkit-1/rules.d/50-vsim.rules")
			},
			"fail polkit: *refusal => sudo install -m 644 /opt/vsim/share/polkit-1/rules.d/50-vsim.rules /etc/* && sudo usermod -aG vsim ada *",
		},
		"polkit with the rule": {
			func(m *described) {
				m.dialErr, m.polkit, m.files = pcsc.ErrHungUp, true, append(m.files, "/usr/share/polkit-1/rules.d/50-vsim.rules")
			},
			"fail polkit: *refusal => sudo usermod -aG vsim ada *",
		},
	})
}

func TestDriverAndEntries(t *testing.T) {
	const homeless = "\nfail slot: alice wants the slot 127.0.0.1:35963, and no reader entry has that port => sudo vsim readers --slots 2 && " + restart
	extra := func(entry pcscd.Entry) func(*described) {
		return func(m *described) {
			entry.File = "/etc/reader.conf.d/extra"
			m.entries, m.files = append(m.entries, entry), append(m.files, "/lib/copy.so")
		}
	}
	diagnose(t, map[string]diagnosis{
		"no driver": {
			func(m *described) { m.unload(); m.driverErr, m.entries = pcscd.ErrNoDriver, nil },
			"fail driver: *not installed => sudo apt-get install vsmartcard-vpcd" + homeless,
		},
		"a driver that only the entry names": {func(m *described) { m.driverErr = pcscd.ErrNoDriver }, ""},
		"wrong variable": {
			func(m *described) {
				m.driverErr = &pcscd.SettingError{Variable: "VSIM_VPCD_DRIVER", Path: "/gone", Err: syscall.ENOENT}
			},
			`fail driver: VSIM_VPCD_DRIVER is "/gone"* => unset VSIM_VPCD_DRIVER`,
		},
		"no entry": {
			func(m *described) { m.unload(); m.entries = nil },
			"fail reader entry: /etc/reader.conf.d has none* => sudo vsim readers --slots 2 && " + restart + homeless,
		},
		"no entry where pcscd was told to look": {
			func(m *described) { m.unload(); m.entries, m.pcscd.args = nil, []string{"pcscd", "-fc", "/srv/conf"} },
			"fail reader entry: /srv/conf has none* => sudo vsim readers --slots 2 --reader-config /srv/conf && *\nfail slot: *",
		},
		"missing library": {
			extra(pcscd.Entry{Name: "B", Library: "/gone.so", Port: 4000}),
			"fail reader entry: */gone.so, which is missing => sudo install -D -m 644 " + stockDriver + " /gone.so && " + restart,
		},
		"shared library": {
			extra(pcscd.Entry{Name: "B", Library: "/lib/vpcd0.so", Port: 4000}),
			`fail reader entry: "B" * shares its library file with "Virtual PCD"* => sudoedit /etc/reader.conf.d/extra && *`,
		},
		"shared port": {extra(pcscd.Entry{Name: "B", Library: "/lib/copy.so", Port: stockPort + 1}), `fail reader entry: "B" * a port of "Virtual PCD" *`},
		"reversed":    {extra(pcscd.Entry{Name: "B", Library: "/lib/copy.so", Host: "lab", Port: 4000}), `warn reader entry: "B" dials lab*`},
		"not loaded":  {extra(pcscd.Entry{Name: "B", Library: "/lib/copy.so", Port: 4000}), `fail port: 4000 is free: pcscd has not loaded "B"* => ` + restart},
	})
}

func TestManyReaders(t *testing.T) {
	const crowded = `warn reader entry: with 16 readers, *pcsc_scan*CardRequest*"Invalid parameter given" => `
	cards := func(m *described, count int) {
		for n := range count - 1 {
			m.addCard(fmt.Sprint("card", n))
		}
	}
	diagnose(t, map[string]diagnosis{
		"14 slots and a USB reader": {func(m *described) { m.addEntries(6); m.readers = append(m.readers, pcsc.Reader{Name: "USB"}) }, ""},
		"16 slots":                  {func(m *described) { m.addEntries(7) }, crowded + "sudo vsim readers --slots 14 && " + restart},
		"14 slots and two USB readers": {
			func(m *described) {
				m.addEntries(6)
				m.readers = append(m.readers, pcsc.Reader{Name: "USB 1"}, pcsc.Reader{Name: "USB 2"})
			},
			crowded + "sudo vsim readers --slots 12 && " + restart,
		},
		"16 slots of vsim exec": {
			func(m *described) { m.addEntries(7); m.pcscd.args = []string{"pcscd", "--config", "/proc/self/fd/4"} }, crowded + "vsim exec --slots 14 *",
		},
		"18 slots": {
			func(m *described) { m.addEntries(8); m.readers, m.table = m.readers[:16], m.table[:16] },
			crowded + "*\nfail port: 35979 is free: pcscd has no room for \"Virtual PCD 9\" among its 16 readers => *",
		},
		"a 17th card": {
			func(m *described) { m.addEntries(7); cards(m, 17) }, crowded + "*\nfail slot: card15 wants * all 16 slots are taken => vsim status  # remove a card*",
		},
		"20 cards in pcscd 2.5": {func(m *described) { m.wide = true; m.addEntries(9); cards(m, 20) }, ""},
		"a 21st card in pcscd 2.5": {
			func(m *described) { m.wide = true; m.addEntries(9); cards(m, 21) }, "fail slot: card19 wants * => sudo vsim readers --slots 21 && " + restart,
		},
		"an entry that pcscd 2.5 has not loaded": {
			func(m *described) { m.wide = true; m.addEntries(8); m.readers, m.table = m.readers[:16], m.table[:16] },
			"fail port: 35979 is free: pcscd has not loaded * => " + restart,
		},
	})
}

func TestPorts(t *testing.T) {
	const unseated = "\nfail slot: alice wants \"Virtual PCD 00 00\", which pcscd does not have => " + restart
	taken := func(s socket, owner process) func(*described) {
		return func(m *described) { m.unload(); m.open(s, owner) }
	}
	diagnose(t, map[string]diagnosis{
		"open to the network": {
			func(m *described) { m.shielded = false }, "warn port: 35963-35964: open to the network* => sudo systemctl set-property pcscd.service IPAddressDeny=any *",
		},
		"open without systemd":    {func(m *described) { m.pcscd.isService = false }, "warn port: * => for ports in 35963:35964; do sudo iptables *"},
		"in a network of its own": {func(m *described) { m.pcscd = running{ownNetwork: true} }, ""},
		"another user's pcscd":    {func(m *described) { clear(m.owners) }, ""},
		"unknown":                 {func(m *described) { m.table, m.socketsErr = nil, errors.New("no /proc") }, ""},
		"taken": {
			taken(socket{local: loopback(stockPort), listens: true}, process{7, "nc"}),
			"fail port: 35963 is taken by nc (pid 7)* => kill 7 && " + restart + unseated,
		},
		"taken by another user": {
			taken(socket{local: loopback(stockPort), listens: true}, process{}),
			"fail port: 35963 is taken by another program* => sudo ss -tanp 'sport = :35963' *" + unseated,
		},
		"given to a connection": {
			taken(socket{local: loopback(stockPort + 1)}, process{7, "curl"}),
			"fail port: 35964 was given to an outgoing connection of curl (pid 7) => sudo sysctl *reserved_ports=35963-35964 && kill 7 && *" + unseated,
		},
	})
}
