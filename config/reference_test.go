package config

import (
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/vsim-project/vsim/internal/cardfile/writer"

	"github.com/vsim-project/vsim/card"
)

func fileText(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	return string(data)
}

// eachFormat1Block visits each mapping of the files in testdata/format1. edited gives the file with other entries in that mapping.
func eachFormat1Block(t *testing.T, visit func(original, path string, entries []*yaml.Node, edited func([]*yaml.Node) string)) {
	t.Helper()
	files, err := Expand("testdata/format1")
	must(t, err)
	for _, file := range files {
		original := fileText(t, file)
		documents, err := decodeYAML(original)
		must(t, err)
		var walk func(n *yaml.Node, path string)
		walk = func(n *yaml.Node, path string) {
			if n.Kind == yaml.MappingNode {
				visit(original, path, n.Content, func(entries []*yaml.Node) string {
					defer func(own []*yaml.Node) { n.Content = own }(n.Content)
					n.Content = entries
					text, err := writer.Edit(documents[0]).Bytes()
					must(t, err)
					return string(text)
				})
			}
			for i, child := range n.Content {
				if n.Kind != yaml.MappingNode {
					walk(child, path)
				} else if i%2 == 1 {
					walk(child, path+n.Content[i-1].Value+".")
				}
			}
		}
		walk(documents[0], "")
	}
}

// commonPlaces makes the paths equal of blocks that one function reads.
var commonPlaces = []struct {
	pattern *regexp.Regexp
	path    string
}{
	{regexp.MustCompile(`^\w+\.auth\.`), "auth."},
	{regexp.MustCompile(`^\w+\.sms\.`), "isim.sms."},
	{regexp.MustCompile(`^pins\.\w+\.`), "pins.pin1."},
	{regexp.MustCompile(`^files\..+\.`), "files.FILE."},
}

// acceptedKeys asks the reader for the keys of each block, by giving it an unknown one. It tells which the files use.
func acceptedKeys(t *testing.T) (used map[string]bool) {
	t.Helper()
	used = map[string]bool{}
	eachFormat1Block(t, func(_, path string, entries []*yaml.Node, edited func([]*yaml.Node) string) {
		if path == "files." {
			return
		}
		_, err := Parse("card.yaml", []byte(edited(slices.Concat(entries, []*yaml.Node{textNode("unheard_of"), textNode("1")}))))
		_, list, ok := strings.Cut(fmt.Sprint(err), "the keys here are ")
		if !ok {
			t.Fatalf("an unknown key under %q gives %v", path, err)
		}
		for _, place := range commonPlaces {
			path = place.pattern.ReplaceAllString(path, place.path)
		}
		for key := range strings.SplitSeq(list, ", ") {
			used[path+key] = used[path+key] || slices.ContainsFunc(entries, func(n *yaml.Node) bool { return n.Value == key && n.Tag == "!!str" })
		}
	})
	return used
}

var (
	yamlBlock = regexp.MustCompile("(?s)```yaml\n(.*?)```")
	anyCode   = regexp.MustCompile("(?s)```.*?```|`[^`]+`")
)

func TestEveryKeyIsInFormat1AndInTheManual(t *testing.T) {
	t.Parallel()
	keys := acceptedKeys(t)
	for _, path := range slices.Sorted(maps.Keys(keys)) {
		page, steps := "card-file", strings.Split(path, ".")
		if len(steps) > 1 && slices.Contains([]string{"isim", "usim", "sim"}, steps[0]) {
			page = map[string]string{"isim": "isim", "usim": "usim", "sim": "usim"}[steps[0]]
		}
		code := strings.Join(anyCode.FindAllString(fileText(t, "../docs/reference/"+page+".md"), -1), " ")
		if !regexp.MustCompile(`\b` + steps[len(steps)-1] + `\b`).MatchString(code) {
			t.Errorf("docs/reference/%s.md lacks %s", page, path)
		}
		if !keys[path] {
			t.Errorf("no file in testdata/format1 uses %s", path)
		}
	}
	if len(keys) < 150 {
		t.Errorf("found only %d keys", len(keys))
	}
}

// TestFormat1OpensWhole shows that no key of the files is passed over: without it, the card is another or none.
func TestFormat1OpensWhole(t *testing.T) {
	t.Parallel()
	outside := func(d *Definition, c *card.Card) string {
		s, _ := d.Subscriber("")
		return fmt.Sprintf("%v %v %#v", d.Reader(), s.AMF, c.Faults())
	}
	eachFormat1Block(t, func(original, path string, entries []*yaml.Node, edited func([]*yaml.Node) string) {
		whole := parsed(t, original)
		if whole.Warnings() != nil {
			t.Fatal(whole.Warnings())
		}
		c := built(t, whole)
		want := outside(whole, c)
		for i := 0; i < len(entries); i += 2 {
			d, err := Parse("card.yaml", []byte(edited(slices.Concat(entries[:i], entries[i+2:]))))
			if err != nil || entries[i].Value == "format" {
				continue
			}
			less := built(t, d)
			got := outside(d, less)
			if reload, _ := c.Adopt(less); reload == card.Unchanged && got == want {
				t.Errorf("%s%s has no effect", path, entries[i].Value)
			}
		}
	})
	for _, name := range []string{"standard", "clone"} {
		c := cardOf(t, fileText(t, "testdata/format1/"+name+".yaml"))
		if got := answer(t, c, toUSIM, "002000010830303030ffffffff", setChallenge); !strings.HasPrefix(got, "db08"+setRES) {
			t.Errorf("%s: AUTHENTICATE gets %s", name, got)
		}
	}
}

func TestTheManualsExamplesAreCards(t *testing.T) {
	t.Parallel()
	blocks := yamlBlock.FindAllStringSubmatch(fileText(t, "../docs/reference/card-file.md"), -1)
	wantSameCard(t, builtin, blocks[0][1])
	for _, block := range blocks[1:] {
		if warnings := parsed(t, builtin+block[1]).Warnings(); warnings != nil {
			t.Errorf("%q from\n%s", warnings, block[1])
		}
	}
}
