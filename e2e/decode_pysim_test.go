package e2e

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"text/template"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/e2e/harness"
)

// fieldsByPySim turns what pySim reads in a file or a record into those fields of `vsim show --json` that it also has.
var fieldsByPySim = map[string]string{
	"ICCID":         `{iccid: "{{.iccid}}"}`,
	"DIR":           `{aid: "{{(index .application_template 0).application_id}}", label: "{{(index .application_template 1).application_label}}"}`,
	"UMPC":          `{max_current_ma: {{.max_current_mA}}, timeout_s: {{.t_op_s}}, suspend: {{.addl_info.support_uicc_suspend}}}`,
	"LI":            `{languages: [{{range .}}{{with .}}{{.}},{{end}}{{end}}]}`,
	"IMSI":          `{imsi: "{{.imsi}}"}`,
	"AD":            `{mode: {{.ms_operation_mode}}{{with .mnc_len}}, mnc_length: {{.}}{{end}}}`,
	"UST":           servicesByPySim,
	"IST":           servicesByPySim,
	"ACC":           `{classes: [{{range $name, $set := .}}{{if $set}}{{slice $name 3}},{{end}}{{end}}]}`,
	"ECC":           `{code: "{{with .}}{{.call_code}}{{end}}"}`,
	"SPN":           `{name: {{.spn}}}`,
	"MSISDN":        `{name: "{{.alpha_id}}", number: "{{if eq .ton_npi.type_of_number "international"}}+{{end}}{{.dialing_nr}}"}`,
	"SMSP":          `{centre: "{{with .tp_sc_addr}}{{if eq .ton_npi.type_of_number "international"}}+{{end}}{{.call_number}}{{end}}", coding: 0x{{.tp_dcs}}}`,
	"OPLMNwAcT":     `{networks: [{{range .}}{{with .}}{plmn: {{.mcc}}-{{.mnc}}, access: [{{generations .act}}]},{{end}}{{end}}]}`,
	"FPLMN":         plmnsByPySim,
	"EHPLMN":        plmnsByPySim,
	"Keys":          `{ksi: {{.ksi}}}`,
	"KeysPS":        `{ksi: {{.ksi}}{{if ne .ksi.String "7"}}, ck: "{{.ck}}", ik: "{{.ik}}"{{end}}}`,
	"Kc":            `{ksi: {{.cksn}}{{if ne .cksn.String "7"}}, kc: "{{.kc}}"{{end}}}`,
	"LOCI":          `{tmsi: "{{.tmsi}}", area: "{{.lai.lac}}", status: {{if eq .lu_status.String "0"}}updated, plmn: {{.lai.mcc_mnc}}{{else}}not updated{{end}}}`,
	"PSLOCI":        `{tmsi: "{{.ptmsi}}", identity: "{{.ptmsi}}{{.ptmsi_sig}}", area: "{{slice .rai 6}}"}`,
	"EPSLOCI":       `{identity: "{{.guti}}", area: "{{slice .last_visited_registered_tai 6}}", status: {{spaced .eps_update_status}}}`,
	"5GS3GPPLOCI":   `{identity: "{{index . "5g_guti"}}", area: "{{slice .last_visited_registered_tai_in_5gs 6}}", status: {{spaced (index . "5gs_update_status")}}}`,
	"EPSNSC":        `{{with join .eps_nas__security__context}}{ksi: {{.ksi_asme}}, key: "{{.k_asme}}", ` + countsByPySim + `, integrity_algorithm: {{slice .i_dof_nas_algorithms 1}}}{{end}}`,
	"5GS3GPPNSC":    `{{with join .five_gs_nas_security_context}}{ksi: {{.ng_ksi}}, key: "{{.k_amf}}", ` + countsByPySim + `, ciphering_algorithm: {{.ids_of_selected_nas_algos.ciphering}}}{{end}}`,
	"5GAUTHKEYS":    `{{with join .}}{k_ausf: "{{.k_ausf}}", k_seaf: "{{.k_seaf}}"}{{end}}`,
	"START-HFN":     `{start_cs: {{.start_cs}}, start_ps: {{.start_ps}}}`,
	"THRESHOLD":     `{max_start: {{.max_start}}}`,
	"ePDGId":        `{addresses: [{{.e_pdg_id.ePDG_address}}]}`,
	"ePDGSelection": `{networks: [{{range .e_pdg_selection}}{plmn: {{.plmn}}, priority: {{.epdg_priority}}, fqdn_by: {{slice .epdg_fqdn_format 0 8}}},{{end}}]}`,
	"OPL":           `{plmn: {{.lai.mcc_mnc}}, first: 0x{{.lai.lac_min}}, last: 0x{{.lai.lac_max}}, name_record: {{.pnn_record_id}}}`,
	"OPL5G":         `{plmn: {{.tai.mcc_mnc}}, first: 0x{{.tai.tac_min}}, last: 0x{{.tai.tac_max}}, name_record: {{.pnn_record_id}}}`,
	"MBI":           `{number_records: {voice: {{.mbi_voicemail}}, email: {{.mbi_email}}}}`,
	"MWIS":          `{waiting: { {{if .mwi_status.voicemail}}voice: {{.num_waiting_voicemail}}{{end}} }}`,
	"CBMI":          `{identifiers: [{{range .}}{{range .}}{{if ne .String "65535"}}{{.}},{{end}}{{end}}{{end}}]}`,
	"UAC_AIC":       `{access_identities: [{{with .uac_access_id_config}}{{if .multimedia_priority_service}}multimedia_priority,{{end}}{{if .mission_critical_service}}mission_critical{{end}}{{end}}]}`,
	"IMPI":          `{impi: {{.nai}}}`,
	"DOMAIN":        `{domain: {{.domain}}}`,
	"IMPU":          `{impu: "{{.impu}}"}`,
	"P-CSCF":        `{addresses: [{{.pcscf_address.address}}]}`,
	"FromPreferred": `{from_preferred: {{.from_preferred}}}`,

	"Routing_Indicator": `{routing_indicator: "{{.routing_indicator}}"}`,
}

