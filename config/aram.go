package config

import (
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card/apdu"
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
		return aram.Contents{Rules: each(s.get("rules"), aram.MaxRules, readRule), Locked: s.get("locked").flag(false)}
	})
}

var packageName = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_]*(\.[A-Za-z][A-Za-z0-9_]*)+$`)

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
	rule, problem := parseRule(line)
	if problem != "" {
		v.fail("%s; write HASH, then optionally a package name, then optionally 16 hex digits of permissions", problem)
	}
	return rule
}

func parseRule(line string) (rule aram.Rule, problem string) {
	words := strings.Fields(line)
	if len(words) == 0 {
		return nil, "is empty"
	}
	hash, _ := apdu.ParseHex(words[0])
	if len(hash) != 20 && len(hash) != 32 {
		return nil, "does not start with a certificate's SHA-1 or SHA-256 hash, of 40 or 64 hex digits"
	}
	var name, permissions []byte
	if words = words[1:]; len(words) > 0 && packageName.MatchString(words[0]) && len(words[0]) <= aram.MaxPackage {
		name, words = []byte(words[0]), words[1:]
	}
	if len(words) > 0 {
		if permissions, _ = apdu.ParseHex(words[0]); len(permissions) != len(aram.DefaultPermissions) || len(words) > 1 {
			return nil, "has something after the hash that is neither a package name nor permissions"
		}
	}
	return aram.Privilege(hash, name, permissions).Rule(), ""
}
