// Command archive shows how a program in another module uses an rcfs volume.
//
//	archive store STATE DIR     copy the regular files of DIR into the volume, and take a snapshot
//	archive extract STATE DIR   copy the newest snapshot into DIR
//	archive scrub STATE         verify and repair the volume
//	archive mount STATE DIR     serve the volume on DIR until that is unmounted
//
// STATE is a state directory, as made by rcfs init or by volume.Create.
package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"log/slog"
	"os"
	"time"

	rcfs "github.com/rcfs/rcfs/fs"
	"github.com/rcfs/rcfs/repair"
	"github.com/rcfs/rcfs/volume"
)

var errUsage = errors.New("usage: archive store|extract|mount STATE DIR, or archive scrub STATE")

func main() {
	slog.SetLogLoggerLevel(slog.LevelWarn)
	if err := run(context.Background(), os.Args[1:]); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, args []string) (err error) {
	if len(args) < 2 {
		return errUsage
	}
	v, err := volume.Open(ctx, args[1], volume.Options{Passphrase: os.Getenv("RCFS_PASSWORD")})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, v.Close()) }()
	switch verb := args[0]; {
	case verb == "store" && len(args) == 3:
		return store(ctx, v, os.DirFS(args[2]))
	case verb == "extract" && len(args) == 3:
		return extract(v, args[2])
	case verb == "scrub" && len(args) == 2:
		return scrub(ctx, v)
	case verb == "mount" && len(args) == 3:
		return mount(v, args[1], args[2])
	}
	return errUsage
}

func store(ctx context.Context, v *volume.Volume, source fs.FS) error {
	err := fs.WalkDir(source, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		file, err := source.Open(name)
		if err != nil {
			return err
		}
		return errors.Join(v.WriteFile(ctx, name, file, 0o644), file.Close())
	})
	if err != nil {
		return err
	}
	snapshot, err := v.CreateSnapshot(ctx, "")
	if err == nil {
		fmt.Println(snapshot.Name)
	}
	return err
}

func extract(v *volume.Volume, dir string) error {
	snapshots := v.Snapshots()
	if len(snapshots) == 0 {
		return errors.New("the volume has no snapshot")
	}
	files, err := v.SnapshotFS(snapshots[len(snapshots)-1].Name)
	if err != nil {
		return err
	}
	return os.CopyFS(dir, files)
}

func scrub(ctx context.Context, v *volume.Volume) error {
	options := repair.ScrubOptions{Options: repair.Options{DeadAfter: 24 * time.Hour}}
	report, err := repair.New(v).Scrub(ctx, options, nil)
	if err != nil {
		return err
	}
	fmt.Printf("%s, %d fragments repaired\n", report.State, report.FragmentsRepaired)
	return errors.Join(report.Errors...)
}

func mount(v *volume.Volume, state, dir string) error {
	gone := make(chan struct{})
	if err := rcfs.Mount(v, state, dir, nil, func() { close(gone) }); err != nil {
		return err
	}
	<-gone
	return nil
}
