// Package sysmocom describes the sysmoISIM-SJA2 and SJA5, so that the tools for those cards work with vsim.
// A model is data, which this package lays over a card's files. vsim is not sysmocom's product.
package sysmocom

import (
	"encoding/hex"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/card/apdu"
)

// Model is a kind of card.
type Model struct {
	Name string
	// TUAK tells whether the key files have room for that algorithm.
	TUAK bool
	// ComputesSUCI tells whether the physical card can.
	ComputesSUCI bool

	atrs  []string // in hex; a new card gets the first
	sizes []size
	lacks []Path
}

// What both models have in common.
const (
	ADMTries = 3
	// MaxDelta is the largest step between sequence numbers, unless a card file says otherwise.
	MaxDelta = 1 << 28
	// AIDSuffix follows the first seven bytes of the USIM's and the ISIM's AID.
	AIDSuffix = "\xFF\xFF\xFF\xFF\x89\x07\x09\x00\x00"

	atrStart = "3b9f96801f878031e073fe211b674a"
)

// Models lists the models, the oldest first.
var Models = []*Model{
	{
		Name: "sysmoISIM-SJA2",
		atrs: []string{atrStart + "4c753034054ba9", atrStart + "4c7531330251b2", atrStart + "4c5275310451d5"},
		sizes: slices.Concat(commonSizes, []size{
			{path: "USIM/6FB1", length: 40},      // EF.VGCS
			{path: "USIM/6FB3", length: 40},      // EF.VBS
			{path: "USIM/5FC0/4F05", length: 68}, // EF.5GAUTHKEYS
			{path: "USIM/5FC0/4F07", length: 100},
			{path: "USIM/5FC0/4F09", length: 100},
		}),
		lacks: slices.Concat(commonLacks,
			[]Path{"USIM/6F01", "USIM/5FD0", "USIM/5FE0", "USIM/5FF0", "ISIM/6FFA", "ISIM/6FFE"},
			below("USIM/5F40", "4F46 4F47 4F48 4F49 4F4A 4F4B"),
			below("USIM/5F90", "4F01 4F02 4F03 4F04 4F05 4F06 4F07 4F08 4F09 4F10 4F11 4F12 4F13 4F14"),
			// The first SJA2s also lack 4F0B and 4F0C, but guides count on them.
			below("USIM/5FC0", "4F0D 4F0E 4F0F 4F10 4F11 4F15 4F16")),
	},
	{
		Name: "sysmoISIM-SJA5", TUAK: true, ComputesSUCI: true,
		atrs: []string{atrStart + "357530350259c4", atrStart + "357530350265f8", atrStart + "357530350251cc"},
		sizes: slices.Concat(commonSizes, []size{
			{path: "USIM/6FAD", length: 5},              // EF.AD
			{path: "ISIM/6FFA", count: 10, length: 100}, // EF.WebRTCURI
			{path: USIMKeys, length: tuakKeySize},
			{path: ISIMKeys, length: tuakKeySize},
		}),
		lacks: slices.Concat(commonLacks, below("USIM/5FF0", "4F07 4F08")),
	},
}

// commonSizes has the files whose size is not that of vsim's own tables.
var commonSizes = []size{
	{path: "2F00", count: 8, length: 43},                               // EF.DIR
	{path: "7F20/6F05", length: 5},                                     // EF.LP
	{path: "7F20/6F30", length: 60},                                    // EF.PLMNsel
	{path: "7F10/6F3A", count: 250, length: 34, afterName: 14},         // EF.ADN
	{path: "7F10/5F3A/4F09", count: 250, length: 2, empty: "\x00\x00"}, // EF.PBC
	{path: "7F10/5F3A/4F21", count: 250, length: 2, empty: "\x00\x00"}, // EF.UID
	{path: "7F10/5F3D/4F01", length: 4, empty: "\x00\x00\x00\x00"},     // EF.MST
	{path: "7F10/6F4F", count: 20, length: 15},                         // EF.ECCP
	{path: "7F10/6F3C", count: 30, length: 176, empty: "\x00"},         // EF.SMS, as are the next in the USIM
	{path: "USIM/6F3C", count: 30, length: 176, empty: "\x00"},
	{path: "7F10/6F40", count: 6, length: 34, afterName: 14}, // EF.MSISDN
	{path: "USIM/6F40", count: 6, length: 34, afterName: 14},
	{path: "7F10/6F42", count: 2, length: 52, afterName: 28}, // EF.SMSP
	{path: "USIM/6F42", count: 2, length: 52, afterName: 28},
	{path: "USIM/6F56", length: 9, empty: strings.Repeat("\x00", 9)}, // EF.EST
	{path: "USIM/6FC4", length: 64},                                  // EF.NETPAR
	{path: "USIM/6FC6", count: 1, length: 8},                         // EF.OPL
	{path: "USIM/6FD6", length: 64},                                  // EF.GBABP
	{path: "USIM/6FDA", count: 2, length: 128},                       // EF.GBANL
	{path: "USIM/6FF3", length: 60},                                  // EF.ePDGId
	{path: "USIM/6FF4", length: 21},                                  // EF.ePDGSelection
	{path: "ISIM/6F03", length: 50},                                  // EF.DOMAIN
	{path: "ISIM/6FD5", length: 64},                                  // EF.GBABP
	{path: "ISIM/6FD7", count: 8, length: 128},                       // EF.GBANL
	{path: "ISIM/6FDD", count: 8, length: 128},                       // EF.NAFKCA
	{path: "ISIM/6FE7", count: 8, length: 64},                        // EF.UICCIARI
}

