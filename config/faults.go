package config

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/internal/oncard/es10"
)

const (
	maxFaults = 256
	maxDelay  = 10 * time.Minute
)

// ParseFault reads one rule from the keys and values that it has under "faults" in a card file.
func ParseFault(keys map[string]string) (card.Fault, error) {
	r, mapping := &report{}, &yaml.Node{Kind: yaml.MappingNode}
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		mapping.Content = append(mapping.Content, textNode(key), textNode(keys[key]))
	}
	fault := fields(value{report: r, node: mapping, path: "fault"}, func(s *section) card.Fault { return readFault(s, nil) })
	return fault, r.err()
}

func textNode(text string) *yaml.Node {
	return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: text}
}

var (
	faultApplications = map[string]string{
		"isim": "isim", "usim": "usim", "sim": "sim", "security_domain": "security_domain", "ara_m": "ara_m", es10.AppletName: es10.AppletName,
	}
	faultActions = map[string]card.FaultAction{
		"pull": card.FaultPull, "sync_failure": card.FaultSyncFailure, "mac_failure": card.FaultMACFailure, "wrong_res": card.FaultWrongRES,
	}
)

// readFault reads a rule. With an MF, which is not an eUICC's, it warns of a file that is not there.
func readFault(s *section, mf *card.File) card.Fault {
	instruction, file := s.get("instruction"), s.get("file")
	f := card.Fault{
		File:        strings.Trim(file.text(255), "/ "),
		Application: choice(s.get("application"), faultApplications, ""),
		Times:       readTimes(s.get("times")),
	}
	if text, ok := instruction.word(); ok {
		var err error
		f.Instruction, err = apdu.ParseInstruction(text)
		instruction.failWith(err)
	}
	if last := f.File[strings.LastIndex(f.File, "/")+1:]; mf != nil && last != "" && !hasFile(mf, last) {
		file.warn("names no file of this card; vsim show lists them")
	}
	function, result := s.find("function"), s.find("result")
	if mf == nil {
		s.known = append(s.known, "function", "result")
	}
	readFaultAction(s, result, &f)
	if readFaultFunction(function, s, &f); f.Function != "" && mf != nil {
		function.fail("is one of an eUICC; put the rule into the eUICC's card file")
	}
	if challenge := f.Action != card.FaultPull && faultActions[string(f.Action)] != ""; challenge {
		if f.Instruction != 0 && f.Instruction != apdu.Authenticate {
			instruction.fail("contradicts %s, which only AUTHENTICATE can meet; remove it", f.Action)
		}
		if f.Application == "sim" && f.Action != card.FaultWrongRES {
			s.fail("asks a GSM SIM for %s, but it checks neither MAC nor SQN; use wrong_res", f.Action)
		}
	}
	return f
}

func readFaultFunction(v value, s *section, f *card.Fault) {
	name, given := v.word()
	function, known := es10.Named(normalise(name))
	switch f.Function = function.Name; {
	case !given && f.Action == card.FaultResult:
		s.fail("has a result, which only a function of an eUICC gives; add function")
	case !given:
	case !known:
		v.fail("must be one of %s", strings.Join(es10.Names(), ", "))
	case f.Action == card.FaultResult && function.Shape == es10.Infallible:
		v.fail("has no error codes; use status")
	case f.File != "" || f.Instruction != 0 && f.Instruction != apdu.StoreData || f.Application != "" && f.Application != es10.AppletName,
		f.Action != card.FaultPull && faultActions[string(f.Action)] != "":
		v.fail("is a STORE DATA to the ISD-R, so the rule would never fire; remove its other conditions, and use status, result, delay or pull")
	}
}

func hasFile(dir *card.File, name string) bool {
	return isMF(name) || child(dir, name) != nil || slices.ContainsFunc(dir.Children, func(f *card.File) bool { return hasFile(f, name) })
}

func readTimes(v value) int {
	text, _ := v.word()
	switch normalise(text) {
	case "", "always":
		return 0
	case "once":
		return 1
	}
	times, err := strconv.ParseUint(text, 10, 30)
	if err != nil || times == 0 {
		v.fail("must be once, always, or a whole number from 1")
	}
	return int(times)
}

func readFaultAction(s *section, result value, f *card.Fault) {
	status, delay, action := s.get("status"), s.get("delay"), s.get("action")
	if len(slices.DeleteFunc([]value{status, delay, action, result}, value.absent)) != 1 {
		s.fail("needs exactly one of status, delay and action, or for a function result")
		return
	}
	f.Action = choice(action, faultActions, "")
	if !result.absent() {
		f.Action, f.Result = card.FaultResult, number(result, 1, uint8(es10.Undefined), 0)
	}
	if word := status.hex(2, 2); word != nil {
		_, f.Status = apdu.Split(word)
		f.Action = card.FaultStatus
	}
	if text, ok := delay.word(); ok {
		var err error
		if f.Delay, err = time.ParseDuration(text); err != nil || f.Delay <= 0 || f.Delay > maxDelay {
			delay.fail("must be a time with its unit, such as 500ms, of 10m at most")
		}
		f.Action = card.FaultDelay
	}
}
