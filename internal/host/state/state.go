// Package state keeps a node's state on disk. No fault of the disk stops the
// node or destroys what was stored: changes wait in memory, and Finding says why.
package state

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"go.etcd.io/bbolt"

	"terminode/internal/core/store"
	"terminode/internal/status"
	"terminode/internal/wire"
)

// Check names the state's findings.
const Check = "state"

const (
	suffix = ".state"
	// ownerKey tells a daemon whose adapter was swapped from another daemon, and from a clone of its card.
	ownerKey = "file/owner"
)

// A File is the state of one node. It is not safe for concurrent use.
type File struct {
	// Former is the ID that the node had until its adapter was swapped, or zero.
	Former wire.ID

	path    string
	db      *bbolt.DB // nil until it could be opened for writing
	loaded  bool      // the node started from what the file holds, and so may add to it
	pending store.Batch
	err     error  // of the last try
	aside   string // where a damaged file was put
}

// PathOf returns where a folder keeps the state of a node.
func PathOf(dir string, id wire.ID) string {
	return filepath.Join(dir, hex.EncodeToString(id[:])+suffix)
}

// Open returns a node's file, and as much of its contents as can be read. Owner stands for
// the machine and the daemon on it: if that had another ID before, its state is taken over.
func Open(dir string, id wire.ID, owner []byte) (*File, store.Image) {
	f := &File{path: PathOf(dir, id), pending: store.Batch{}}
	f.Former = inherit(f.path, owner)
	image, err := peek(f.path)
	f.loaded = err == nil || errors.Is(err, errDamaged) || errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR)
	if !f.loaded {
		f.err = err
		return f, image
	}
	batch := store.Batch{}
	if !bytes.Equal(image[ownerKey], owner) {
		batch[ownerKey] = owner
	}
	f.Write(batch)
	return f, image
}

// inherit moves the owner's file of another ID to a path that is free, and returns that ID.
func inherit(path string, owner []byte) (former wire.ID) {
	if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
		return former
	}
	dir := filepath.Dir(path)
	entries, _ := os.ReadDir(dir) // without a folder there is nothing to inherit
	for _, e := range entries {
		name, isState := strings.CutSuffix(e.Name(), suffix)
		id, err := hex.DecodeString(name)
		if !isState || err != nil || len(id) != len(former) {
			continue
		}
		other := filepath.Join(dir, e.Name())
		if image, _ := peek(other); bytes.Equal(image[ownerKey], owner) && os.Rename(other, path) == nil {
			return wire.ID(id)
		}
	}
	return former
}

// Write stores a batch, with all that earlier calls could not, and returns the bytes that this cost the disk.
func (f *File) Write(batch store.Batch) (written int) {
	if !f.loaded {
		return 0
	}
	maps.Copy(f.pending, batch)
	written, f.err = f.flush()
	if f.err != nil {
		f.Close() // the next try starts from the path, which may be on another disk by then
	}
	return written
}

// Behind reports whether changes wait for another try.
func (f *File) Behind() bool { return f.loaded && f.err != nil }

func (f *File) flush() (written int, err error) {
	if f.db != nil && f.isGone() {
		whole, _ := readDB(f.db) // what is damaged cannot be saved
		f.Close()
		f.carryOver(whole)
	}
	if f.db == nil {
		if err := f.reopen(); err != nil {
			return 0, err
		}
	}
	if len(f.pending) == 0 {
		return 0, nil
	}
	written, err = writeDB(f.db, f.pending)
	if err == nil {
		clear(f.pending)
	}
	if errors.Is(err, errDamaged) {
		f.Close()
		whole, _ := peek(f.path)
		err = errors.Join(err, f.replace(whole))
	}
	return written, err
}

// isGone reports whether the open file has been removed or moved, so that the next start would not find it.
func (f *File) isGone() bool {
	_, err := os.Stat(f.path)
	return errors.Is(err, fs.ErrNotExist)
}

func (f *File) reopen() error {
	if err := os.MkdirAll(filepath.Dir(f.path), 0o700); err != nil {
		return err
	}
	whole, err := peek(f.path)
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		f.db, err = openDB(f.path, false)
	}
	if !errors.Is(err, errDamaged) {
		return err
	}
	if err := f.replace(whole); err != nil {
		return fmt.Errorf("%w, and cannot be set aside: %w", errDamaged, err)
	}
	f.db, err = openDB(f.path, false)
	return err
}

// replace sets a damaged file aside, and has what was whole in it written to the next.
func (f *File) replace(whole store.Image) error {
	aside, err := setAside(f.path)
	if err != nil {
		return err
	}
	f.aside = aside
	f.carryOver(whole)
	return nil
}

// carryOver has the contents of the last file written to the next, along with the changes that wait.
func (f *File) carryOver(whole store.Image) {
	whole.Apply(f.pending)
	f.pending = store.Batch(whole)
}

// Close releases the file.
func (f *File) Close() {
	if f.db != nil {
		_ = guarded(f.db.Close) // every write has been synced
		f.db = nil
	}
}

// Finding says whether the state is being kept.
func (f *File) Finding() status.Finding {
	remedy := "make the folder writable for the daemon, or set --state to one that is"
	switch {
	case f.err == nil && f.aside != "":
		return status.Findingf(Check, status.Warn, "the state was damaged, and is kept as %s; what could be read is in use, so check the card or disk", f.aside)
	case f.err == nil:
		return status.Findingf(Check, status.OK, "kept in %s", f.path)
	case errors.Is(f.err, syscall.ENOSPC), errors.Is(f.err, syscall.EDQUOT):
		return status.Findingf(Check, status.Warn, "the disk of %s is full, so changes wait in memory; free some space", f.path)
	case errors.Is(f.err, syscall.EROFS):
		return status.Findingf(Check, status.Warn, "the disk of %s is read-only, so changes wait in memory; remount it, or set --state to another folder", f.path)
	case errors.Is(f.err, errNewer):
		remedy = "upgrade this node, or move the file away"
	case errors.Is(f.err, errInUse):
		remedy = "stop that daemon and restart this one"
	case !f.loaded:
		remedy = "let the daemon read the file, and restart it"
	}
	return status.Findingf(Check, status.Warn, "the state is not kept in %s: %v; %s", f.path, f.err, remedy)
}
