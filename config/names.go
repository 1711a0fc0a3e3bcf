package config

import (
	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/internal/oncard/naa"
)

func readNetworkNames(v value) []naa.NetworkName {
	names, areas := each(v, maxRecords, readNetworkName), 0
	for _, n := range names {
		areas += len(n.Areas)
	}
	if areas > maxRecords {
		v.fail("has %d entries under plmns in all; EF.OPL holds %d", areas, maxRecords)
	}
	return names
}

func readNetworkName(v value) (n naa.NetworkName) {
	if v.absent() || v.node.Kind != yaml.MappingNode {
		n.Full = v.text(maxRecordBytes)
	} else {
		n = fields(v, func(s *section) naa.NetworkName {
			return naa.NetworkName{
				Full: s.get("name").required().text(maxRecordBytes), Short: s.get("short_name").text(maxRecordBytes),
				Areas: each(s.get("plmns"), maxRecords, readArea),
			}
		})
	}
	if size := len(n.Record()); size > maxRecordBytes {
		v.fail("takes %d bytes on the card; shorten it to %d", size, maxRecordBytes)
	}
	return n
}

func readArea(v value) naa.Area {
	if v.absent() || v.node.Kind != yaml.MappingNode {
		return naa.Area{PLMN: readPLMN(v), Last: naa.LastArea}
	}
	return fields(v, func(s *section) naa.Area {
		plmn, first := readPLMN(s.get("plmn").required()), number(s.get("first_area"), 0, naa.LastArea, 0)
		return naa.Area{PLMN: plmn, First: uint16(first), Last: uint16(number(s.get("last_area"), first, naa.LastArea, naa.LastArea))}
	})
}

func readContact(s *section) naa.Contact {
	const room = maxRecordBytes - 14 // the number takes the rest of a record
	name := s.get("name").required()
	c := naa.Contact{Name: name.text(maxRecordBytes), Number: s.get("number").required().telephone()}
	if size := len(naa.Alpha(c.Name)); size > room {
		name.fail("takes %d bytes on the card; shorten it to %d", size, room)
	}
	return c
}
