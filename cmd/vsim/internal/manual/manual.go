// Package manual describes the commands: as a manual page, as Markdown, and to shells that complete them.
package manual

import (
	"embed"
	"io"
	"reflect"
	"slices"
	"strings"
	"text/template"

	"github.com/urfave/cli/v2"
)

//go:embed templates completion
var files embed.FS

var templates = template.Must(template.New("").Funcs(template.FuncMap{
	"roff":  roff,
	"cell":  strings.NewReplacer("|", `\|`, "<", `\<`, "*", `\*`).Replace,
	"join":  strings.Join,
	"upper": strings.ToUpper,
}).ParseFS(files, "templates/*"))

type page struct {
	Summary, Version string
	Groups           []group
}

// A group is the commands for one thing that a user does.
type group struct {
	Task     string
	Commands []command
}

type command struct {
	Name, Arguments, Summary, Description string // Name is like "vsim sqn set"
	Options                               []option
	// Each of those is either in New, or by its name in Repeated: the last option of that name meant the same.
	New      []option
	Repeated []string
}

type option struct {
	Names                       []string // with their dashes
	Placeholder, Usage, Default string
	Variables                   []string
}

// WriteMan writes vsim(1).
func WriteMan(w io.Writer, app *cli.App) error { return write(w, "vsim.1", app) }

// WriteMarkdown writes the short reference.
func WriteMarkdown(w io.Writer, app *cli.App) error { return write(w, "commands.md", app) }

func write(w io.Writer, name string, app *cli.App) error {
	var groups []group
	earlier := map[string]option{}
	for _, c := range visible(app.Commands) {
		if len(groups) == 0 || groups[len(groups)-1].Task != c.Category {
			groups = append(groups, group{Task: c.Category})
		}
		last := &groups[len(groups)-1]
		for _, described := range describe(app.Name, []*cli.Command{c}) {
			for _, o := range described.Options {
				if reflect.DeepEqual(earlier[o.Names[0]], o) {
					described.Repeated = append(described.Repeated, o.Names[0])
				} else {
					described.New, earlier[o.Names[0]] = append(described.New, o), o
				}
			}
			last.Commands = append(last.Commands, described)
		}
	}
	return templates.ExecuteTemplate(w, name, page{Summary: app.Usage, Version: app.Version, Groups: groups})
}

func describe(parent string, commands []*cli.Command) []command {
	var described []command
	for _, c := range visible(commands) {
		name := parent + " " + c.Name
		described = append(described, command{
			Name: name, Arguments: c.ArgsUsage, Summary: c.Usage, Description: strings.TrimSpace(c.Description), Options: options(c),
		})
		described = append(described, describe(name, c.Subcommands)...)
	}
	return described
}

// visible leaves out hidden commands, and the "help" that urfave/cli adds while it runs.
func visible(commands []*cli.Command) []*cli.Command {
	return slices.DeleteFunc(slices.Clone(commands), func(c *cli.Command) bool { return c.Hidden || c.Name == "help" })
}

func options(c *cli.Command) []option {
	var described []option
	for _, flag := range c.VisibleFlags() {
		if documented, ok := flag.(cli.DocGenerationFlag); ok && flag != cli.HelpFlag {
			described = append(described, describeFlag(documented))
		}
	}
	return described
}

func describeFlag(flag cli.DocGenerationFlag) option {
	o := option{Usage: strings.ReplaceAll(flag.GetUsage(), "`", ""), Variables: flag.GetEnvVars()}
	for _, name := range flag.Names() {
		o.Names = append(o.Names, dashed(name))
	}
	if flag.TakesValue() {
		o.Placeholder = "VALUE"
		if parts := strings.Split(flag.GetUsage(), "`"); len(parts) > 2 {
			o.Placeholder = parts[1]
		}
		if text := strings.Trim(flag.GetDefaultText(), `"`); text != "0" && text != "0s" {
			o.Default = text
		}
	}
	return o
}

func dashed(name string) string {
	if len(name) == 1 {
		return "-" + name
	}
	return "--" + name
}

// roff escapes text. Indented lines are examples, and keep their breaks.
func roff(text string) string {
	lines := strings.Split(strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, `"`, `\(dq`, "§", `\(sc`).Replace(text), "\n")
	for i, line := range lines {
		switch {
		case line == "" && len(lines) > 1:
			lines[i] = ".PP"
		case strings.HasPrefix(line, " "):
			lines[i] = ".nf\n" + line + "\n.fi"
		case strings.HasPrefix(line, "."):
			lines[i] = `\&` + line
		}
	}
	return strings.Join(lines, "\n")
}
