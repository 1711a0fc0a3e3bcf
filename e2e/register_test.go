package e2e

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/e2e/harness"
	"github.com/vsim-project/vsim/e2e/harness/imscore"
)

func TestRegisterWithKamailio(t *testing.T) {
	t.Parallel()
	core := imscore.Start(t)
	host := core.Address.String()

	t.Run("success", func(t *testing.T) {
		u := newIMSUser(t, core, "")
		got := harness.Output(t, u.register(t, host))
		vectors := core.History(u.IMPI).Vectors
		round := func(i int) string {
			return "core           401 Unauthorized - Challenging the UE\n" +
				"card           AKAv1-MD5 challenge " + vectors[i].RAND + " accepted: RES ********, CK ********, IK ********\n" +
				"terminal       REGISTER with the response\ncore           200 OK\n"
		}
		want := "application    ISIM\nIMPI           " + u.IMPI + "\nIMPU           sip:" + u.IMPI + "\ndomain         " + imscore.Domain + "\n" +
			"terminal       REGISTER to " + host + " over UDP\n" + round(0) +
			"identities     " + u.IMPUs[0] + "\n               " + u.IMPUs[1] + "\nservice route  sip:orig@scscf." + imscore.Domain + ";lr\n" +
			"expires        in 32xx seconds\nnote           the registration is unprotected; a phone would use IPsec, which --ipsec tries\n" +
			"terminal       REGISTER to deregister\n" + round(1)
		// Kamailio tells the terminal nine tenths of what is left of its hour.
		if diff := cmp.Diff(want, regexp.MustCompile(`in 32\d\d `).ReplaceAllString(got, "in 32xx ")); diff != "" {
			t.Error(diff)
		}
		wantAssignments(t, core, u, imscore.Registration, imscore.Deregistration)
	})

	t.Run("resynchronisation", func(t *testing.T) {
		u := newIMSUser(t, core, "isim: {auth: {sqn: {used: [64000]}}}")
		wantRegistration(t, u.register(t, host), "", 401, 401, 200, 401, 200)
		if got := core.History(u.IMPI).Resyncs; !slices.Equal(got, []uint64{64000}) {
			t.Errorf("osmo-auc-gen read the SQNs %v from AUTS", got)
		}
	})

	t.Run("wrong key", func(t *testing.T) {
		u := newIMSUser(t, core, "")
		u.Keys.K = harness.RandomHex(16)
		core.Add(u.Subscriber)
		if r := wantRegistration(t, u.register(t, host), "wrong_key", 401, 401); !strings.Contains(r.Failure.Detail, "9862") {
			t.Errorf("%+v", r.Failure)
		}
		wantAssignments(t, core, u)
	})

	t.Run("OP taken for OPc", func(t *testing.T) {
		u := newIMSUser(t, core, "")
		harness.Check(t, os.WriteFile(u.file, []byte(strings.Replace(readPage(t, u.file), "opc:", "op:", 1)), 0o600))
		r := wantRegistration(t, harness.Vsim(t, "register", patient, "--card", u.file, host), "wrong_key", 401, 401)
		if !strings.Contains(r.Failure.Detail, "OP and OPc look swapped") {
			t.Errorf("%+v", r.Failure)
		}
	})

	t.Run("unknown user", func(t *testing.T) {
		u := newIMSUser(t, core, "isim: {impi: alice@"+imscore.Domain+"}")
		if r := wantRegistration(t, u.register(t, host), "unknown_user", 403); !strings.Contains(r.Failure.Next, "alice@") {
			t.Errorf("%+v", r.Failure)
		}
	})

	t.Run("wrong RES", func(t *testing.T) {
		wantRegistration(t, newIMSUser(t, core, "faults: [{action: wrong_res}]").register(t, host), "res_refused", 401, 403)
	})
}

