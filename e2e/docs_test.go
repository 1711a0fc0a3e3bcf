package e2e

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/e2e/harness"
)

func readPage(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	harness.Check(t, err)
	return string(text)
}

// filesUnder lists the files below root by their relative paths, without Git's, built ones and test data.
func filesUnder(t *testing.T, root string) (files []string) {
	t.Helper()
	harness.Check(t, fs.WalkDir(os.DirFS(root), ".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.Type().IsRegular():
			files = append(files, path)
		case entry.IsDir() && (entry.Name() == "testdata" || slices.Contains([]string{".git", "bin", "dist"}, path)):
			return fs.SkipDir
		}
		return nil
	}))
	return files
}

// manualUnder lists the README and the pages of a checkout, or of an installed copy of the manual.
func manualUnder(t *testing.T, root string) []string {
	t.Helper()
	pages := slices.DeleteFunc(filesUnder(t, root), func(path string) bool {
		return path != "README.md" && (!strings.HasPrefix(path, "docs/") || filepath.Ext(path) != ".md")
	})
	if !slices.Contains(pages, "docs/reference/commands.md") {
		t.Fatalf("%s has only the pages %q", root, pages)
	}
	return pages
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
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
	page = regexp.MustCompile("(?s)```.*?```").ReplaceAllString(page, "")
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(page, -1) {
		words := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(heading[1]), "")
		all = append(all, strings.ReplaceAll(words, " ", "-"))
	}
	return all
}

// leadsSomewhere reports whether the file exists, and has the heading if there is an anchor.
func leadsSomewhere(t *testing.T, file, anchor string) bool {
	t.Helper()
	return exists(file) && (anchor == "" || slices.Contains(anchors(readPage(t, file)), anchor))
}

func checkLinks(t *testing.T, root string) {
	t.Helper()
	for _, page := range manualUnder(t, root) {
		path := filepath.Join(root, page)
		for _, link := range regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]*))?\)`).FindAllStringSubmatch(readPage(t, path), -1) {
			target := path
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(path), link[1])
			}
			if !leadsSomewhere(t, target, link[2]) {
				t.Errorf("%s has the dead link %s", page, link[0])
			}
		}
	}
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	t.Parallel()
	checkLinks(t, harness.Repo("."))
	const indexPage = "docs/README.md"
	if !strings.Contains(readPage(t, harness.Repo("README.md")), "("+indexPage+")") {
		t.Errorf("the README does not link to %s", indexPage)
	}
	index := readPage(t, harness.Repo(indexPage))
	for _, page := range manualUnder(t, harness.Repo(".")) {
		if page != "README.md" && page != indexPage && !strings.Contains(index, "("+strings.TrimPrefix(page, "docs/")+")") {
			t.Errorf("%s does not list %s", indexPage, page)
		}
	}
}

// Every package is made from what packaging/install lays out. It has no source code for a link to lead to.
func TestTheInstalledManualIsWhole(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	install := harness.Command(t, harness.Repo("packaging/install"), harness.Binary(t))
	install.Dir = harness.Repo(".")
	install.Env = append(install.Env, "DESTDIR="+root, "PREFIX=/usr", "NATIVE="+harness.Binary(t))
	harness.Output(t, install)

	doc := filepath.Join(root, "usr/share/doc/vsim")
	harness.Check(t, os.Remove(filepath.Join(doc, "LICENSE"))) // the .deb has it under another name
	if diff := cmp.Diff(manualUnder(t, harness.Repo(".")), manualUnder(t, doc)); diff != "" {
		t.Errorf("the installed pages differ:\n%s", diff)
	}
	checkLinks(t, doc)
	for _, file := range filesUnder(t, harness.Repo(".")) {
		for _, path := range regexp.MustCompile(`/usr/share/doc/vsim[\w/.-]*\w`).FindAllString(readPage(t, harness.Repo(file)), -1) {
			if !exists(root + path) {
				t.Errorf("%s names %s, which is not installed", file, path)
			}
		}
	}
}

func TestEveryPageThatAFileNamesExists(t *testing.T) {
	t.Parallel()
	page := regexp.MustCompile(`\b(docs/[\w/-]+\.\w+)(?:#([\w-]+))?`)
	for _, file := range filesUnder(t, harness.Repo(".")) {
		for _, named := range page.FindAllStringSubmatch(readPage(t, harness.Repo(file)), -1) {
			if !leadsSomewhere(t, harness.Repo(named[1]), named[2]) {
				t.Errorf("%s names %s, which does not exist", file, named[0])
			}
		}
	}
}

func TestEveryPathThatTheManualNamesExists(t *testing.T) {
	t.Parallel()
	path := regexp.MustCompile("`((?:aka|capture|card|cmd|config|e2e|examples|internal|isim|packaging|scripts|systemd|usim|vpcd)/[\\w/.-]+)`")
	for _, page := range manualUnder(t, harness.Repo(".")) {
		for _, named := range path.FindAllStringSubmatch(readPage(t, harness.Repo(page)), -1) {
			if !exists(harness.Repo(named[1])) {
				t.Errorf("%s names %s, which does not exist", page, named[0])
			}
		}
	}
}

// floors gives the floor that the linter enforces for each tree of folders, such as "internal/host/".
func floors(t *testing.T) map[string]string {
	t.Helper()
	var lint struct {
		Linters struct {
			Settings struct {
				Depguard struct {
					Rules map[string]struct{ Files []string }
				}
			}
		}
	}
	harness.Check(t, yaml.Unmarshal([]byte(readPage(t, harness.Repo(".golangci.yml"))), &lint))
	trees := map[string]string{"e2e/": "tests"}
	for name, rule := range lint.Linters.Settings.Depguard.Rules {
		for _, pattern := range rule.Files {
			if tree, ok := strings.CutPrefix(pattern, "${base-path}/"); ok && strings.HasPrefix(name, "floor-") {
				trees[strings.TrimSuffix(tree, "**")] = strings.TrimPrefix(name, "floor-")
			}
		}
	}
	return trees
}

func TestTheArchitectureNamesEveryFolderWithItsFloor(t *testing.T) {
	t.Parallel()
	trees, want := floors(t), map[string]string{}
	for _, file := range filesUnder(t, harness.Repo(".")) {
		if filepath.Ext(file) != ".go" {
			continue
		}
		want[filepath.Dir(file)] = "none in .golangci.yml"
		for tree, floor := range trees {
			if strings.HasPrefix(file, tree) {
				want[filepath.Dir(file)] = floor
			}
		}
	}
	got := map[string]string{}
	for _, row := range regexp.MustCompile("(?m)^\\| (\\d|tests) \\| `([^`]+)` \\|").FindAllStringSubmatch(readPage(t, harness.Repo("docs/architecture.md")), -1) {
		got[row[2]] = row[1]
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("the table of folders in docs/architecture.md (-the checkout, +the page):\n%s", diff)
	}
}
