package isim_test

import (
	"encoding/hex"
	"fmt"
	"log"

	"github.com/vsim-project/vsim/aka"
	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/isim"
)

// An ISIM without a card file, and a network that challenges it. The values are set 1 of TS 35.208.
func Example() {
	k, _ := hex.DecodeString("465b5ce8b199b49faa5f0a2ee238a6bc")
	opc, _ := hex.DecodeString("cd63cb71954a9f4e48a5994e37a02baf")
	rand, _ := hex.DecodeString("23553cbe9637a89d218ae64dae47bf35")
	milenage, err := aka.NewMilenage(aka.MilenageConfig{K: k, OPc: opc})
	if err != nil {
		log.Fatal(err)
	}

	settings := &isim.Config{IMPI: "alice@ims.example.org", Domain: "ims.example.org", IMPU: []string{"sip:alice@ims.example.org"}}
	settings.Credentials.Algorithm, settings.Credentials.SQN = milenage, aka.DefaultSQNPolicy()
	mf := &card.File{Spec: card.Spec{Name: "MF", ID: card.MF}, Children: []*card.File{card.ARR(0x2F06, 6)}}
	if err := isim.Install(mf, settings); err != nil {
		log.Fatal(err)
	}
	isim.Attach(mf, settings)
	pin, _ := card.ParseCode("1234")
	c, err := card.New(card.Profile{MF: mf, PINs: []card.PIN{{Key: card.KeyPIN1, Value: pin}}})
	if err != nil {
		log.Fatal(err)
	}

	v := aka.NewVector(milenage, aka.RAND(rand), 32, aka.AMF{0x80, 0x00})
	for _, text := range []string{fmt.Sprintf("00A4040C07 %x", isim.AIDPrefix), fmt.Sprintf("0088008122 10%x 10%x", v.RAND, v.AUTN)} {
		command, _ := apdu.ParseHex(text)
		data, status := apdu.Exchange(c, command)
		fmt.Printf("%s [%.10x]\n", status.String(), data)
	}
	// Output:
	// 9000 []
	// 9000 [db08a54211d5e3ba50bf]
}
