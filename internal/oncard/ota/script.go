package ota

import (
	"fmt"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

const (
	headerLength = 5
	maxCommands  = 255 // the response counts them in one byte
)

// splitScript cuts the compact format (TS 102 226 §5.1.1) into commands. Where it cannot, it returns why, and the
// status word for that.
func splitScript(script []byte) (commands [][]byte, status apdu.Status, reason string) {
	const definiteTemplate, indefiniteTemplate = 0xAA, 0xAE
	if len(script) > 0 && (script[0] == definiteTemplate || script[0] == indefiniteTemplate) {
		return nil, apdu.StatusUnknownClass, "the commands are in the expanded format; vsim has the compact one"
	}
	for len(script) > 0 {
		length := headerLength
		if command, _ := apdu.Parse(script[:min(len(script), length)]); !command.ReadsData() {
			length += int(command.P3)
		}
		if length > len(script) || len(commands) == maxCommands {
			return nil, apdu.StatusWrongLength, fmt.Sprintf("command %d is cut short, or beyond the limit of %d", len(commands)+1, maxCommands)
		}
		commands, script = append(commands, script[:length]), script[length:]
	}
	return commands, apdu.StatusOK, ""
}

// runScript runs commands up to the first that fails. It returns the response of §5.1.2 with at most so many bytes of
// data, and words it for the log. A script that is malformed anywhere is not begun.
func runScript(remote *card.Remote, script []byte, room int) (response []byte, summary string) {
	commands, status, reason := splitScript(script)
	if status != apdu.StatusOK {
		return status.Append([]byte{1}), "nothing was run: " + reason
	}
	var data []byte
	count := 0
	for ; count < len(commands) && !status.Failed(); count++ {
		data, status = apdu.Split(remote.Transmit(nil, commands[count]))
	}
	if len(data) > room {
		data, status = data[:room], apdu.StatusMoreData
	}
	return append(status.Append([]byte{byte(count)}), data...), fmt.Sprintf("ran %d of %d commands, the last with %s", count, len(commands), status.String())
}
