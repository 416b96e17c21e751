package harness

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rcfs/rcfs/internal/testbed/expect"
)

// Noise returns an endless stream of random bytes that depends only on a name.
func Noise(name string) io.Reader { return rand.NewChaCha8(sha256.Sum256([]byte(name))) }

// RandomBytes returns the start of [Noise].
func RandomBytes(name string, size int) []byte {
	data := make([]byte, size)
	_, _ = io.ReadFull(Noise(name), data)
	return data
}

// WriteNoise fills a file with the [Noise] of its base name.
func WriteNoise(path string, size int64) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	_, err = io.CopyBuffer(struct{ io.Writer }{file}, io.LimitReader(Noise(filepath.Base(path)), size), make([]byte, 1<<20))
	return err
}

// WriteSynced is [WriteNoise] followed by fsync.
func WriteSynced(path string, size int64) error {
	if err := WriteNoise(path, size); err != nil {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

// SizeOf returns the size of a file.
func SizeOf(t testing.TB, path string) int64 {
	t.Helper()
	info, err := os.Stat(path)
	expect.NoError(t, err)
	return info.Size()
}

// Usage returns the number and total size of the files below some directories.
func Usage(t testing.TB, dirs ...string) (objects int, size int64) {
	t.Helper()
	for _, dir := range dirs {
		for line := range strings.Lines(Tool(t, "find", dir, "-type", "f", "-printf", `%s\n`)) {
			var n int64
			_, err := fmt.Sscan(line, &n)
			expect.NoError(t, err)
			objects, size = objects+1, size+n
		}
	}
	return objects, size
}

// Digest returns a short hash of a file. It bypasses the kernel's cache, so that a volume itself has
// to answer.
func Digest(path string) (string, error) {
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_DIRECT, 0)
	if errors.Is(err, unix.EINVAL) {
		file, err = os.Open(path)
	}
	if err != nil {
		return "", err
	}
	hash := sha256.New()
	_, err = io.CopyBuffer(hash, struct{ io.Reader }{file}, make([]byte, 256<<10))
	return fmt.Sprintf("%.8x", hash.Sum(nil)), errors.Join(err, file.Close())
}
