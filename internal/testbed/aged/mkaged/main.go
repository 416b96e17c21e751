// Mkaged makes a volume as package aged does, or a copy of one to experiment on.
//
//	go run ./internal/testbed/aged/mkaged -size 100GB -files 200000 -snapshots 100 /var/tmp/old
//	go run ./internal/testbed/aged/mkaged -copy /var/tmp/old /var/tmp/mine
//	RCFS_VOLUME=/var/tmp/mine/state rcfs status
package main

import (
	"context"
	"errors"
	"flag"
	"log"
	"path/filepath"

	"github.com/dustin/go-humanize"

	"github.com/rcfs/rcfs/internal/testbed/aged"
)

func main() {
	if err := run(); err != nil {
		log.Fatal(err)
	}
}

func run() error {
	var spec aged.Spec
	size := flag.String("size", "1TB", "the size of the files")
	from := flag.String("copy", "", "copy the volume in this directory, and generate none")
	flag.IntVar(&spec.Files, "files", 2_000_000, "how many files there are")
	flag.IntVar(&spec.Snapshots, "snapshots", 1000, "how many nights have passed")
	flag.IntVar(&spec.Changes, "changes", 0, "how many files a night changes; 0 for the default")
	flag.Uint64Var(&spec.Seed, "seed", 0, "the seed of names, sizes and hashes")
	flag.Parse()
	if flag.NArg() != 1 {
		return errors.New("give one directory, after any flags")
	}
	dir, err := filepath.Abs(flag.Arg(0))
	if err != nil {
		return err
	}
	if *from != "" {
		return aged.Copy(*from, dir)
	}
	bytes, err := humanize.ParseBytes(*size)
	if err != nil {
		return err
	}
	spec.Size = int64(bytes)
	return aged.Generate(context.Background(), dir, spec)
}