func TestRegisterWithOtherCards(t *testing.T) {
	t.Parallel()
	core := imscore.Start(t)
	host := core.Address.String()

	t.Run("USIM alone", func(t *testing.T) {
		u := newIMSUser(t, core, "isim: false")
		if r := wantRegistration(t, u.register(t, host), "", 401, 200, 401, 200); r.Application != "usim" || r.IMPI != u.IMPI {
			t.Errorf("%+v", r)
		}
	})

	t.Run("T=1 and a PIN", func(t *testing.T) {
		cmd := newIMSUser(t, core, "atr: 3B800181\npins: {pin1: {value: '4711', enabled: true}}").register(t, host)
		cmd.Env = append(cmd.Env, "VSIM_PIN=4711")
		wantRegistration(t, cmd, "", 401, 200, 401, 200)
	})

	t.Run("PIN from the prompt", func(t *testing.T) {
		keyboard, terminal := openTerminal(t)
		cmd := newIMSUser(t, core, "pins: {pin1: {value: '47110815', enabled: true, tries: 1}}").register(t, host)
		cmd.Stdin = terminal
		vsim := harness.Start(t, cmd)
		vsim.WaitLog("PIN (tries left: 1): ")
		fmt.Fprintln(keyboard, "47110815")
		if status := vsim.Wait(); status != 0 || strings.Contains(vsim.Log(), "47110815") {
			t.Errorf("exit status %d", status)
		}
	})

	t.Run("second entry of EF.P-CSCF", func(t *testing.T) {
		if !core.Standard.IsValid() {
			t.Skip("another program has port 5060")
		}
		first := netip.AddrPortFrom(core.Standard.Addr().Next(), core.Standard.Port())
		listener, err := net.Listen("tcp", first.String())
		harness.Check(t, err)
		defer listener.Close()
		go func() {
			if conn, err := listener.Accept(); err == nil {
				conn.Close()
			}
		}()
		u := newIMSUser(t, core, fmt.Sprintf("isim: {pcscf: [%s, %s]}", first.Addr(), core.Standard.Addr()))
		if r := wantRegistration(t, u.register(t, "--transport=tcp"), "", 401, 200, 401, 200); r.Server != core.Standard.String() {
			t.Errorf("%+v", r)
		}
	})
}

func TestRegisterCaptures(t *testing.T) {
	t.Parallel()
	core := imscore.Start(t)
	host := core.Address.String()

	for _, way := range []struct{ transport, ip string }{{"udp", "ip"}, {"tcp", "ip"}, {"udp", "ipv6"}, {"tcp", "ipv6"}} {
		t.Run("capture of "+way.transport+" over "+way.ip, func(t *testing.T) {
			address := core.Address
			if way.ip == "ipv6" {
				if address = core.Address6; !address.IsValid() {
					t.Skip("this machine has no IPv6")
				}
			}
			u, file := newIMSUser(t, core, ""), filepath.Join(t.TempDir(), "register.pcapng")
			wantRegistration(t, u.register(t, "--transport", way.transport, "--pcap", file, address.String()), "", 401, 200, 401, 200)
			wantText(t, fmt.Sprint(harness.Tshark(t, file, "", "frame.comment")), "AUTHENTICATE | ADF.ISIM | 612C 44 bytes to fetch [accepted] | AKA]")
			wantCapture(t, file, way.ip+" && "+way.transport)
			if v := core.History(u.IMPI).Vectors[0]; slices.ContainsFunc([]string{v.RES, v.CK, v.IK}, func(key string) bool {
				return strings.Contains(readPage(t, file), key) || strings.Contains(readPage(t, file), string(harness.Hex(t, key)))
			}) {
				t.Error("the capture holds a key")
			}
		})
	}

	t.Run("a card in memory gives its own account", func(t *testing.T) {
		u, file := newIMSUser(t, core, ""), filepath.Join(t.TempDir(), "register.pcapng")
		wantRegistration(t, harness.Vsim(t, "register", patient, "--card", u.file, "--pcap", file, host), "", 401, 200, 401, 200)
		wantText(t, fmt.Sprint(harness.Tshark(t, file, "", "frame.comment")), "[accepted] | AKA, SQN ")
	})

	t.Run("secrets on request", func(t *testing.T) {
		u, file := newIMSUser(t, core, ""), filepath.Join(t.TempDir(), "register.pcapng")
		r := wantRegistration(t, u.register(t, "--show-secrets", "--pcap", file, host), "", 401, 200, 401, 200)
		v := core.History(u.IMPI).Vectors[0]
		if got := fmt.Sprint(r.Steps); !strings.Contains(got, v.RES+" "+v.CK+" "+v.IK) {
			t.Errorf("the steps %s lack the keys of %+v", got, v)
		}
		if held := readPage(t, file); !strings.Contains(held, v.CK) || !strings.Contains(held, string(harness.Hex(t, v.CK))) {
			t.Error("the capture lacks CK in the 401 or in the card's answer")
		}
	})
}

func TestRegisterStaysUntilInterrupted(t *testing.T) {
	t.Parallel()
	core := imscore.Start(t)
	host := core.Address.String()

	u := newIMSUser(t, core, "")
	vsim := harness.Start(t, u.register(t, "--stay", "--expires", "10", host))
	harness.Eventually(t, "a refresh", func() bool { return !vsim.Running() || strings.Count(vsim.Log(), "\nexpires ") >= 2 })
	vsim.Stop()
	got := core.History(u.IMPI).Assignments
	if len(got) < 3 || got[0] != imscore.Registration || got[len(got)-1] != imscore.Deregistration {
		t.Errorf("the HSS saw the assignments %v", got)
	}
}

