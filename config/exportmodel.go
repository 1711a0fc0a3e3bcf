package config

import (
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
)

// exportKeys puts a model's present Milenage keys under "auth". What else differs is later spelled out under "files".
func (r *reading) exportKeys(c *card.Card) {
	if len(r.fromAuth) == 0 || r.auth[""].Keys.Name != naa.Milenage || r.auth[""].KeyFiles {
		return
	}
	keys, err := naa.KeyFileKeys(c, r.keyPlaces()[0].application)
	now, _ := naa.KeyFile(keys)
	if before, _ := naa.KeyFile(r.auth[r.keyPlaces()[0].application].Keys); err != nil || keys.Name != naa.Milenage || slices.Equal(now, before) {
		return
	}
	auth := asMapping(r.root.section().find("auth", "authentication").node)
	removeKeys(auth, "k", "ki", "op", "top", "opc", "topc")
	*under(auth, "k") = *hexNode(keys.K)
	*under(auth, map[bool]string{false: "op", true: "opc"}[keys.Derived]) = *hexNode(keys.Operator)
}

// leaveKeysToFiles takes all that sysmocom's files decide out of "auth".
func (r *reading) leaveKeysToFiles() {
	for _, name := range []string{"usim", "isim", "sim"} {
		if application := r.root.section().find(name).node; application != nil && application.Kind == yaml.MappingNode {
			removeKeys(application, "auth", "authentication")
		}
	}
	auth := asMapping(r.root.section().find("auth", "authentication").node)
	removePairs(auth, func(key, _ *yaml.Node) bool {
		return !slices.Contains([]string{"amf", "gba_hash"}, normalise(key.Value))
	})
	*under(auth, "key_files") = *plainNode("sysmocom")
	if shared := sysmocom.ISIMSequences.Find(r.tree.mf); r.auth[""].SharedSQN && shared != nil && shared.Link != nil {
		n := r.tree.origins[shared].node
		if n == nil {
			n = r.addEntry(r.tree.pathOf(shared))
		}
		*n = yaml.Node{}
		*under(n, "link") = *scalarNode(r.tree.pathOf(shared.Link))
	}
}
