// Package es10 has the functions between an LPA and an eUICC (GSMA SGP.22 version 2, §5.7): their tags, their names,
// and the words for their results. The eUICC and the readers of captures share it.
package es10

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// The ISD-R, which takes the functions.
const (
	AID        = "\xA0\x00\x00\x05\x59\x10\x10\xFF\xFF\xFF\xFF\x89\x00\x00\x01\x00"
	AppletName = "isd_r"
)

// The tags of the requests, which their answers have too.
const (
	GetEuiccInfo1              tlv.Tag = 0xBF20
	PrepareDownload            tlv.Tag = 0xBF21
	GetEuiccInfo2              tlv.Tag = 0xBF22
	ListNotification           tlv.Tag = 0xBF28
	SetNickname                tlv.Tag = 0xBF29
	RetrieveNotificationsList  tlv.Tag = 0xBF2B
	GetProfilesInfo            tlv.Tag = 0xBF2D
	GetEuiccChallenge          tlv.Tag = 0xBF2E
	RemoveNotificationFromList tlv.Tag = 0xBF30
	EnableProfile              tlv.Tag = 0xBF31
	DisableProfile             tlv.Tag = 0xBF32
	DeleteProfile              tlv.Tag = 0xBF33
	EuiccMemoryReset           tlv.Tag = 0xBF34
	AuthenticateServer         tlv.Tag = 0xBF38
	GetEuiccAddresses          tlv.Tag = 0xBF3C
	GetEID                     tlv.Tag = 0xBF3E
	SetDefaultDpAddress        tlv.Tag = 0xBF3F
	CancelSession              tlv.Tag = 0xBF41
	GetRAT                     tlv.Tag = 0xBF43
)

// The parts of a bound profile package, in their order, and the answer to the last (§2.5.4).
const (
	Package                 tlv.Tag = 0xBF36
	InitialiseSecureChannel tlv.Tag = 0xBF23
	ConfigureISDP           tlv.Tag = 0xA0
	StoreMetadata           tlv.Tag = 0xA1
	ReplaceSessionKeys      tlv.Tag = 0xA2
	LoadProfileElements     tlv.Tag = 0xA3

	Elements tlv.Tag = 0x86 // a protected piece of the profile
	Command  tlv.Tag = 0x87 // an encrypted command
	Metadata tlv.Tag = 0x88 // a piece of the metadata, which has only a MAC

	InstallationResult tlv.Tag = 0xBF37
)

// The objects that several functions have.
const (
	TagICCID     tlv.Tag = 0x5A
	TagISDP      tlv.Tag = 0x4F
	TagSignature tlv.Tag = 0x5F37
	TagKey       tlv.Tag = 0x5F49
	TagSequence  tlv.Tag = 0x30
)

// Code is a function's result. What it means depends on the function.
type Code uint8

// The codes that all functions share.
const (
	OK        Code = 0
	Undefined Code = 127
)

// Shape is how an answer carries a code.
type Shape uint8

// The shapes.
const (
	Infallible  Shape = iota // it has none
	Result                   // always, in object 80
	Choice                   // after a failure, in object 81
	Transaction              // after a failure, in A1 behind the transaction's id
	Installed                // after a failure, in an installation result
)

// Function is a row of [Functions].
type Function struct {
	Name  string
	Shape Shape
	codes []string // from 1
}

var (
	switchCodes  = []string{"iccidOrAidNotFound", "profileNotInDisabledState", "disallowedByPolicy", "wrongProfileReenabling", "catBusy"}
	sessionCodes = []string{"invalidCertificate", "invalidSignature", "unsupportedCurve", "noSessionContext"}
	installCodes = []string{
		"incorrectInputValues", "invalidSignature", "invalidTransactionId", "unsupportedCrtValues", "unsupportedRemoteOperationType",
		"unsupportedProfileClass", "scp03tStructureError", "scp03tSecurityError", "installFailedDueToIccidAlreadyExistsOnEuicc",
		"installFailedDueToInsufficientMemoryForProfile", "installFailedDueToInterruption", "installFailedDueToPEProcessingError",
		"installFailedDueToIccidMismatch", "testProfileInstallFailedDueToInvalidNaaKey", "pprNotAllowed",
	}
)

