package naa

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/vsim-project/vsim/card"
)

// Implied adds to a service table the services that the files with contents need.
func (t Table) Implied(services Services, contents Contents) Services {
	for row := range t.rows {
		if contents[row.Name] != nil && !row.Needs.metBy(services) {
			services = services.With(row.Needs.All...).With(row.Needs.Any[:min(1, len(row.Needs.Any))]...)
		}
	}
	return services
}

// Unannounced names the files with contents that a service table leaves out.
func (t Table) Unannounced(services Services, contents Contents) (problems []error) {
	for row := range t.rows {
		if !row.Needs.metBy(services) && !row.Borrows && contents[row.Name] != nil {
			problems = append(problems, row.unannounced(services))
		}
	}
	return problems
}

func (row *Row) unannounced(services Services) error {
	if wanted := (Needs{All: row.Needs.All, Any: row.Needs.Any}); !wanted.metBy(services) {
		return fmt.Errorf("lacks %s, which %s needs; add it, or remove the values for that file", wanted, row.Name)
	}
	return fmt.Errorf("has %s, which rules out %s; remove it, or the values for that file", Needs{Any: row.Needs.None}, row.Name)
}

// Disagreements compares the service table of the first ADF with this AID prefix with the files that are there.
// It passes over the services without a name, whose files only a card file's own entries fill.
func (t Table) Disagreements(mf *card.File, prefix string, serviceTable card.FileID, names ServiceNames) (problems []string) {
	adfs := ADFs(mf, prefix)
	if adfs == nil {
		return nil
	}
	adf := adfs[0]
	table := adf.ChildByID(serviceTable)
	var services Services
	if table != nil {
		services = Services(cmp.Or(table.Link, table).Data)
	}
	var compare func(t Table, dir *card.File)
	compare = func(t Table, dir *card.File) {
		for _, row := range t {
			var f *card.File
			if row.ID == CurrentADF {
				f = adf
			} else if dir != nil {
				f = dir.ChildByID(row.ID)
			}
			// Issuers switch a service off by deactivating its files.
			switch wanted, usable := row.Needs.metBy(services), f != nil && !f.Deactivated; {
			case row.Structure == card.Directory:
				compare(row.Files, f)
			case row.Needs.always() || row.Optional || !row.Needs.named(names):
			case wanted && f == nil:
				problems = append(problems, fmt.Sprintf("%s announces %s, but there is no %s", adf.Name, row.Needs, row.Name))
			case wanted && !usable:
				problems = append(problems, fmt.Sprintf("%s announces %s, but %s is deactivated", adf.Name, row.Needs, row.Name))
			case !wanted && usable && !f.Spare:
				problems = append(problems, fmt.Sprintf("%s is there, but %s does not announce %s", row.Name, adf.Name, row.Needs))
			}
		}
	}
	compare(t, mf)
	return problems
}

// Uses tells whether a service calls for one of the table's files.
func (t Table) Uses(s Service) bool {
	for row := range t.rows {
		if slices.Contains(row.Needs.All, s) || slices.Contains(row.Needs.Any, s) {
			return true
		}
	}
	return false
}
