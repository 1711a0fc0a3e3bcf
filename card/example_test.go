package card_test

import (
	"fmt"
	"log"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
	"github.com/vsim-project/vsim/config"
)

// A card from a card file, with no daemon and no pcscd. The keys and the challenge are set 1 of TS 35.208.
func Example() {
	definition, err := config.Parse("alice.yaml", []byte(`
imsi: "001010000000001"
auth: {k: 465b5ce8b199b49faa5f0a2ee238a6bc, opc: cd63cb71954a9f4e48a5994e37a02baf}
`))
	if err != nil {
		log.Fatal(err)
	}
	c, err := definition.Build()
	if err != nil {
		log.Fatal(err)
	}
	send := func(text string) []byte {
		command, err := apdu.ParseHex(text)
		if err != nil {
			log.Fatal(err)
		}
		data, status := apdu.Exchange(c, command)
		fmt.Println(apdu.Instruction(command[1]), status)
		return data
	}
	send("00 A4 04 0C 07 A0000000871004")
	impi := send("00 B0 82 00 33")
	fmt.Printf("IMPI %s\n", impi[2:])
	keys := send("00 88 00 81 22 10 23553cbe9637a89d218ae64dae47bf35 10 55f328b43577b9b94a9ffac354dfafb3")
	fmt.Printf("RES %x\n", keys[2:2+keys[1]])
	// Output:
	// SELECT 9000 success
	// READ BINARY 9000 success
	// IMPI 001010000000001@ims.mnc001.mcc001.3gppnetwork.org
	// AUTHENTICATE 9000 success
	// RES a54211d5e3ba50bf
}

// A card of one's own files.
func ExampleNew() {
	greeting := &card.File{
		Spec: card.Spec{Name: "EF.Greeting", ID: 0x2F10, SFI: 1, Structure: card.Transparent, Size: 2, Read: card.Always},
		Data: []byte("hi"),
	}
	c, err := card.New(card.Profile{MF: &card.File{Spec: card.Spec{Name: "MF", ID: card.MF}, Children: []*card.File{greeting}}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%X\n", c.Transmit(nil, []byte{0x00, 0xB0, 0x81, 0x00, 0x02}))
	fmt.Printf("%X\n", c.Transmit(nil, []byte{0x00, 0xD6, 0x81, 0x00, 0x01, 'H'}))
	fmt.Println(c.Last().File()+":", c.Last().Reason)
	// Output:
	// 68699000
	// 6982
	// MF/EF.Greeting: the access rule needs ADM1
}
