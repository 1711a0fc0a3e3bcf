package apdu

// Transmitter is a card: it appends its response to command to dst.
type Transmitter interface {
	Transmit(dst, command []byte) []byte
}

// maxSteps ends an exchange with a card that asks for ever. It is enough for the largest data object.
const maxSteps = 300

// Exchange sends a command as a terminal's T=0 layer does (TS 102 221 §7.3.1):
// it fetches the response after 61xx or 9Fxx, and asks again after 6Cxx.
func Exchange(t Transmitter, command []byte) ([]byte, Status) {
	data, status := Split(t.Transmit(nil, command))
	for range maxSteps {
		switch kind, n := status.Kind(); {
		case len(command) < headerLength-1:
			return data, status
		case kind == StatusBytesAvailable, kind == StatusGSMBytesAvailable:
			command = []byte{command[0], byte(GetResponse), 0, 0, byte(n)}
		case kind == StatusWrongLe && len(command) <= headerLength:
			command = append(command[:4:4], byte(n))
		default:
			return data, status
		}
		data, status = Split(t.Transmit(data, command))
	}
	return data, status
}