// Functions has each function under the tag that its STORE DATA starts with. A package comes in segments, and each is
// named after the step that it belongs to.
var Functions = map[tlv.Tag]Function{
	GetEID:                     {"GetEID", Infallible, nil},
	GetEuiccInfo1:              {"GetEuiccInfo1", Infallible, nil},
	GetEuiccInfo2:              {"GetEuiccInfo2", Infallible, nil},
	GetEuiccChallenge:          {"GetEuiccChallenge", Infallible, nil},
	GetEuiccAddresses:          {"GetEuiccConfiguredAddresses", Infallible, nil},
	GetRAT:                     {"GetRAT", Infallible, nil},
	SetDefaultDpAddress:        {"SetDefaultDpAddress", Result, nil},
	GetProfilesInfo:            {"GetProfilesInfo", Choice, []string{"incorrectInputValues"}},
	SetNickname:                {"SetNickname", Result, []string{"iccidNotFound"}},
	EnableProfile:              {"EnableProfile", Result, switchCodes},
	DisableProfile:             {"DisableProfile", Result, []string{switchCodes[0], "profileNotInEnabledState", switchCodes[2], "", switchCodes[4]}},
	DeleteProfile:              {"DeleteProfile", Result, switchCodes[:3]},
	EuiccMemoryReset:           {"EuiccMemoryReset", Result, []string{"nothingToDelete"}},
	ListNotification:           {"ListNotification", Choice, nil},
	RetrieveNotificationsList:  {"RetrieveNotificationsList", Choice, []string{"noResultAvailable"}},
	RemoveNotificationFromList: {"RemoveNotificationFromList", Result, []string{"nothingToDelete"}},
	AuthenticateServer:         {"AuthenticateServer", Transaction, slices.Concat(sessionCodes, []string{"invalidOid", "euiccChallengeMismatch", "ciPKUnknown"})},
	PrepareDownload:            {"PrepareDownload", Transaction, slices.Concat(sessionCodes, []string{"invalidTransactionId"})},
	CancelSession:              {"CancelSession", Choice, []string{4: "invalidTransactionId"}},

	Package:                 {"InitialiseSecureChannel", Installed, installCodes},
	InitialiseSecureChannel: {"InitialiseSecureChannel", Installed, installCodes},
	ConfigureISDP:           {"ConfigureISDP", Installed, installCodes},
	StoreMetadata:           {"StoreMetadata", Installed, installCodes},
	Metadata:                {"StoreMetadata", Installed, installCodes},
	ReplaceSessionKeys:      {"ReplaceSessionKeys", Installed, installCodes},
	LoadProfileElements:     {"LoadProfileElements", Installed, installCodes},
	Elements:                {"LoadProfileElements", Installed, installCodes},
	Command:                 {"LoadBoundProfilePackage", Installed, installCodes},
}

// Named finds a function by its name, in any case and with or without underscores.
func Named(name string) (Function, bool) {
	for tag, f := range Functions {
		if tag != Command && strings.EqualFold(f.Name, strings.ReplaceAll(name, "_", "")) {
			return f, true
		}
	}
	return Function{}, false
}

// Names lists the functions that Named finds.
func Names() (names []string) {
	for tag, f := range Functions {
		if tag != Command {
			names = append(names, f.Name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Words names a code as the specification does.
func (f Function) Words(code Code) string {
	name := "error"
	if code == Undefined {
		name = "undefinedError"
	} else if i := int(code) - 1; i >= 0 && i < len(f.codes) {
		name = cmp.Or(f.codes[i], name)
	}
	return fmt.Sprintf("%s (%d)", name, code)
}

// Outcome words the function's answer, and tells whether that is a refusal. It tells no secret.
func (f Function) Outcome(answer []byte) (text string, refused bool) {
	o, _, err := Next(answer)
	if err != nil && len(answer) > 0 {
		return "an answer that is no data object", false
	}
	var code Object
	switch f.Shape {
	case Result:
		code = o.Child(0x80)
	case Choice:
		code = o.Child(0x81)
	case Transaction:
		code = o.Child(0xA1).Child(0x02)
	case Installed:
		code = o.Child(0xBF27).Child(0xA2).Child(0xA1).Child(0x81)
	}
	switch list := o.Child(0xA0); {
	case code.Int() > 0:
		return f.Words(Code(code.Int())), true
	case o.Tag == InstallationResult:
		return "installed " + naa.DecodeBCD(o.Child(0xBF27).Child(0xBF2F).Child(TagICCID).Value), false
	case o.Tag == GetEID:
		return fmt.Sprintf("%X", o.Child(TagICCID).Value), false
	case f.Shape == Choice && o.Tag != CancelSession:
		return fmt.Sprintf("ok, %d listed", list.Count()), false
	}
	return "ok", false
}

// Subject names the profile or the notification that a request is about, or returns "".
func Subject(request Object) string {
	switch request.Tag {
	case EnableProfile, DisableProfile:
		request = request.Child(0xA0)
	case DeleteProfile, SetNickname:
	case RemoveNotificationFromList:
		return fmt.Sprint(request.Child(0x80).Int())
	default:
		return ""
	}
	return cmp.Or(naa.DecodeBCD(request.Child(TagICCID).Value), fmt.Sprintf("%X", request.Child(TagISDP).Value))
}

// Refuses tells whether the answer to any function is a refusal.
func Refuses(answer []byte) bool {
	tag, _, _ := tlv.ReadTag(answer)
	if tag == InstallationResult {
		tag = Package
	}
	_, refused := Functions[tag].Outcome(answer)
	return refused
}

// Secrecy tells whether a STORE DATA that starts so may hold a secret, and whether its answer may. Those are a package,
// the activation code's matching id, and the hash of the confirmation code.
func Secrecy(start []byte) (request, answer bool) {
	tag, _, _ := tlv.ReadTag(start)
	f, known := Functions[tag]
	return !known || f.Shape == Installed || f.Shape == Transaction, f.Shape == Transaction
}
