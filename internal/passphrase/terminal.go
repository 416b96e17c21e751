package passphrase

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"

	"golang.org/x/term"
)

func (s Source) ask(ctx context.Context) (string, error) {
	tty, err := os.OpenFile("/dev/tty", os.O_RDWR, 0)
	if err != nil {
		return "", fmt.Errorf("a passphrase is needed, and there is no terminal to ask on; give it with %s", s.Ways)
	}
	defer func() { _ = tty.Close() }()
	if !s.New {
		return prompt(ctx, tty, "Passphrase: ")
	}
	first, err := prompt(ctx, tty, "New passphrase: ")
	if err != nil {
		return "", err
	}
	second, err := prompt(ctx, tty, "The same again: ")
	if err == nil && first != second {
		return "", errors.New("the two passphrases differ; try again")
	}
	return second, err
}

func prompt(ctx context.Context, tty *os.File, question string) (string, error) {
	fd := int(tty.Fd())
	echoing, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	_, _ = fmt.Fprint(tty, question)
	defer func() { _, _ = fmt.Fprintln(tty) }()
	typed := make(chan []byte, 1)
	go func() {
		line, _ := term.ReadPassword(fd) // the end of the input is an empty answer
		typed <- line
	}()
	select {
	case line := <-typed:
		return parse("the passphrase", bytes.NewReader(line))
	case <-ctx.Done():
		return "", errors.Join(ctx.Err(), term.Restore(fd, echoing))
	}
}
