package describe

import (
	"encoding/hex"
	"slices"
	"strings"
	"sync"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
	"github.com/vsim-project/vsim/internal/oncard/sysmocom"
	"github.com/vsim-project/vsim/isim"
	"github.com/vsim-project/vsim/usim"
)

// The catalog is the tables of the MF, of all applications and of sysmocom's cards, laid over each other.

// Root is the directory at which a path starts: the MF, or an ADF.
type Root struct {
	*naa.Row
	// Application is "usim" or "isim" for their ADFs, and else "".
	Application string
	prefix      string // of the AID
}

var roots = sync.OnceValue(func() []Root {
	mf := merge(naa.Row{Spec: naa.Directory("MF", card.MF)}, naa.Master, sysmocom.Files(""), otherFiles[""])
	application := func(name, prefix string, files naa.Table) Root {
		mf = merge(mf, files[1:]) // a table starts with its ADF
		return Root{new(merge(files[0], sysmocom.Files(sysmocom.Path(strings.ToUpper(name))), otherFiles[name])), name, prefix}
	}
	return []Root{application("usim", usim.AIDPrefix, usim.Files()), application("isim", isim.AIDPrefix, isim.Files()), {Row: &mf}}
})

// merge returns a directory with the files of more tables.
func merge(dir naa.Row, tables ...naa.Table) naa.Row {
	dir.Files = slices.Clone(dir.Files)
	for _, row := range slices.Concat(tables...) {
		if known := dir.Child(row.ID); known != nil {
			*known = merge(*known, row.Files)
		} else {
			dir.Files = append(dir.Files, row)
		}
	}
	return dir
}

// MF returns the MF with all files that vsim knows below it, apart from the ADFs.
func MF() Root { return roots()[len(roots())-1] }

// ADF returns the application whose AID starts so. Its Row is nil if vsim does not know it.
func ADF(aid []byte) Root {
	for _, root := range roots() {
		if root.prefix != "" && strings.HasPrefix(string(aid), root.prefix) {
			return root
		}
	}
	return Root{}
}

// Lookup returns the row of the file with this path, as in [card.FileInfo.SharesWith], or nil.
func Lookup(ids string) *naa.Row {
	var row *naa.Row
	for step := range strings.SplitSeq(ids, "/") {
		switch id, isID := card.ParseFileID(step); {
		case id == card.MF:
			row = MF().Row
		case isID:
			row = row.Child(id)
		default:
			aid, _ := hex.DecodeString(step)
			row = ADF(aid).Row
		}
	}
	return row
}

// IsSecret tells whether one of the files with these paths holds secrets. Files that share their contents share those too.
func IsSecret(ids ...string) bool {
	return slices.ContainsFunc(ids, func(path string) bool { row := Lookup(path); return row != nil && row.Secret })
}

// IsSecretName is IsSecret for a path of which only the last step can be relied on: a name, with or without its "EF.",
// or an identifier. It errs towards secret.
func IsSecretName(path string) bool {
	name := path[strings.LastIndexAny(path, "/.")+1:]
	return slices.ContainsFunc(secretNames(), func(secret string) bool { return strings.EqualFold(secret, name) })
}

var secretNames = sync.OnceValue(func() (names []string) {
	var visit func(*naa.Row)
	visit = func(row *naa.Row) {
		if row.Secret {
			names = append(names, strings.TrimPrefix(row.Name, "EF."), row.ID.String())
		}
		for i := range row.Files {
			visit(&row.Files[i])
		}
	}
	for _, root := range roots() {
		visit(root.Row)
	}
	return names
})
