package checked

// #include <stdint.h>
// void checkedRegister(void);
import "C"

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime/cgo"
	"strings"
	"sync"
	"syscall"
	"unsafe"

	_ "github.com/mattn/go-sqlite3" // links the SQLite that vfs.c calls
)

// This is the Go half of an SQLite VFS, whose other half is vfs.c. See https://www.sqlite.org/vfs.html.

// SQLite's result codes.
const (
	resultOK        = 0
	resultBusy      = 5
	resultNoMemory  = 7
	resultIOError   = 10
	resultFull      = 13
	resultShortRead = resultIOError | 2<<8
)

var (
	registerVFS = sync.OnceFunc(func() { C.checkedRegister() })

	registry   sync.Mutex
	registered = map[string]*Files{} // by the name under which SQLite knows them
	lastPath   string
)

func (f *Files) name() string { return fmt.Sprintf("/checked-%p", f) }

// URI returns what a connection opens, with a query to which more can be added.
func (f *Files) URI() string { return "file:" + f.name() + "?vfs=rcfs-checked" }

func (f *Files) register() {
	registerVFS()
	f.shared.hold()
	registry.Lock()
	defer registry.Unlock()
	registered[f.name()], lastPath = f, f.path
}

// unregister reports whether it was registered.
func (f *Files) unregister() bool {
	registry.Lock()
	defer registry.Unlock()
	was := registered[f.name()] != nil
	delete(registered, f.name())
	return was
}

// handle is one connection's hold on the pages or the WAL.
type handle struct {
	*Files
	file *file

	// Guarded by shared.mu.
	reading [lockCount]bool
	mapping bool
}

// openHandle returns nil for a name that is not that of an open database or its WAL.
func openHandle(name *C.char) *handle {
	database, isWAL := strings.CutSuffix(C.GoString(name), WALSuffix)
	registry.Lock()
	defer registry.Unlock()
	f := registered[database]
	if f == nil {
		return nil
	}
	f.shared.hold()
	if isWAL {
		return &handle{Files: f, file: &f.wal}
	}
	return &handle{Files: f, file: &f.db}
}

func (h *handle) close() {
	h.shared.unlock(h, 0, lockCount, false)
	h.shared.drop(h.release)
}

func (h *handle) size() int64 {
	h.mu.RLock()
	defer h.mu.RUnlock()
	return h.file.size
}

func handleOf(id C.uintptr_t) *handle { return cgo.Handle(id).Value().(*handle) }

func resultOf(err error) C.int {
	switch {
	case err == nil:
		return resultOK
	case errors.Is(err, io.EOF):
		return resultShortRead
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		return resultFull
	}
	return resultIOError
}

//export checkedOpen
func checkedOpen(name *C.char) C.uintptr_t {
	if h := openHandle(name); h != nil {
		return C.uintptr_t(cgo.NewHandle(h))
	}
	return 0
}

// checkedTemporaryName gives an unused name beside the database that was opened last, if that fits.
//
//export checkedTemporaryName
func checkedTemporaryName(name *C.char, size C.int) C.int {
	registry.Lock()
	defer registry.Unlock()
	path := fmt.Sprintf("%s-temporary-%016x\x00\x00", lastPath, rand.Uint64())
	if len(path) > int(size) {
		return 0
	}
	copy(unsafe.Slice((*byte)(unsafe.Pointer(name)), size), path)
	return 1
}

//export checkedClose
func checkedClose(id C.uintptr_t) {
	handleOf(id).close()
	cgo.Handle(id).Delete()
}

//export checkedExists
func checkedExists(name *C.char) C.int {
	if h := openHandle(name); h != nil {
		defer h.close()
		return C.int(min(h.size(), 1))
	}
	return 0
}

// checkedDelete is called for a WAL once the pages hold all of it.
//
//export checkedDelete
func checkedDelete(name *C.char) C.int {
	h := openHandle(name)
	if h == nil {
		return resultOK
	}
	defer h.close()
	return h.truncate(0)
}

//export checkedRead
func checkedRead(id C.uintptr_t, data unsafe.Pointer, length C.int, offset C.longlong) C.int {
	h := handleOf(id)
	return resultOf(h.read(h.file, unsafe.Slice((*byte)(data), length), int64(offset)))
}

//export checkedWrite
func checkedWrite(id C.uintptr_t, data unsafe.Pointer, length C.int, offset C.longlong) C.int {
	h := handleOf(id)
	write := h.writePage
	if h.file == &h.wal {
		write = h.writeWAL
	}
	return resultOf(h.change(func() error { return write(unsafe.Slice((*byte)(data), length), int64(offset)) }))
}

//export checkedTruncate
func checkedTruncate(id C.uintptr_t, size C.longlong) C.int {
	return handleOf(id).truncate(int64(size))
}

func (h *handle) truncate(size int64) C.int {
	return resultOf(h.change(func() error {
		if h.file == &h.wal && size == 0 {
			return h.startWAL(0)
		}
		return h.file.resize(size)
	}))
}

//export checkedSync
func checkedSync(id C.uintptr_t) C.int { return resultOf(handleOf(id).file.Sync()) }

//export checkedSize
func checkedSize(id C.uintptr_t) C.longlong { return C.longlong(handleOf(id).size()) }

//export checkedLock
func checkedLock(id C.uintptr_t, first, count, exclusive C.int) C.int {
	if h := handleOf(id); !h.shared.lock(h, int(first), int(first+count), exclusive != 0) {
		return resultBusy
	}
	return resultOK
}

//export checkedUnlock
func checkedUnlock(id C.uintptr_t, first, count, keepShared C.int) {
	h := handleOf(id)
	h.shared.unlock(h, int(first), int(first+count), keepShared != 0)
}

//export checkedMap
func checkedMap(id C.uintptr_t, number, size, create C.int, region *unsafe.Pointer) C.int {
	h := handleOf(id)
	*region = h.shared.region(h, int(number), int(size), create != 0)
	if *region == nil && create != 0 {
		return resultNoMemory
	}
	return resultOK
}

//export checkedUnmap
func checkedUnmap(id C.uintptr_t) {
	h := handleOf(id)
	h.shared.unlock(h, 0, databaseLock, false)
	h.shared.unmap(h)
}
