package volume_test

import (
	"context"
	"fmt"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"strings"

	"github.com/rcfs/rcfs/volume"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// scratch returns a state directory and three peers, where a real program would have three disks.
func scratch() (state string, peers []string, remove func()) {
	dir, err := os.MkdirTemp("", "example")
	check(err)
	peers = []string{filepath.Join(dir, "disk1"), filepath.Join(dir, "disk2"), filepath.Join(dir, "disk3")}
	return filepath.Join(dir, "state"), peers, func() { check(os.RemoveAll(dir)) }
}

func Example() {
	ctx := context.Background()
	state, peers, remove := scratch()
	defer remove()

	v, err := volume.Create(ctx, state, peers, volume.CodeSpec{}, volume.Options{})
	check(err)
	check(v.WriteFile(ctx, "notes/today.txt", strings.NewReader("buy milk"), 0o644))
	check(v.Close()) // commits

	v, err = volume.Open(ctx, state, volume.Options{ReadOnly: true})
	check(err)
	text, err := fs.ReadFile(v.FS(), "notes/today.txt")
	check(err)
	fmt.Println(string(text))
	check(v.Close())
	// Output: buy milk
}

func ExampleRecover() {
	ctx := context.Background()
	state, peers, remove := scratch()
	defer remove()
	options := volume.Options{Passphrase: "correct horse"}
	v, err := volume.Create(ctx, state, peers, volume.CodeSpec{N: 3, K: 2}, options)
	check(err)
	check(v.WriteFile(ctx, "thesis.txt", strings.NewReader("chapter one"), 0o600))
	check(v.Close())

	// The machine is lost, and one disk with it.
	check(os.RemoveAll(state))
	check(os.RemoveAll(peers[0]))

	v, err = volume.Recover(ctx, state, peers[1:], options)
	check(err)
	text, err := fs.ReadFile(v.FS(), "thesis.txt")
	check(err)
	fmt.Println(string(text))
	check(v.Close())
	// Output: chapter one
}

func ExampleVolume_SnapshotFS() {
	ctx := context.Background()
	state, peers, remove := scratch()
	defer remove()
	v, err := volume.Create(ctx, state, peers, volume.CodeSpec{}, volume.Options{})
	check(err)

	check(v.WriteFile(ctx, "draft.txt", strings.NewReader("first"), 0o644))
	_, err = v.CreateSnapshot(ctx, "monday")
	check(err)
	check(v.WriteFile(ctx, "draft.txt", strings.NewReader("second"), 0o644))

	monday, err := v.SnapshotFS("monday")
	check(err)
	for _, files := range []fs.FS{monday, v.FS()} {
		text, err := fs.ReadFile(files, "draft.txt")
		check(err)
		fmt.Println(string(text))
	}
	check(v.Close())
	// Output:
	// first
	// second
}

func ExampleVolume_Status() {
	ctx := context.Background()
	state, peers, remove := scratch()
	defer remove()
	v, err := volume.Create(ctx, state, peers, volume.CodeSpec{}, volume.Options{})
	check(err)
	check(os.RemoveAll(peers[2]))

	status, err := v.Status(ctx)
	check(err)
	fmt.Println(status.State, status.LossesSurvivable, status.Peers[2].State)
	check(v.Close())
	// Output: degraded 0 offline
}
