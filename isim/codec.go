package isim

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"

	"github.com/vsim-project/vsim/card/tlv"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Each encoder returns nil for a value that was not given.

// Bootstrap is the contents of EF.GBABP (§4.2.9).
type Bootstrap struct {
	RAND           []byte
	BTID, Lifetime string
}

func (b *Bootstrap) encode() []byte {
	if b == nil {
		return nil
	}
	return naa.AppendLV(nil, b.RAND, []byte(b.BTID), []byte(b.Lifetime))
}

// NAF is a record of EF.GBANL (§4.2.10).
type NAF struct {
	ID   []byte
	BTID string
}

func (n NAF) encode() []byte { return naa.NAFRecord(n.ID, []byte(n.BTID)) }

// APIAccess is a record of EF.AC_GBAUAPI: an applet that may use a NAF's key.
type APIAccess struct {
	AID, NAFID []byte
}

func (a APIAccess) encode() []byte {
	return tlv.Append(nil, naa.TagValue, naa.AppendLV(nil, a.AID, a.NAFID))
}

// allowedApplet is APIAccess as it is read.
type allowedApplet struct {
	AID naa.Bytes `json:"aid"`
	NAF naa.NAFID `json:"naf_id"`
}

func (a allowedApplet) String() string { return fmt.Sprintf("applet %X may use %s", a.AID, a.NAF) }

func decodeAPIAccess(record []byte) naa.Value {
	value, _ := tlv.Find(record, naa.TagValue)
	values, _ := naa.SplitLV(value, 2)
	if values == nil {
		return nil
	}
	return allowedApplet{values[0], naa.DecodeNAFID(values[1])}
}

func encodeFlag(flag *bool) []byte {
	switch {
	case flag == nil:
		return nil
	case *flag:
		return []byte{1}
	}
	return []byte{0}
}

const (
	// xmlEncoding is the data object that declares XML (§4.2.18).
	xmlEncoding         = "\x80\x01\x00"
	tagDocument tlv.Tag = 0x81
)

func encodeXML(document string) []byte {
	if document == "" {
		return nil
	}
	return tlv.Append([]byte(xmlEncoding), tagDocument, document)
}

func decodeXML(data []byte) naa.Value {
	document, _ := tlv.Find(data, tagDocument)
	return naa.Named("document", string(document), cmp.Or(string(document), "no document"))
}

// DataChannel is the byte of EF.IMSDCI, an index into DataChannels.
type DataChannel byte

// DataChannels returns the name of each DataChannel.
func DataChannels() []string { return []string{"not_allowed", "after_session", "with_session"} }

func (d *DataChannel) encode() []byte {
	if d == nil {
		return nil
	}
	return []byte{byte(*d)}
}

var decodeDataChannel = naa.ChoiceOf("data_channel", DataChannels()...)

// MCSDocuments returns the names of the documents of EF.MCS_CONFIG, in the order of their tags and services.
func MCSDocuments() []string {
	return []string{
		"mcptt_ue", "mcptt_user_profile", "group", "mcptt_service", "ue_initial", "mcdata_ue",
		"mcdata_user_profile", "mcdata_service", "mcvideo_ue", "mcvideo_user_profile", "mcvideo_service",
	}
}

// encodeMCS returns EF.MST and EF.MCS_CONFIG. The former starts with 00, which declares XML.
func encodeMCS(given map[string]string) (table, documents []byte) {
	if given == nil {
		return nil, nil
	}
	services := naa.NoServices(2)
	for i, name := range MCSDocuments() {
		if document, ok := given[name]; ok {
			services = services.With(Service(i + 1))
			documents = tlv.Append(documents, naa.TagValue+tlv.Tag(i), document)
		}
	}
	return append([]byte{0}, services...), documents
}

func decodeMST(data []byte) naa.Value {
	if len(bytes.Trim(data, "\x00")) == 0 {
		return nil
	}
	names := naa.ServiceNames{}
	for i, name := range MCSDocuments() {
		names[Service(i+1)] = name
	}
	return names.Decode(data[1:])
}

func decodeMCS(data []byte) naa.Value {
	var lines []string
	documents := map[string]string{}
	for i, name := range MCSDocuments() {
		if document, ok := tlv.Find(data, naa.TagValue+tlv.Tag(i)); ok {
			documents[name], lines = string(document), append(lines, name+": "+string(document))
		}
	}
	return naa.Named("documents", documents, strings.Join(lines, "\n"))
}
