package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/vsim-project/vsim/e2e/harness"
)

func readPage(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	harness.Check(t, err)
	return string(text)
}

func TestTheCommandReferenceIsCurrent(t *testing.T) {
	t.Parallel()
	generated := harness.Output(t, harness.Vsim(t, "manual", "--markdown"))
	if diff := cmp.Diff(readPage(t, harness.Repo("docs/reference/commands.md")), generated); diff != "" {
		t.Errorf("run `make docs`:\n%s", diff)
	}
}

// anchors returns what GitHub makes of a page's headings.
func anchors(page string) (all []string) {
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(page, -1) {
		words := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		all = append(all, strings.ReplaceAll(words, " ", "-"))
	}
	return all
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	t.Parallel()
	pages, err := filepath.Glob(harness.Repo("docs/*/*.md"))
	harness.Check(t, err)
	readme := harness.Repo("README.md")
	for _, page := range append(pages, readme) {
		if page != readme && !strings.Contains(readPage(t, readme), "(docs/"+filepath.Base(filepath.Dir(page))+"/"+filepath.Base(page)) {
			t.Errorf("the README does not list %s", page)
		}
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`).FindAllStringSubmatch(readPage(t, page), -1) {
			target := page
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(page), link[1])
			}
			if _, err := os.Stat(target); err != nil || link[2] != "" && !slices.Contains(anchors(readPage(t, target)), link[2]) {
				t.Errorf("%s has the dead link %s", page, link[0])
			}
		}
	}
}
