package usim

import "github.com/vsim-project/vsim/internal/oncard/naa"

func suciInfoFile(services naa.Services) string {
	if services.Has(ServiceSUCIByCard) {
		return cardSUCIInfo
	}
	return "EF.SUCI_Calc_Info"
}

// givenContents returns the contents that were asked for, and that a service table must therefore announce.
func (c *Config) givenContents(services naa.Services) naa.Contents {
	contents := naa.Contents{}
	contents.Set("EF.GID1", c.GID1)
	contents.Set("EF.GID2", c.GID2)
	contents.Set("EF.SPN", encodeSPN(c.SPN))
	contents.Set("EF.PLMNwAcT", encodeNetworks(c.UserPLMNs))
	contents.Set("EF.OPLMNwAcT", encodeNetworks(c.OperatorPLMNs))
	contents.Set("EF.HPLMNwAcT", encodeNetworks(c.HomePLMNs))
	contents.Set("EF.EHPLMN", encodePLMNs(c.EquivalentHomePLMNs))
	contents.Set("EF.ePDGId", encodeEPDGs(c.EPDG))
	c.SMS.AddTo(contents)
	naa.AddNetworkNames(contents, c.NetworkNames)
	addPhonebook(contents, c.Phonebook)
	if c.RoutingIndicator != "" {
		contents.Set("EF.Routing_Indicator", encodeRoutingIndicator(c.RoutingIndicator))
	}
	if c.HomeNetworkKeys != nil {
		contents.Set(suciInfoFile(services), encodeSUCIInfo(c.HomeNetworkKeys, services.Has(ServiceSUCIByCard)))
	}
	return contents
}

// addDefaults fills the files that every card has, and those that were left to their defaults.
func (c *Config) addDefaults(contents naa.Contents, services naa.Services) {
	for name, data := range map[string][]byte{
		"EF.LI":                naa.Languages(c.Languages),
		"EF.IMSI":              encodeIMSI(c.IMSI),
		"EF.AD":                {byte(c.Mode), 0, 0, byte(len(c.Home) - 3)},
		"EF.ACC":               c.accessClasses(),
		"EF.SPN":               encodeSPN("vsim"),
		"EF.MSISDN":            encodeDialling(c.MSISDN),
		"EF.HPPLMN":            {c.SearchPeriod},
		"EF.PLMNwAcT":          encodeNetworks([]Network{}),
		"EF.OPLMNwAcT":         encodeNetworks([]Network{}),
		"EF.HPLMNwAcT":         encodeNetworks([]Network{{c.Home, AllTechnologies}}),
		"EF.EHPLMN":            c.Home.Bytes(),
		"EF.FPLMN":             encodePLMNs(c.ForbiddenPLMNs),
		"EF.LOCI":              circuitLocation.unattached(c.Home),
		"EF.PSLOCI":            packetLocation.unattached(c.Home),
		"EF.EPSLOCI":           epsLocation.unattached(c.Home),
		"EF.5GS3GPPLOCI":       fiveGLocation.unattached(c.Home),
		"EF.5GSN3GPPLOCI":      fiveGLocation.unattached(c.Home),
		"EF.ePDGId":            naa.Address("epdg.epc." + c.Home.Domain() + ".pub.3gppnetwork.org"),
		"EF.ePDGSelection":     encodeEPDGSelection(c.Home),
		"EF.Routing_Indicator": encodeRoutingIndicator("0"),
		suciInfoFile(services): encodeSUCIInfo(nil, services.Has(ServiceSUCIByCard)),
	} {
		if contents[name] == nil {
			contents.Set(name, data)
		}
	}
	contents.Set("EF.ECC", naa.Each(c.EmergencyCodes, encodeEmergencyCode)...)
}