func TestRegisterWithAKamailioThatIgnoresAUTS(t *testing.T) {
	t.Parallel()
	core := imscore.Start(t, imscore.IgnoreAUTS)
	u := newIMSUser(t, core, "isim: {auth: {sqn: {used: [64000]}}}")
	wantRegistration(t, u.register(t, core.Address.String()), "resync_ignored", 401, 401, 401)
}

func TestRegisterFollows423AndAnswersWithoutQOP(t *testing.T) {
	t.Parallel()
	core := imscore.Start(t, imscore.MinExpires100, imscore.NoQOP)
	u, file := newIMSUser(t, core, ""), filepath.Join(t.TempDir(), "register.pcapng")
	r := wantRegistration(t, u.register(t, "--expires", "30", "--pcap", file, core.Address.String()), "", 423, 401, 200, 401, 200)
	if r.Registration.Expires <= 30 || r.Registration.ExpiresAssumed || !r.Registration.Authenticated {
		t.Errorf("%+v", r.Registration)
	}
	if packets := harness.Tshark(t, file, "sip.auth.qop", "frame.number"); packets != nil {
		t.Errorf("the packets %v have a qop", packets)
	}
}

// Another client keeps its selected file through a registration, and then resets the card before the next challenge.
func TestRegisterSharesTheReader(t *testing.T) {
	t.Parallel()
	core, pcscd := imscore.Start(t), harness.StartPcscd(t, 1)
	u := newIMSUser(t, core, "pins: {pin1: {value: '4711', enabled: true}}")
	daemon := pcscd.Run("--ephemeral", u.file)
	pcscd.WaitCard(0)
	client, err := pcscd.Dial()
	harness.Check(t, err)
	defer client.Close()
	other, err := client.Connect(pcscd.Reader(0))
	harness.Check(t, err)
	_, err = other.Transmit(nil, harness.Hex(t, "00A4000C022F05")) // EF.PL
	harness.Check(t, err)

	cmd := daemon.Vsim("register", patient, "--stay", "--reader", pcscd.Reader(0), core.Address.String())
	cmd.Env = append(cmd.Env, "VSIM_PIN=4711")
	vsim := harness.Start(t, cmd)
	vsim.WaitLog("\nexpires ")
	if got, err := other.Transmit(nil, harness.Hex(t, "00B0000002")); err != nil || string(got) != "en\x90\x00" {
		t.Errorf("the other client reads %x from its file: %v", got, err)
	}
	harness.Check(t, other.Reset())
	vsim.Stop()
	wantAssignments(t, core, u, imscore.Registration, imscore.Deregistration)
}

func TestRegisterUsesKamailiosNextNonce(t *testing.T) {
	t.Parallel()
	core := imscore.Start(t, imscore.ReuseNonces)
	u := newIMSUser(t, core, "")
	r := wantRegistration(t, u.register(t, core.Address.String()), "", 401, 200, 200)
	if len(r.Notes) != 1 { // that it is unprotected, and none about Kamailio's rspauth
		t.Errorf("%q", r.Notes)
	}
}

func TestRegisterAsAPhone(t *testing.T) {
	t.Parallel()
	core := imscore.Start(t, imscore.ShortSubscriptions)
	host := core.Address.String()

	t.Run("a refused subscription, and a long request", func(t *testing.T) {
		r := wantRegistration(t, newIMSUser(t, core, "").register(t, "--phone", "--header", "X-Long: "+strings.Repeat("x", 700), host), "", 401, 200, 401, 200)
		if r.Transport != "tcp" || len(r.Notes) != 2 || !strings.Contains(r.Notes[1], "403 Forbidden to SUBSCRIBE") {
			t.Errorf("%+v", r)
		}
	})

	t.Run("until the network deregisters", func(t *testing.T) {
		u := newIMSUser(t, core, "")
		// Without a P-CSCF, the terminal must say who it is.
		vsim := harness.Start(t, u.register(t, "--phone", "--stay", "--header", "P-Asserted-Identity: <"+u.IMPUs[0]+">", host))
		vsim.WaitLog(u.IMPUs[1] + " is active, this contact registered")
		vsim.WaitLog("SUBSCRIBE to refresh\ncore           200 ")
		if core.Deregister(u.Subscriber); vsim.Wait() != 1 || !strings.Contains(vsim.Log(), "vsim: the network has ended the registration") {
			t.Error("the run does not end with the registration")
		}
	})
}
