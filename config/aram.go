package config

import (
	"math"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/internal/oncard/aram"
)

// readARAM reads true, rules, or those under keys. It returns nil where v is absent or false.
func readARAM(v value) *aram.Contents {
	switch {
	case v.absent(), v.isFlag(false):
		return nil
	case v.isFlag(true):
		return &aram.Contents{}
	case v.node.Kind != yaml.MappingNode:
		return &aram.Contents{Rules: each(v, aram.MaxRules, readRule)}
	}
	return optional(v, func(s *section) aram.Contents {
		return aram.Contents{
			Rules: each(s.get("rules"), aram.MaxRules, readRule), Locked: s.get("locked").flag(false),
			Renewals: number[uint64](s.get("renewals"), 0, math.MaxUint64, 0),
		}
	})
}

// readRule reads "HASH [PACKAGE] [PERMISSIONS]", or {raw: HEX}.
func readRule(v value) aram.Rule {
	if !v.absent() && v.node.Kind == yaml.MappingNode {
		return fields(v, func(s *section) aram.Rule {
			raw := s.get("raw").required()
			rule := aram.Rule(raw.hex(2, aram.MaxRuleSize))
			if rule != nil {
				raw.failWith(rule.Check())
			}
			return rule
		})
	}
	line, ok := v.word()
	if !ok {
		return nil
	}
	rule, err := aram.ParseLine(line)
	if err != nil {
		v.fail("%v; write HASH, then optionally a package name, then optionally 16 hex digits of permissions", err)
	}
	return rule
}
