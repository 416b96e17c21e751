// Package manual derives the command reference, the man page and shell completions from the
// definition of the command line, so that none of them can differ from it.
package manual

import (
	"embed"
	"io"
	"regexp"
	"slices"
	"strings"
	"text/template"

	"github.com/urfave/cli/v2"
)

//go:embed templates
var files embed.FS

// Markdown writes the command reference.
func Markdown(w io.Writer, app *cli.App) error { return render(w, "reference.md.tmpl", app) }

// Man writes the man page.
func Man(w io.Writer, app *cli.App) error { return render(w, "rcfs.1.tmpl", app) }

func render(w io.Writer, name string, app *cli.App) error {
	t, err := template.New(name).Funcs(template.FuncMap{
		"cell": strings.NewReplacer("|", `\|`).Replace, "roff": roff,
	}).ParseFS(files, "templates/"+name)
	if err != nil {
		return err
	}
	return t.Execute(w, struct {
		Usage, Description string
		Flags              []flag
		Commands           []command
	}{app.Usage, app.Description, describeFlags(app.VisibleFlags(), nil), describeCommands(app, app.Commands, "")})
}

var roffRequest = regexp.MustCompile(`(?m)^[.']`)

func roff(text string) string {
	text = strings.NewReplacer(`\`, `\e`, "-", `\-`, "×", `\(mu`, "−", `\-`).Replace(text)
	return strings.ReplaceAll(roffRequest.ReplaceAllString(text, `\&$0`), "\n\n", "\n.PP\n")
}

type command struct {
	Name, Arguments, Aliases string
	Summary, Description     string
	Flags                    []flag // other than those of every command
}

func describeCommands(app *cli.App, commands []*cli.Command, prefix string) (all []command) {
	for _, c := range visible(commands) {
		described := command{
			Name: prefix + c.Name, Arguments: c.ArgsUsage, Aliases: strings.Join(c.Aliases, ", "),
			Summary:     strings.ToUpper(c.Usage[:1]) + c.Usage[1:] + ".",
			Description: c.Description, Flags: describeFlags(c.VisibleFlags(), app.Flags),
		}
		if len(c.Subcommands) > 0 {
			described.Arguments = "COMMAND"
		}
		all = append(append(all, described), describeCommands(app, c.Subcommands, described.Name+" ")...)
	}
	return all
}

// visible also leaves out what the parser adds once it runs, as does describeFlags.
func visible(commands []*cli.Command) []*cli.Command {
	return slices.DeleteFunc(slices.Clone(commands), func(c *cli.Command) bool { return c.Hidden || c.Name == "help" })
}

type flag struct {
	Names                            []string // with their dashes
	Value, Usage, Default, Variables string
}

// Synopsis returns the flag as it is typed.
func (f flag) Synopsis() string {
	return strings.TrimSpace(strings.Join(f.Names, ", ") + " " + f.Value)
}

var placeholder = regexp.MustCompile("`([^`]*)`")

func describeFlags(flags, except []cli.Flag) (all []flag) {
	for _, f := range flags {
		doc, ok := f.(cli.DocGenerationFlag)
		if !ok || f == cli.HelpFlag || f == cli.VersionFlag || lookUp(except, f.Names()[0]) != nil {
			continue
		}
		described := flag{Usage: placeholder.ReplaceAllString(doc.GetUsage(), "$1"), Variables: strings.Join(doc.GetEnvVars(), ", ")}
		for _, name := range f.Names() {
			described.Names = append(described.Names, "--"[:min(len(name), 2)]+name)
		}
		if doc.TakesValue() {
			described.Value, described.Default = "VALUE", strings.Trim(doc.GetDefaultText(), `"`)
			if m := placeholder.FindStringSubmatch(doc.GetUsage()); m != nil {
				described.Value = m[1]
			}
		}
		all = append(all, described)
	}
	return all
}

func lookUp(flags []cli.Flag, name string) cli.Flag {
	if i := slices.IndexFunc(flags, func(f cli.Flag) bool { return slices.Contains(f.Names(), name) }); i >= 0 {
		return flags[i]
	}
	return nil
}
