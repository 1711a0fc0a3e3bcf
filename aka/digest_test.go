package aka_test

import (
	"testing"

	"github.com/vsim-project/vsim/aka"
)

func TestDigestsOfRFC7616(t *testing.T) {
	d := aka.Digest{ // §3.9.1
		Username: "Mufasa", Password: aka.Key("Circle of Life"), Realm: "http-auth@example.org", Method: "GET", URI: "/dir/index.html",
		Nonce: "7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v", CNonce: "f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ", QOP: "auth", PlainMD5: true,
	}
	for sha256, want := range map[bool]string{
		false: "8ca523f5e9506fed4657c9700eebdbec",
		true:  "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1",
	} {
		if d.SHA256 = sha256; string(d.Response()) != want {
			t.Errorf("got %s, want %s", d.Response(), want)
		}
	}
}
