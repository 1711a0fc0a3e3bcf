package metrics

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/vsim-project/vsim/internal/daemon/control"
)

func TestScrape(t *testing.T) {
	s, err := Serve(":0", func() control.Status {
		return control.Status{
			StateError: "disk full", DroppedPackets: 7, Failed: []control.Failure{{File: "x"}},
			Cards: []control.Card{
				{
					Name: "a\xff", Slot: "h:1", Polling: true, Commands: 12, ReloadError: "bad",
					Authentications: control.Authentications{Resync: 2}, PINs: []control.PIN{{Name: "PIN1", Tries: 3}},
				},
				{Name: "a\xff", Slot: "h:2"},
			},
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	if !strings.HasPrefix(s.URL(), "http://127.0.0.1:") {
		t.Fatalf("without a host it listens at %s", s.URL())
	}
	response, err := http.Get(s.URL())
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	for _, want := range []string{
		"vsim_cards 2", "vsim_failed_files 2", "vsim_state_writable 0", "vsim_dropped_packets_total 7",
		"# TYPE vsim_card_commands_total counter",
		`vsim_card_commands_total{card="a\\xff",slot="h:1"} 12`,
		`vsim_card_polling{card="a\\xff",slot="h:2"} 0`,
		`vsim_card_authentications_total{card="a\\xff",result="resync",slot="h:1"} 2`,
		`vsim_card_pin_tries{card="a\\xff",pin="PIN1",slot="h:1"} 3`,
	} {
		if !strings.Contains(string(body), "\n"+want+"\n") {
			t.Errorf("no line %s", want)
		}
	}
	if _, err := Serve(s.addr.String(), nil); err == nil {
		t.Error("a port in use gave no error")
	}
}
