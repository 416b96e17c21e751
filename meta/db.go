package meta

import (
	"database/sql"
	"errors"
	"net/url"
	"sync"
	"sync/atomic"

	"github.com/rcfs/rcfs/meta/internal/checked"
)

var (
	// ErrNotFound means that the row asked for does not exist.
	ErrNotFound = errors.New("not in the index")
	// ErrNewer means that a later version of rcfs wrote the index.
	ErrNewer = errors.New("the index has a newer format")
)

const (
	writerCache = "-16384" // in KiB
	busyTimeout = "60000"  // in milliseconds
	idleReaders = 8
)

// querier is the pool of readers, or a transaction that sees one state of the index.
type querier interface {
	Query(query string, args ...any) (*sql.Rows, error)
}

// DB is an open index. It is safe for concurrent use.
type DB struct {
	open    atomic.Pointer[connections] // a rebuild replaces them
	view    querier                     // if set, queries go here and nowhere else
	commits atomic.Uint64               // goes up before and after each is made visible

	// writing is held for a transaction or a rebuild.
	writing  sync.Mutex
	head     Commit
	filling  bool // see [DB.Fill]
	vacuumed bool // this process has made sure that the file can shrink, or has tried to
	*rebuilding

	uploads *uploadQueue
}

// connections are those to one database.
type connections struct {
	writer  *sql.DB // one connection
	readers *sql.DB
	files   *checked.Files // nil if the pages are not checked
}

// Open opens the index at an absolute path as a plain SQLite database, and makes an empty one if
// there is none. Only [DB.Check] then finds rot; [OpenChecked] finds it in each page that it reads.
func Open(path string) (*DB, error) {
	c, err := connect((&url.URL{Scheme: "file", Path: path}).String()+"?mode=rwc", nil)
	if err != nil {
		return nil, err
	}
	return newDB(c)
}

func connect(uri string, files *checked.Files) (c *connections, err error) {
	// NORMAL may lose the last commits to a power cut. They are on the peers. SQLite needs no mutex for a
	// connection, since database/sql has one.
	uri += "&_busy_timeout=" + busyTimeout + "&_stmt_cache_size=128&_mutex=no&_synchronous=NORMAL"
	c = &connections{files: files}
	if c.writer, err = sql.Open("sqlite3", uri+"&_journal_mode=WAL&_txlock=immediate&_foreign_keys=on&_cache_size="+writerCache); err != nil {
		return nil, err
	}
	c.writer.SetMaxOpenConns(1)
	if c.readers, err = sql.Open("sqlite3", uri+"&_query_only=on"); err != nil {
		return nil, errors.Join(err, c.writer.Close())
	}
	c.readers.SetMaxIdleConns(idleReaders)
	return c, nil
}

// newDB takes over the connections, also if it fails.
func newDB(c *connections) (*DB, error) {
	db := &DB{rebuilding: new(rebuilding), uploads: new(uploadQueue)}
	db.open.Store(c)
	err := c.classify(c.prepareSchema())
	if err == nil {
		db.head, err = db.Head()
	}
	if err != nil {
		_ = c.close()
		return nil, err
	}
	return db, nil
}

// Close closes the index.
func (db *DB) Close() error {
	db.writing.Lock()
	defer db.writing.Unlock()
	db.rebuild = nil
	return db.open.Load().close()
}

func (c *connections) close() error {
	err := errors.Join(c.readers.Close(), c.writer.Close())
	if c.files != nil {
		err = errors.Join(err, c.files.Close())
	}
	return err
}

// read runs a query, again if the index had to be rebuilt.
func (db *DB) read(query func(querier) error) error {
	if db.view != nil {
		return query(db.view)
	}
	return db.withRebuilds(func(c *connections) error { return query(c.readers) }, db.lockAndReplace)
}

// write runs a transaction, again if the index had to be rebuilt. It is called with db.writing held.
func (db *DB) write(work func(*connections, *sql.Tx) error) error {
	return db.withRebuilds(func(c *connections) error {
		if err := c.damage(); err != nil {
			return err
		}
		return c.transact(func(tx *sql.Tx) error { return work(c, tx) })
	}, db.replace)
}

// exec runs one statement that is no part of a commit.
func (db *DB) exec(statement string, args ...any) error {
	db.writing.Lock()
	defer db.endWriting()
	return db.write(func(_ *connections, tx *sql.Tx) error {
		_, err := tx.Exec(statement, args...)
		return err
	})
}

func (c *connections) transact(work func(*sql.Tx) error) error {
	tx, err := c.writer.Begin()
	if err != nil {
		return err
	}
	if err := work(tx); err != nil {
		_ = tx.Rollback()
		return err
	}
	return tx.Commit()
}

// The first release let programs compare two of these, so fields that cannot be compared lie behind pointers.
var _ map[DB]bool
