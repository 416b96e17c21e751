package main

import (
	"cmp"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/rcfs/rcfs/internal/control"
	"github.com/rcfs/rcfs/internal/format"
	"github.com/rcfs/rcfs/volume"
)

func rescueSheetCommand() *cli.Command {
	return &cli.Command{
		Name: "rescue-sheet", Usage: "print the few lines that get the files back if this machine is lost",
		Description: "Keep them away from this machine. They hold no passphrase and no key. init prints them too.",
		Flags:       []cli.Flag{jsonFlag()},
		Action: onVolume(0, 0, func(c *cli.Context, t control.Target) error {
			status, err := run(c, statusOp, t, statusRequest{})
			if err != nil {
				return err
			}
			var addresses []string
			for _, peer := range status.Peers {
				if !slices.Contains(addresses, peer.Location) { // a peer that is leaving may share one with its successor
					addresses = append(addresses, peer.Location)
				}
			}
			return show(c, newRescueSheet(addresses, cmp.Or(c.String("ssh-command"), savedSSHCommand(t)), status.Encrypted), renderRescueSheet)
		}),
	}
}

const sheetIsStale = "The lines that you keep for a recovery are out of date. To print them anew, run: rcfs rescue-sheet"

// rescueSheet is all that a recovery needs, but for the secrets.
type rescueSheet struct {
	Command         string                   `json:"command"`
	Peers           volume.List[format.Path] `json:"peers"`
	SSHCommand      string                   `json:"ssh_command,omitempty"`
	NeedsPassphrase bool                     `json:"needs_passphrase"`
	NeedsSSHLogin   bool                     `json:"needs_ssh_login"`
	NeedsS3Keys     bool                     `json:"needs_s3_keys"`
}

func newRescueSheet(addresses []string, sshCommand string, encrypted bool) rescueSheet {
	sheet, variables := rescueSheet{NeedsPassphrase: encrypted}, ""
	for _, address := range addresses {
		sheet.Peers = append(sheet.Peers, format.Path(address))
		isBucket := strings.HasPrefix(address, "s3://")
		sheet.NeedsS3Keys = sheet.NeedsS3Keys || isBucket
		sheet.NeedsSSHLogin = sheet.NeedsSSHLogin || !isBucket && !strings.HasPrefix(address, "/")
		endpoint := cmp.Or(os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"))
		if isBucket && !strings.Contains(address, "?endpoint=") && endpoint != "" && !strings.Contains(endpoint, "@") {
			variables = "export AWS_ENDPOINT_URL=" + shellQuote(endpoint) + "; " // later commands need it too
		}
	}
	var flags []string
	if sheet.NeedsSSHLogin && sshCommand != "" {
		sheet.SSHCommand, flags = sshCommand, []string{"--ssh-command", sshCommand}
	}
	if slices.ContainsFunc(addresses, func(address string) bool { return strings.HasPrefix(address, "-") }) {
		flags = append(flags, "--")
	}
	sheet.Command = variables + "rcfs recover " + shellQuoteAll(slices.Concat(flags, addresses))
	return sheet
}

func renderRescueSheet(p *page, sheet rescueSheet) {
	p.linef("Keep these lines away from this machine. If it is lost, run on any other:")
	p.linef("    %s", sheet.Command)
	p.linef("    rcfs restore / DEST")
	if sheet.NeedsS3Keys && !sheet.NeedsPassphrase {
		p.linef("Any one of those addresses leads to the others, but a bucket's endpoint or profile is used only if you give it.")
	} else {
		p.linef("Any one of those addresses leads to the others.")
	}
	if sheet.NeedsPassphrase {
		p.linef("You will need the passphrase. Without it, nothing can be recovered.")
	}
	if sheet.NeedsSSHLogin {
		p.linef("You will need an SSH key for the hosts, and what your ssh configuration says of them.")
	}
	if sheet.NeedsS3Keys {
		p.linef("You will need the S3 keys, and any profile that holds them or the endpoint.")
	}
}
