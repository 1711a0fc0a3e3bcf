package metrics

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/vsim-project/vsim/internal/daemon/control"
	"github.com/vsim-project/vsim/internal/text"
)

type metric struct {
	desc *prometheus.Desc
	kind prometheus.ValueType
}

func newMetric(name, help string, labels ...string) metric {
	m := metric{prometheus.NewDesc("vsim_"+name, help, labels, nil), prometheus.GaugeValue}
	if strings.HasSuffix(name, "_total") {
		m.kind = prometheus.CounterValue
	}
	return m
}

// A card is labelled with its slot too, because two files may share a name.
func newCardMetric(name, help string, labels ...string) metric {
	return newMetric("card_"+name, help, append([]string{"card", "slot"}, labels...)...)
}

var (
	cards          = newMetric("cards", "Cards that are loaded.")
	failedFiles    = newMetric("failed_files", "Card files whose present version could not be loaded.")
	stateWritable  = newMetric("state_writable", "Whether the last write to the state succeeded.")
	droppedPackets = newMetric("dropped_packets_total", "Packets that captures lost.")
	droppedLines   = newMetric("dropped_lines_total", "Lines that the log and traces lost.")

	inserted        = newCardMetric("inserted", "Whether the card is in its slot.")
	polling         = newCardMetric("polling", "Whether pcscd is polling the card.")
	powered         = newCardMetric("powered", "Whether the card has power.")
	commands        = newCardMetric("commands_total", "Commands that the card received.")
	authentications = newCardMetric("authentications_total", "Challenges, by their outcome.", "result")
	faults          = newCardMetric("faults_total", "Commands that met a fault rule.")
	pinTries        = newCardMetric("pin_tries", "Tries that a PIN has left.", "pin")
)

type collector func() control.Status

// Describe sends nothing, which tells the registry that series come and go.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (status collector) Collect(out chan<- prometheus.Metric) {
	send := func(m metric, value uint64, labels ...string) {
		out <- prometheus.MustNewConstMetric(m.desc, m.kind, float64(value), labels...)
	}
	s := status()
	failed := len(s.Failed)
	for _, c := range s.Cards {
		name, slot := text.Escape(c.Name), text.Escape(c.Slot) // labels must be UTF-8
		send(inserted, bit(c.Inserted), name, slot)
		send(polling, bit(c.Polling), name, slot)
		send(powered, bit(c.Powered), name, slot)
		send(commands, c.Commands, name, slot)
		send(authentications, c.Authentications.Accepted, name, slot, "accepted")
		send(authentications, c.Authentications.Resync, name, slot, "resync")
		send(authentications, c.Authentications.Refused, name, slot, "refused")
		send(faults, c.FaultsFired, name, slot)
		for _, pin := range c.PINs {
			send(pinTries, uint64(pin.Tries), name, slot, pin.Name)
		}
		if c.ReloadError != "" {
			failed++
		}
	}
	send(cards, uint64(len(s.Cards)))
	send(failedFiles, uint64(failed))
	send(stateWritable, bit(s.StateError == ""))
	send(droppedPackets, s.DroppedPackets)
	send(droppedLines, s.DroppedLines)
}

func bit(set bool) uint64 {
	if set {
		return 1
	}
	return 0
}
