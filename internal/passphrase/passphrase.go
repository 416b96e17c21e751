// Package passphrase gets a passphrase from a file, a command, a variable or the terminal.
package passphrase

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxLength = 4096

// Source says where a passphrase comes from: the file or the command, else the value, else the terminal.
type Source struct {
	File, Command, Value string
	// New makes the terminal ask twice, to catch a typo.
	New bool
	// Ways names the flags and variables that give a passphrase, for the error when there is no terminal.
	Ways string
}

// Given reports whether the passphrase comes from anywhere but the terminal.
func (s Source) Given() bool { return s.File+s.Command+s.Value != "" }

// Read returns the passphrase, which is one line and not empty.
func (s Source) Read(ctx context.Context) (string, error) {
	switch {
	case s.File != "" && s.Command != "":
		return "", errors.New("both a password file and a password command are given; give one")
	case s.File != "":
		file, err := os.Open(s.File)
		if err != nil {
			return "", fmt.Errorf("the password file: %w; give one that can be read", err)
		}
		defer func() { _ = file.Close() }()
		return parse("the password file "+s.File, file)
	case s.Command != "":
		cmd := exec.CommandContext(ctx, "sh", "-c", s.Command)
		cmd.Stdin, cmd.Stderr = os.Stdin, os.Stderr
		out, err := cmd.Output()
		if err != nil {
			return "", fmt.Errorf("the password command failed: %s; try it in a shell", err.Error()) // not %w: rcfs must not exit with its status
		}
		return parse("the output of the password command", bytes.NewReader(out))
	case s.Value != "":
		return parse("the passphrase in the environment", strings.NewReader(s.Value))
	}
	return s.ask(ctx)
}

// parse drops what an editor adds: a byte order mark, with its encoding, and line ends. It keeps
// spaces. A second line is refused, since dropping it could leave a weak part of a strong key.
func parse(what string, source io.Reader) (string, error) {
	data, err := io.ReadAll(io.LimitReader(transform.NewReader(source, unicode.BOMOverride(transform.Nop)), maxLength+1))
	line := strings.Trim(string(data), "\r\n")
	switch {
	case err != nil:
		return "", fmt.Errorf("%s: %w; give one that can be read", what, err)
	case line == "":
		return "", fmt.Errorf("%s is empty; give a passphrase", what)
	case len(data) > maxLength:
		return "", fmt.Errorf("%s has more than %d bytes; give the passphrase alone", what, maxLength)
	case strings.Contains(line, "\x00"):
		return "", fmt.Errorf("%s has a zero byte; give it as UTF-8 text", what)
	case strings.ContainsAny(line, "\r\n"):
		return "", fmt.Errorf("%s has more than one line; give the passphrase alone", what)
	}
	return line, nil
}
