package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/rcfs/rcfs/internal/archive/backup"
)

// commandLine returns the program and its arguments. A single word that names no program is for the shell, in which
// a pipeline is to fail if any part of it does.
func commandLine(words []string) []string {
	if _, err := exec.LookPath(words[0]); len(words) > 1 || err == nil || !strings.ContainsAny(words[0], " \t|;<") {
		return words
	}
	shell := "sh"
	if _, err := exec.LookPath("bash"); err == nil {
		shell = "bash"
	}
	if shell == "sh" && !strings.Contains(words[0], "|") { // not every sh has that option
		return []string{shell, "-c", words[0]}
	}
	return []string{shell, "-o", "pipefail", "-c", words[0]}
}

// backUpOutput runs a command, and stores its output if it succeeds.
func backUpOutput(ctx context.Context, v backup.Volume, words []string, name string, options backup.Options, tally *backup.Tally) error {
	output, input, err := os.Pipe()
	if err != nil {
		return err
	}
	defer func() { _ = output.Close() }()
	running, stop := context.WithCancel(ctx)
	defer stop()
	line := commandLine(words)
	cmd := exec.CommandContext(running, line[0], line[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, input, os.Stderr
	cmd.Cancel, cmd.WaitDelay = func() error { return cmd.Process.Signal(syscall.SIGTERM) }, 2*time.Second
	err = cmd.Start()
	_ = input.Close()
	if err != nil {
		return fmt.Errorf("%w; give the command after --, as in: rcfs backup --stdin-from-command -- pg_dumpall", err)
	}
	wait := sync.OnceValue(func() error {
		if err := cmd.Wait(); err != nil { // wrapped, its exit status would pass for one of rcfs
			return fmt.Errorf("the command %s failed: %s; its output was not stored, and no snapshot was made", shellQuoteAll(words), err.Error())
		}
		return nil
	})
	err = backup.FromStream(ctx, v, backup.Stream{Name: name, Content: output, Wait: wait}, options, tally)
	stop()
	_ = wait() // if it has not been asked yet, the backup has failed before the command
	return err
}
