// The C half of the VFS: it passes SQLite's calls on to vfs.go.
//
// The driver does not share its header, so the structures are declared here, in the versions
// that SQLite has frozen: 2 of sqlite3_io_methods, and 2 of sqlite3_vfs.

#include <stdio.h>

#include "_cgo_export.h"

typedef long long offset;
typedef struct file file;
typedef struct vfs vfs;

typedef struct {
	int version;
	int (*close)(file *);
	int (*read)(file *, void *, int, offset);
	int (*write)(file *, const void *, int, offset);
	int (*truncate)(file *, offset);
	int (*sync)(file *, int);
	int (*size)(file *, offset *);
	int (*lock)(file *, int);
	int (*unlock)(file *, int);
	int (*reserved)(file *, int *);
	int (*control)(file *, int, void *);
	int (*sector_size)(file *);
	int (*characteristics)(file *);
	int (*shm_map)(file *, int, int, int, void volatile **);
	int (*shm_lock)(file *, int, int, int);
	void (*shm_barrier)(file *);
	int (*shm_unmap)(file *, int);
} methods;

struct file {
	const methods *methods;
	uintptr_t handle;
};

struct vfs {
	int version, file_size, max_path;
	vfs *next;
	const char *name;
	void *data;
	int (*open)(vfs *, const char *, file *, int, int *);
	int (*delete)(vfs *, const char *, int);
	int (*access)(vfs *, const char *, int, int *);
	int (*full_path)(vfs *, const char *, int, char *);
	void (*inherited[9])(void); // libraries, randomness, sleep, time and errno
};

extern vfs *sqlite3_vfs_find(const char *);
extern int sqlite3_vfs_register(vfs *, int);

enum {
	OK = 0, NOT_FOUND = 12, CANNOT_OPEN = 14,
	MAX_NAME = 512,
	OPEN_URI = 0x40, OPEN_MAIN_DB = 0x100, OPEN_WAL = 0x80000,
	LOCK_SHARED = 1,
	SHM_UNLOCK = 1, SHM_EXCLUSIVE = 8,
	POWERSAFE_OVERWRITE = 0x1000,
	DATABASE_LOCK = 8, // as in shared.go
};

static int file_close(file *f) { checkedClose(f->handle); return OK; }
static int file_read(file *f, void *data, int length, offset at) { return checkedRead(f->handle, data, length, at); }
static int file_write(file *f, const void *data, int length, offset at) { return checkedWrite(f->handle, (void *)data, length, at); }
static int file_truncate(file *f, offset size) { return checkedTruncate(f->handle, size); }
static int file_sync(file *f, int flags) { return checkedSync(f->handle); }
static int file_size(file *f, offset *size) { *size = checkedSize(f->handle); return OK; }

// With a WAL, the only lock above a shared one is that of the last connection to close.
static int file_lock(file *f, int level) { return checkedLock(f->handle, DATABASE_LOCK, 1, level > LOCK_SHARED); }
static int file_unlock(file *f, int level) { checkedUnlock(f->handle, DATABASE_LOCK, 1, level == LOCK_SHARED); return OK; }
static int file_reserved(file *f, int *reserved) { *reserved = 0; return OK; }

static int file_control(file *f, int operation, void *argument) { return NOT_FOUND; }
static int file_sector_size(file *f) { return 4096; }

// As for SQLite's own files. Otherwise it pads the WAL, and splits writes.
static int file_characteristics(file *f) { return POWERSAFE_OVERWRITE; }

static int shm_map(file *f, int number, int size, int create, void volatile **region) {
	void *found = NULL;
	int result = checkedMap(f->handle, number, size, create, &found);
	*region = found;
	return result;
}

static int shm_lock(file *f, int first, int count, int flags) {
	if (flags & SHM_UNLOCK) {
		checkedUnlock(f->handle, first, count, 0);
		return OK;
	}
	return checkedLock(f->handle, first, count, flags & SHM_EXCLUSIVE);
}

static void shm_barrier(file *f) { __atomic_thread_fence(__ATOMIC_SEQ_CST); }
static int shm_unmap(file *f, int delete) { checkedUnmap(f->handle); return OK; }

static const methods checked_methods = {
	2, file_close, file_read, file_write, file_truncate, file_sync, file_size, file_lock, file_unlock, file_reserved,
	file_control, file_sector_size, file_characteristics, shm_map, shm_lock, shm_barrier, shm_unmap,
};

static vfs *system_vfs, checked_vfs;

// Temporary files, which have no name and last for one statement or transaction, stay SQLite's own. They can be
// as large as the database and hold what it does, so they go beside it. The name must last as long as the file.
static int open_temporary(file *f, int flags, int *opened) {
	char *name = (char *)f + system_vfs->file_size;
	if (checkedTemporaryName(name, MAX_NAME) && system_vfs->open(system_vfs, name, f, flags & ~OPEN_URI, opened) == OK) {
		return OK;
	}
	return system_vfs->open(system_vfs, NULL, f, flags, opened);
}

static int vfs_open(vfs *self, const char *name, file *f, int flags, int *opened) {
	if (name == NULL) {
		return open_temporary(f, flags, opened);
	}
	f->handle = flags & (OPEN_MAIN_DB | OPEN_WAL) ? checkedOpen((char *)name) : 0;
	f->methods = f->handle ? &checked_methods : NULL;
	if (opened) {
		*opened = flags;
	}
	return f->handle ? OK : CANNOT_OPEN;
}

static int vfs_delete(vfs *self, const char *name, int sync) { return checkedDelete((char *)name); }
static int vfs_access(vfs *self, const char *name, int flags, int *exists) { *exists = checkedExists((char *)name); return OK; }
static int vfs_full_path(vfs *self, const char *name, int size, char *path) { snprintf(path, size, "%s", name); return OK; }

void checkedRegister(void) {
	system_vfs = sqlite3_vfs_find(NULL);
	checked_vfs = *system_vfs;
	checked_vfs.version = 2;
	checked_vfs.name = "rcfs-checked";
	checked_vfs.file_size += MAX_NAME; // which also has room for a file of ours
	checked_vfs.open = vfs_open;
	checked_vfs.delete = vfs_delete;
	checked_vfs.access = vfs_access;
	checked_vfs.full_path = vfs_full_path;
	sqlite3_vfs_register(&checked_vfs, 0);
}
