package replay

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/capture"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config/importer"
	"github.com/vsim-project/vsim/e2e/harness"
)

// These tests play a phone's session with one sysmoISIM-SJA2 against the clone of another's export.

// unexported has the files that the phone used and the export lacks. pySim exports only the files that it knows,
// which leaves out those that EF.PBR names, and two more.
var unexported = map[string]string{
	"6FC3": "ADF.USIM", "6FE5": "DF.TELECOM",
	"4F09": phonebook, "4F11": phonebook, "4F21": phonebook, "4F32": phonebook, "4F3A": phonebook, "4F4A": phonebook,
	"4F4B": phonebook, "4F50": phonebook, "4F52": phonebook, "4F53": phonebook, "4F54": phonebook,
}

const phonebook = "DF.TELECOM/DF.PHONEBOOK"

// otherContents has the files in which the two cards differ.
var otherContents = []string{
	// They are two subscribers.
	"EF.ICCID", "EF.IMSI", "EF.ACC", "EF.MSISDN",
	// The phone's card had been used in networks.
	"EF.LOCI", "EF.PSLOCI", "EF.EPSLOCI", "EF.EPSNSC", "EF.START-HFN", "EF.FPLMN",
}

// freeMemory is in the FCP of every directory.
var freeMemory = regexp.MustCompile(`A5098001718304[0-9A-F]{8}`)

// physical returns the capture, its packets, and the clone's card file.
func physical(t *testing.T) (file []byte, packets []capture.Packet, clone string) {
	t.Helper()
	file = must(os.ReadFile(harness.Shared(t, "real-card/phone-and-sja2.pcapng")))
	harness.Check(t, eachPacket(bytes.NewReader(file), func(p capture.Packet) {
		p.Command, p.Response = slices.Clone(p.Command), slices.Clone(p.Response)
		packets = append(packets, p)
	}))
	export := must(os.ReadFile(harness.Shared(t, "real-card/sja2-export.script")))
	imported := must(importer.Read("export", bytes.NewReader(export), importer.Options{ATR: fmt.Sprintf("%X", packets[0].Response)}))
	return file, packets, string(imported.Cards[0].Text)
}

// onUnexported calls visit for each SELECT of such a file, and for the commands up to the channel's next SELECT.
func onUnexported(packets []capture.Packet, visit func(id string, p capture.Packet)) {
	selected := map[apdu.Channel]string{}
	for _, p := range packets {
		command, _ := apdu.Parse(p.Command)
		channel := command.Class.Channel()
		if command.Instruction == apdu.Select {
			selected[channel] = fmt.Sprintf("%X", command.Data[len(command.Data)-2:])
			if selected[channel] == "4F52" && p.Number < 100 {
				selected[channel] = "" // EF.KcGPRS has this id too
			}
		}
		if id := selected[channel]; unexported[id] != "" && !p.IsATR {
			visit(id, p)
		}
	}
}

func TestPhysicalCardAgainstTheClone(t *testing.T) {
	t.Parallel()
	file, packets, clone := physical(t)
	explained := map[int]bool{}
	onUnexported(packets, func(_ string, p capture.Packet) { explained[p.Number] = true })
	summary, found := play(t, file, build(clone), Options{StatusOnly: true})
	for _, d := range found {
		if !explained[d.Packet] {
			t.Errorf("%+v", d)
		}
	}
	if summary.Commands+summary.Resets != 957 {
		t.Errorf("played %+v", summary)
	}
	t.Logf("%+v", summary)
}

// unexportedFiles writes the missing files as entries of a card file, from what the capture shows of them.
func unexportedFiles(packets []capture.Packet) (entries string) {
	fcps, contents, allMatch := map[string][]byte{}, map[string][]byte{}, map[string][]byte{}
	onUnexported(packets, func(id string, p capture.Packet) {
		command, _ := apdu.Parse(p.Command)
		data, status := apdu.Split(p.Response)
		switch kind, matches := status.Kind(); {
		case command.Instruction == apdu.GetResponse && fcps[id] == nil:
			fcps[id] = data
		case command.Instruction == apdu.SearchRecord && kind == apdu.StatusBytesAvailable:
			allMatch[id] = bytes.Repeat(command.Data, matches)
		case command.Instruction == apdu.ReadRecord, command.Instruction == apdu.ReadBinary:
			contents[id] = append(contents[id], data...) // the phone reads each file once, from its start
		}
	})
	maps.Copy(contents, allMatch)
	for id, dir := range unexported {
		entries += fmt.Sprintf("  MF/%s/%s: {fcp: \"%X\", data: \"%X\"}\n", dir, id, fcps[id], contents[id])
	}
	return entries
}

// With the missing files added, no status word differs, and data only where the cards do.
func TestPhysicalCardAgainstTheCompletedClone(t *testing.T) {
	t.Parallel()
	file, packets, clone := physical(t)
	completed := strings.Replace(clone, "\nfiles:\n", "\nfiles:\n"+unexportedFiles(packets), 1)
	_, found := play(t, file, build(completed), Options{ShowSecrets: true})
	differing := map[string]bool{}
	for _, d := range found {
		name := d.File[strings.LastIndex(d.File, "/")+1:]
		switch {
		case d.Captured.Status != d.Card.Status:
			t.Errorf("another status word: %+v", d)
		case strings.HasPrefix(d.Name, "READ") && slices.Contains(otherContents, name):
			differing[name] = true
		case freeMemory.ReplaceAllString(d.Captured.Data, "") != freeMemory.ReplaceAllString(d.Card.Data, ""):
			t.Errorf("other data: %+v", d)
		}
	}
	if len(differing) != len(otherContents) {
		t.Errorf("of %v, only %v differ", otherContents, differing)
	}
}

// vsim's own card has other AIDs, FCPs and sizes, and lacks nothing for that phone but a hidden key and a richer phonebook.
func TestPhysicalCardsPhoneAgainstTheDefaultCard(t *testing.T) {
	t.Parallel()
	file, _, _ := physical(t)
	_, found := play(t, file, build(subscriber), Options{AsTerminal: true})
	lacking := map[string]bool{}
	for _, d := range found {
		lacking[d.File[strings.LastIndex(d.File, "/")+1:]+" "+d.Card.Status] = true
	}
	const want = "EF.AAS 6A82, EF.ANR 6A82, EF.EMAIL 6A82, EF.GAS 6A82, EF.GRP 6A82, EF.Hiddenkey 6A82, EF.IAP 6A82, EF.SNE 6A82"
	if got := strings.Join(slices.Sorted(maps.Keys(lacking)), ", "); got != want {
		t.Errorf("the card lacks %s", got)
	}
}
