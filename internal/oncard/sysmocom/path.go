package sysmocom

import (
	"strings"

	"github.com/vsim-project/vsim/card"
	"github.com/vsim-project/vsim/internal/oncard/naa"
)

// Path is the file ids below the MF, in hex and between slashes. USIM and ISIM stand for the first such ADF.
type Path string

var applications = map[string]string{"USIM": naa.USIMPrefix, "ISIM": naa.ISIMPrefix}

// Find returns the file, or nil.
func (p Path) Find(mf *card.File) *card.File {
	f := mf
	for step := range strings.SplitSeq(string(p), "/") {
		if id, ok := card.ParseFileID(step); ok {
			f = f.ChildByID(id)
		} else if adfs := naa.ADFs(f, applications[step]); adfs != nil {
			f = adfs[0]
		} else {
			return nil
		}
		if f == nil {
			break
		}
	}
	return f
}

// directory returns the directory that the file is in, or would be in, or nil.
func (p Path) directory(mf *card.File) *card.File {
	if end := strings.LastIndexByte(string(p), '/'); end >= 0 {
		return p[:end].Find(mf)
	}
	return mf
}

// below returns the paths of a directory's files with these ids, between spaces.
func below(dir Path, ids string) (paths []Path) {
	for id := range strings.FieldsSeq(ids) {
		paths = append(paths, dir+"/"+Path(id))
	}
	return paths
}
