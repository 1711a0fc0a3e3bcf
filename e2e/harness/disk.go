package harness

import (
	"testing"

	"golang.org/x/sys/unix"
)

// SmallDisk returns the root of a file system of 256 KiB. The test is skipped where it may not mount one.
func SmallDisk(tb testing.TB) string {
	tb.Helper()
	dir := tb.TempDir()
	if err := unix.Mount("tmpfs", dir, "tmpfs", 0, "size=256k"); err != nil {
		tb.Skipf("this test needs the right to mount a tmpfs: %v", err)
	}
	tb.Cleanup(func() { _ = unix.Unmount(dir, unix.MNT_DETACH) })
	return dir
}

// SetReadOnly mounts a SmallDisk again. No file on it may be open for writing.
func SetReadOnly(dir string, readOnly bool) error {
	flags := uintptr(unix.MS_REMOUNT)
	if readOnly {
		flags |= unix.MS_RDONLY
	}
	return unix.Mount("", dir, "", flags, "")
}
