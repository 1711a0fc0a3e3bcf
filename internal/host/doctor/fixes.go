package doctor

import (
	"cmp"
	"fmt"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/host/pcscd"
	"github.com/vsim-project/vsim/vpcd"
)

// The functions in this file return shell commands.

const pcscdUnit = "pcscd.service"

var plainWord = regexp.MustCompile(`^[\w/.:@+,-]+$`)

// quote makes words of a command of texts, such as file names, that may hold anything.
func quote(words ...string) string {
	quoted := slices.Clone(words)
	for i, word := range words {
		if !plainWord.MatchString(word) {
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}

// operands is quote for a command's last arguments, which it must not take for options.
func operands(words ...string) string {
	if slices.ContainsFunc(words, func(word string) bool { return strings.HasPrefix(word, "-") }) {
		return "-- " + quote(words...)
	}
	return quote(words...)
}

func (e *exam) hasSystemd() bool { return e.exists("/run/systemd/system") }

// installed returns the path of a file of vsim's below share/, wherever vsim is installed, or nothing.
func (e *exam) installed(name string) string {
	for _, prefix := range e.prefixes() {
		if path := filepath.Join(prefix, "share", name); e.exists(path) {
			return path
		}
	}
	return ""
}

func (e *exam) install(debian, fedora string) string {
	if e.hasProgram("dnf") {
		return "sudo dnf install " + fedora
	}
	return "sudo apt-get install " + debian
}

func (e *exam) edit(file string) string {
	if e.writable(file) {
		return "${EDITOR:-vi} " + operands(file)
	}
	return "sudoedit " + operands(file)
}

func (e *exam) startPcscd() string {
	if e.hasSystemd() {
		return "sudo systemctl enable --now pcscd.socket"
	}
	return "sudo pcscd"
}

func (e *exam) restartPcscd() string {
	switch {
	case e.running.isService || e.pid == 0 && e.hasSystemd():
		return "sudo systemctl restart " + pcscdUnit
	case e.pid != 0:
		return fmt.Sprintf("sudo kill %d && sleep 2 && sudo pcscd", e.pid)
	case e.absent:
		return e.startPcscd()
	}
	return `sudo kill -KILL "$(cat /run/pcscd/pcscd.pid)"; sudo pcscd`
}

func (e *exam) confinePcscd(entries []pcscd.Entry) string {
	if e.running.isService {
		return "sudo systemctl set-property " + pcscdUnit + " IPAddressDeny=any IPAddressAllow=localhost"
	}
	var ports []string
	for _, entry := range entries {
		ports = append(ports, fmt.Sprintf("%d:%d", entry.Port, entry.Port+pcscd.SlotsPerEntry-1))
	}
	return fmt.Sprintf("for ports in %s; do sudo iptables -I INPUT ! -i lo -p tcp --dport $ports -j REJECT; done", strings.Join(ports, " "))
}

func (e *exam) joinGroup() string {
	return fmt.Sprintf("sudo usermod -aG %s %s  # then log in again", control.Group, quote(e.userName()))
}

// admitUser has polkit let this user in. Without vsim's package, there is neither the rule nor the group yet.
func (e *exam) admitUser() string {
	const rule = "polkit-1/rules.d/50-vsim.rules"
	if e.exists("/usr/share/"+rule) || e.exists("/etc/"+rule) {
		return e.joinGroup()
	}
	source := e.installed(rule)
	return fmt.Sprintf("sudo install -m 644 %s /etc/%s && sudo groupadd -rf %s && %s",
		quote(cmp.Or(source, "systemd/50-vsim.rules")), rule, control.Group, e.joinGroup())
}

func (e *exam) writeEntries(config string, slots int) string {
	command := fmt.Sprintf("sudo vsim readers --slots %d", slots)
	if config != "" && config != pcscd.ConfigDir {
		command += " --reader-config " + quote(config)
	}
	return command + " && " + e.restartPcscd()
}

// thinOut leaves pcscd few enough readers for every client, by giving up slots.
func (e *exam) thinOut() string {
	others := max(0, len(e.readers)-len(e.entries)*pcscd.SlotsPerEntry)
	room := int(pcscd.ClassicLimit) - 1 - others
	slots := max(pcscd.SlotsPerEntry, room-room%pcscd.SlotsPerEntry)
	if e.isPrivate() {
		return fmt.Sprintf("vsim exec --slots %d -- COMMAND  # with at most that many cards", slots)
	}
	return e.writeEntries(e.ReaderConfig, slots)
}

func (e *exam) copyDriver(library string) string {
	driver, _ := e.findDriver()
	return fmt.Sprintf("sudo install -D -m 644 %s && %s", operands(cmp.Or(driver, "libifdvpcd.so"), library), e.restartPcscd())
}

func (e *exam) editEntry(entry pcscd.Entry, hint string) string {
	return fmt.Sprintf("%s && %s  # %s", e.edit(entry.File), e.restartPcscd(), hint)
}

// provideSlot adds entries if the card's port is in the row that `vsim readers` makes, and else moves the card.
func (e *exam) provideSlot(s seat) string {
	slot := s.port - int(netip.MustParseAddrPort(vpcd.DefaultAddress).Port())
	switch {
	case slot >= 0 && slot < int(e.limit()):
		return e.writeEntries(e.ReaderConfig, max(slot+1, pcscd.SlotsPerEntry))
	case len(e.entries) == 0:
		return e.writeEntries(e.ReaderConfig, pcscd.SlotsPerEntry)
	case e.freePort() == 0 && len(e.entries)*pcscd.SlotsPerEntry < int(e.limit()):
		return e.writeEntries(e.ReaderConfig, (len(e.entries)+1)*pcscd.SlotsPerEntry) + "  # and give the card a new slot as its reader"
	case e.freePort() == 0:
		return e.vsim("status") + "  # remove a card, or serve this one through another pcscd: see the guide to many cards"
	case s.File == "":
		return fmt.Sprintf("kill %d && vsim run --vpcd 127.0.0.1:%d", e.status.PID, e.freePort())
	}
	return fmt.Sprintf("%s  # name a free slot, as in `reader: 127.0.0.1:%d`", e.edit(s.File), e.freePort())
}

func reservePorts(entry pcscd.Entry) string {
	return fmt.Sprintf("sudo sysctl net.ipv4.ip_local_reserved_ports=%d-%d", entry.Port, entry.Port+pcscd.SlotsPerEntry-1)
}

// stop ends a process. For one that this user cannot see, it finds the owner of the sockets that pass ss's filter.
func stop(p process, filter string) string {
	if p.pid == 0 {
		return fmt.Sprintf("sudo ss -tanp '%s'  # names it; stop that", filter)
	}
	return fmt.Sprintf("kill %d", p.pid)
}

// evict frees the port that a socket holds, for pcscd.
func (e *exam) evict(s socket) string {
	owner := e.owner(s)
	command := stop(owner, fmt.Sprintf("sport = :%d", s.local.Port()))
	if owner.pid == 0 {
		return command + ", then: " + e.restartPcscd()
	}
	return command + " && " + e.restartPcscd()
}

// vsim is a control command for the daemon that was examined.
func (e *exam) vsim(command string, arguments ...string) string {
	if e.Control != "" && e.Control != e.getenv("VSIM_CONTROL") {
		command += " --control " + quote(e.Control)
	}
	return strings.TrimSpace("vsim " + command + " " + operands(arguments...))
}

func (e *exam) isService() bool { return e.daemon == control.SystemSocket }

func (e *exam) startDaemon() string {
	if e.Control == "" && len(e.Cards) == 0 && e.hasSystemd() && e.exists(serviceCards) {
		return "sudo systemctl enable --now vsim.service"
	}
	return e.vsim("run", e.Cards...)
}

func (e *exam) restartDaemon() string {
	if e.isService() {
		return "sudo systemctl restart vsim.service"
	}
	return fmt.Sprintf("fuser -k %s; %s", quote(e.daemon), e.startDaemon())
}

func (e *exam) addCard() string {
	if e.isService() {
		return "sudo vsim init " + serviceCards + "/card.yaml"
	}
	return "vsim init card.yaml  # in the directory that `vsim run` was given"
}

func (e *exam) serve(file string) string {
	if e.isService() {
		return "sudo install -m 600 " + operands(file, serviceCards)
	}
	return fmt.Sprintf("kill %d && %s", e.status.PID, e.startDaemon())
}

func (e *exam) clearFaults(card control.Card) string {
	if slices.ContainsFunc(card.Faults, func(f control.Fault) bool { return f.FromFile }) {
		return e.edit(card.File) + "  # remove its faults"
	}
	return e.vsim("fault clear", card.Name)
}
