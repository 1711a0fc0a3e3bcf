package bench

import (
	"encoding/binary"
	"log"
	"net"
	"os"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/vsim-project/vsim/e2e/harness"
)

const (
	floorVariable     = "BENCH_FLOOR"
	floorKindVariable = "BENCH_FLOOR_KIND"

	withQuickAck    = "quickack"
	withoutQuickAck = "plain"
)

// startFloor puts a card that only answers 9000 into a slot, as a process of its own.
func startFloor(b *testing.B, p *harness.Pcscd, slot int, kind string) *harness.Terminal {
	b.Helper()
	cmd := harness.Command(b, os.Args[0])
	cmd.Env = append(cmd.Env, floorVariable+"="+p.Address(slot), floorKindVariable+"="+kind)
	harness.Start(b, cmd)
	return p.Connect(slot)
}

// serveFloor is that card. It uses none of vsim's code, and blocks in the kernel on one thread as a C program would.
func serveFloor(address, kind string) {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		log.Fatal(err)
	}
	file, err := conn.(*net.TCPConn).File()
	if err == nil {
		err = conn.Close()
	}
	fd := int(file.Fd())
	if err != nil || unix.SetNonblock(fd, false) != nil {
		log.Fatal("cannot make the socket block")
	}
	defer runtime.KeepAlive(file)

	read := func(into []byte) {
		for len(into) > 0 {
			if kind == withQuickAck {
				_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_QUICKACK, 1)
			}
			switch n, err := unix.Read(fd, into); {
			case n > 0:
				into = into[n:]
			case err != unix.EINTR:
				os.Exit(0)
			}
		}
	}
	for frame := make([]byte, 1<<16); ; {
		read(frame[:2])
		body := frame[:binary.BigEndian.Uint16(frame)]
		read(body)
		switch {
		case len(body) > 1:
			_, _ = unix.Write(fd, []byte{0, 2, 0x90, 0x00}) // the next read notices a failure
		case body[0] == 4:
			_, _ = unix.Write(fd, []byte{0, 2, 0x3B, 0x00}) // the shortest ATR for T=0
		}
	}
}