// commonLacks has the files of vsim's own tables that neither model has.
var commonLacks = slices.Concat(
	[]Path{"7F20/6F63"},
	below("7F10", "6F3D 6F4E 5F3B"),
	below("USIM", "6F55 6FF8 6FFC 6FFE 6F02 6F0B 5F3A 5FF1"),
	below("ISIM", "6F3C 6F42 6F43 6F47 6F0B"))

// Names lists the models' names, for people.
func Names() string {
	var names []string
	for _, m := range Models {
		names = append(names, m.Name)
	}
	return strings.Join(names, " or ")
}

// ByName finds a model by its name or the end of it, such as sja5, in any letter case. It returns nil for none.
func ByName(name string) *Model {
	name = strings.NewReplacer("_", "-", " ", "-").Replace(name)
	for _, m := range Models {
		if _, short, _ := strings.Cut(m.Name, "-"); strings.EqualFold(name, m.Name) || strings.EqualFold(name, short) {
			return m
		}
	}
	return nil
}

// ByATR returns the model that answers a reset so, or nil.
func ByATR(atr []byte) *Model {
	for _, m := range Models {
		if slices.Contains(m.atrs, hex.EncodeToString(atr)) {
			return m
		}
	}
	return nil
}

// ByFiles returns the model that has such files, or nil. Only the size of a key file tells the two apart.
func ByFiles(mf *card.File) *Model {
	keys := USIMKeys.Find(mf)
	if keys == nil || GSMKeys.Find(mf) == nil || USIMSequences.Find(mf) == nil {
		return nil
	}
	for _, m := range Models {
		if keys.Size == keySize && !m.TUAK || keys.Size == tuakKeySize && m.TUAK {
			return m
		}
	}
	return nil
}

// ATR returns the answer to reset of a new card.
func (m *Model) ATR() []byte {
	atr, _ := hex.DecodeString(m.atrs[0])
	return atr
}

const wantsModel = "a tool takes this card for one of sysmocom's; to make it one, " +
	"add `model: sysmoISIM-SJA5` to its card file, or give --model for the built-in card"

// Hints are for a card without a model.
var Hints = []card.Hint{
	{Instruction: apdu.Select, File: IDSystem, Status: apdu.StatusFileNotFound, Text: wantsModel},
	{Instruction: apdu.Select, File: IDKeys, Status: apdu.StatusFileNotFound, Text: wantsModel},
	{Instruction: apdu.Select, File: IDConstants, Status: apdu.StatusFileNotFound, Text: wantsModel},
	{Instruction: apdu.Select, File: IDGSMKeys, Status: apdu.StatusFileNotFound, Text: wantsModel},
	{Instruction: apdu.Select, File: IDSequences, Status: apdu.StatusFileNotFound, Text: wantsModel},
	// pySim-prog's detection ends with this directory. Told a type, it first stumbles over the length of EF.SMSP.
	{Instruction: apdu.Select, File: 0x7F4D, Status: apdu.StatusFileNotFound, Text: "pySim looks for a programmable card; to make this one, " +
		"add `model: sysmoISIM-SJA5` to its card file, or give --model for the built-in card"},
	{Instruction: apdu.UpdateRecord, File: 0x6F42, Status: apdu.StatusWrongLength, Text: "the data is not one whole record; " +
		"for pySim-prog, add `model: sysmoISIM-SJA5` to the card file, or give --model for the built-in card"},
}
