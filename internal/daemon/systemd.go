package daemon

import (
	"context"
	"fmt"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
)

// ReportToSystemd says that the daemon is ready, and until ctx ends keeps its status line current and feeds the
// watchdog. Outside systemd it returns at once.
func (d *Daemon) ReportToSystemd(ctx context.Context) {
	if heard, _ := systemd.SdNotify(false, systemd.SdNotifyReady+"\nSTATUS="+d.summary()); !heard {
		return
	}
	period := upkeepTime
	if limit, _ := systemd.SdWatchdogEnabled(false); limit > 0 {
		period = min(period, limit/3)
	}
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		select {
		case <-ticker.C:
			_, _ = systemd.SdNotify(false, systemd.SdNotifyWatchdog+"\nSTATUS="+d.summary()) // systemd acts on silence
		case <-ctx.Done():
			_, _ = systemd.SdNotify(false, systemd.SdNotifyStopping)
			return
		}
	}
}

// summary takes the daemon's lock and every card's. So it does not return while a reload, a command or a write of the
// state is stuck, and the watchdog goes hungry.
func (d *Daemon) summary() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	connected := 0
	for _, s := range d.seats {
		s.mu.Lock()
		if !s.ejected && s.slot.connected.Load() {
			connected++
		}
		s.mu.Unlock()
	}
	text := fmt.Sprintf("cards: %d, in a reader: %d", len(d.seats), connected)
	if len(d.failures) > 0 {
		text += fmt.Sprintf(", files with errors: %d", len(d.failures))
	}
	if d.store.Err() != nil {
		text += "; the state cannot be written"
	}
	return text
}