const (
	servicesByPySim = `{services: [{{range $n, $service := .}}{{if $service.activated}}{{$n}},{{end}}{{end}}]}`
	plmnsByPySim    = `{plmns: [{{range .}}{{with .}}{{.mcc}}-{{.mnc}},{{end}}{{end}}]}`
	countsByPySim   = `uplink_count: {{.uplink_nas_count}}, downlink_count: {{.downlink_nas_count}}`
)

var pySimTerms = template.FuncMap{
	"spaced": func(text string) string { return strings.ReplaceAll(text, "_", " ") },
	"join": func(objects []any) map[string]any {
		all := map[string]any{}
		for _, object := range objects {
			maps.Copy(all, object.(map[string]any))
		}
		return all
	},
	"generations": func(technologies []any) (list string) {
		for i, name := range []any{"GSM", "UTRAN", "E-UTRAN WB-S1", "NG-RAN"} {
			if slices.Contains(technologies, name) {
				list += fmt.Sprintf("%dg,", i+2)
			}
		}
		return list
	},
}

func TestFieldsAgreeWithPySim(t *testing.T) {
	t.Parallel()
	harness.PySim(t, "pySim-shell.py")
	t.Run("a card that has attached", func(t *testing.T) {
		t.Parallel()
		compared := compareFields(t, harness.Repo("e2e/testdata/attached.yaml"))
		for name := range fieldsByPySim {
			if !compared[name] {
				t.Errorf("EF.%s was not compared", name)
			}
		}
	})
	t.Run("a clone", func(t *testing.T) {
		t.Parallel()
		clone, _ := importOne(t, harness.Shared(t, "real-card/sja2-export.script"))
		if compared := compareFields(t, clone); len(compared) < 20 {
			t.Errorf("only %v were compared", compared)
		}
	})
}

// compareFields returns the names of the files that it compared.
func compareFields(t *testing.T, cardFile string) map[string]bool {
	t.Helper()
	var shown struct {
		Files []struct {
			Path   string
			Values []struct {
				Record int
				Fields map[string]any
			}
		}
	}
	harness.Check(t, yaml.Unmarshal([]byte(harness.Output(t, harness.Vsim(t, "show", "--json", "--show-secrets", cardFile))), &shown))
	// A dump of the whole card ends at the first file that pySim cannot decode, so each file is asked for alone.
	var commands []string
	legacy := regexp.MustCompile(`DF\.(CDMA|GSM)/`) // pySim has other decoders there
	for _, f := range shown.Files {
		dir, name := path.Split(f.Path)
		if f.Values != nil && f.Values[0].Fields["hex"] == nil && fieldsByPySim[strings.TrimPrefix(name, "EF.")] != "" && !legacy.MatchString(dir) {
			commands = append(commands, "select "+path.Clean(dir), "fsdump --json --filename "+name)
		}
	}
	bodies := map[string]any{}
	for _, document := range strings.Split(pySimOn(t, cardFile, "pySim-shell.py", commands...), "\n{")[1:] {
		var dump struct{ Files map[string]struct{ Body any } }
		decoder := json.NewDecoder(strings.NewReader("{" + document))
		decoder.UseNumber()
		harness.Check(t, decoder.Decode(&dump))
		for path, f := range dump.Files {
			bodies[path] = f.Body
		}
	}
	compared := map[string]bool{}
	for _, f := range shown.Files {
		for _, v := range f.Values {
			name, body := strings.TrimPrefix(path.Base(f.Path), "EF."), bodies[f.Path]
			if body == nil {
				continue
			} else if v.Record > 0 {
				body = body.([]any)[v.Record-1]
			}
			compared[name] = true
			for field, want := range expectedFields(t, name, body) {
				if got := normalised(v.Fields[field]); !reflect.DeepEqual(got, normalised(want)) {
					t.Errorf("%s %d: %s is %v, and to pySim %v", f.Path, v.Record, field, got, want)
				}
			}
		}
	}
	return compared
}

func expectedFields(t *testing.T, name string, body any) (fields map[string]any) {
	t.Helper()
	var text bytes.Buffer
	harness.Check(t, template.Must(template.New(name).Funcs(pySimTerms).Parse(fieldsByPySim[name])).Execute(&text, body))
	harness.Check(t, yaml.Unmarshal(text.Bytes(), &fields))
	return fields
}

// normalised sorts a list of numbers, and takes a service for its number.
func normalised(field any) any {
	list, _ := field.([]any)
	var numbers []int
	for _, element := range list {
		if service, ok := element.(map[string]any); ok {
			element = service["number"]
		}
		if n, ok := element.(int); ok {
			numbers = append(numbers, n)
		}
	}
	if slices.Sort(numbers); numbers != nil {
		return numbers
	}
	return field
}
