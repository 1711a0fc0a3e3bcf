package sysmocom

import (
	"strings"

	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Files returns the rows of sysmocom's own files in the MF, or in the directory "USIM" or "ISIM".
func Files(dir Path) (table naa.Table) {
	for _, group := range proprietary {
		var rows naa.Table
		for _, spec := range group.files {
			// What nobody may read is a PIN or a key too, and an operator's own constants are as secret as its OP.
			rows = append(rows, naa.Row{Spec: spec, Secret: spec.Read == never || strings.Contains(spec.Name, "_KEY") || spec.Name == "EF.MILENAGE_CFG"})
		}
		switch _, inADF := applications[string(group.dir)]; {
		case inADF && group.dir == dir: // some physical cards have one more key file, which the models lack
			const idGBAKeyFile = 0xAF23
			return append(rows, naa.Row{Spec: naa.Binary("EF."+string(dir)+"_AUTH_KEY_GBA", idGBAKeyFile, 0, keySize, adm, adm), Secret: true})
		case !inADF && dir == "":
			return naa.Table{{Spec: naa.Directory("DF.SYSTEM", IDSystem), Files: rows}}
		}
	}
	return nil
}
