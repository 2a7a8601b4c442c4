package state

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"os"
	"runtime/debug"
	"slices"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"terminode/internal/core/store"
)

// The file is a bbolt database with one bucket, whose name holds the version of the format.
// Each value is followed by the CRC-32 of its key and itself, since bbolt checks only its own header.
const (
	bucketPrefix = "terminode-"
	bucketName   = bucketPrefix + "1"
)

// lockWait is next to nothing, since bbolt takes zero for ever.
const lockWait = 10 * time.Millisecond

var (
	errDamaged = errors.New("it is damaged")
	errNewer   = errors.New("a later release wrote it")
	errInUse   = errors.New("another daemon with this MAC address has it open")
)

// guarded turns the panics and faults with which bbolt meets a damaged file into errDamaged.
func guarded(f func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if recover() != nil {
			err = errDamaged
		}
	}()
	return f()
}

func openDB(path string, readOnly bool) (db *bbolt.DB, err error) {
	var handle *os.File
	options := &bbolt.Options{Timeout: lockWait, ReadOnly: readOnly}
	options.OpenFile = func(name string, flag int, mode os.FileMode) (*os.File, error) {
		handle, err = os.OpenFile(name, flag, mode)
		return handle, err
	}
	err = guarded(func() (err error) {
		db, err = bbolt.Open(path, 0o600, options)
		return err
	})
	var errno syscall.Errno
	switch {
	case err == nil:
		return db, nil
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, errInUse
	case errors.As(err, &errno):
		return nil, err
	}
	_ = syscall.Flock(int(handle.Fd()), syscall.LOCK_UN) // after a panic, the mapping would hold the lock
	handle.Close()
	return nil, errDamaged
}

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(key), crc32.IEEETable, value)
}

// readDB returns all that is whole, also beside errDamaged.
func readDB(db *bbolt.DB) (store.Image, error) {
	image, damaged := store.Image{}, false
	take := func(key, value []byte) {
		end := len(value) - crc32.Size
		if end < 0 || binary.BigEndian.Uint32(value[end:]) != checksum(key, value[:end]) {
			damaged = true
			return
		}
		image[string(key)] = slices.Clone(value[:end])
	}
	read := func(first, next func(*bbolt.Cursor) ([]byte, []byte)) error {
		return guarded(func() error {
			return db.View(func(tx *bbolt.Tx) error {
				bucket, err := ourBucket(tx)
				if bucket == nil {
					return err
				}
				c := bucket.Cursor()
				for key, value := first(c); key != nil; key, value = next(c) {
					take(key, value)
				}
				return nil
			})
		})
	}
	err := read((*bbolt.Cursor).First, (*bbolt.Cursor).Next)
	if errors.Is(err, errDamaged) { // what lies behind the damage is reached from the other end
		_ = read((*bbolt.Cursor).Last, (*bbolt.Cursor).Prev)
	}
	if err == nil && damaged {
		err = errDamaged
	}
	return image, err
}

// ourBucket returns nil and no error for a file that is new.
func ourBucket(tx *bbolt.Tx) (*bbolt.Bucket, error) {
	var version int
	switch name, _ := tx.Cursor().First(); {
	case name == nil:
		return nil, nil
	case string(name) == bucketName:
		return tx.Bucket(name), nil
	default:
		if _, err := fmt.Sscanf(string(name), bucketPrefix+"%d", &version); err != nil {
			return nil, errDamaged
		}
		return nil, errNewer
	}
}

// writeDB returns the bytes that the batch cost the disk.
func writeDB(db *bbolt.DB, batch store.Batch) (written int, err error) {
	before := db.Stats().TxStats
	err = guarded(func() error {
		return db.Update(func(tx *bbolt.Tx) error {
			bucket, err := tx.CreateBucketIfNotExists([]byte(bucketName))
			if err != nil {
				return err
			}
			bucket.FillPercent = 1 // most keys are added at the end
			for _, name := range slices.Sorted(maps.Keys(batch)) {
				key, value := []byte(name), batch[name]
				if value == nil {
					err = bucket.Delete(key)
				} else {
					err = bucket.Put(key, binary.BigEndian.AppendUint32(slices.Clip(value), checksum(key, value)))
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	})
	after := db.Stats().TxStats
	return int(after.GetPageAlloc()-before.GetPageAlloc()) + os.Getpagesize(), err // the last page is bbolt's header
}

// peek reads a file without changing it.
func peek(path string) (store.Image, error) {
	if info, err := os.Stat(path); err != nil || info.Size() == 0 {
		return store.Image{}, err
	}
	db, err := openDB(path, true)
	if err != nil {
		return store.Image{}, err
	}
	defer db.Close()
	return readDB(db)
}

// setAside gives a damaged file a name that no other has, and returns it.
func setAside(path string) (string, error) {
	for i := 1; ; i++ {
		aside := fmt.Sprintf("%s.damaged-%d", path, i)
		_, err := os.Lstat(aside)
		if errors.Is(err, fs.ErrNotExist) {
			return aside, os.Rename(path, aside)
		}
		if err != nil {
			return "", err
		}
	}
}
