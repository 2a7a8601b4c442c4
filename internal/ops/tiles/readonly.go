package tiles

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/ncruces/go-sqlite3"
	"github.com/ncruces/go-sqlite3/vfs"
)

// readOnlyVFS is the name under which SQLite knows readOnly.
const readOnlyVFS = "tiles"

func init() { vfs.Register(readOnlyVFS, readOnly{}) }

// readOnly lets SQLite read a database and its write-ahead log without making,
// locking or deleting a file. SQLite's own way needs a folder that it can write
// to, and the packaged service has none. A Source notices writers by its stamp.
type readOnly struct{}

func (readOnly) Open(name string, flags vfs.OpenFlag) (vfs.File, vfs.OpenFlag, error) {
	if name == "" { // a temporary table
		return vfs.Find("").(vfs.VFSFilename).OpenFilename(nil, flags)
	}
	flags = flags&^(vfs.OPEN_READWRITE|vfs.OPEN_CREATE) | vfs.OPEN_READONLY
	file, err := os.Open(name)
	if errors.Is(err, fs.ErrNotExist) && flags&vfs.OPEN_WAL != 0 {
		return readOnlyFile{bytes.NewReader(nil), io.NopCloser(nil), 0}, flags, nil
	}
	if err != nil {
		return nil, flags, vfs.SystemError(err, sqlite3.CANTOPEN)
	}
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		file.Close()
		return nil, flags, vfs.SystemError(err, sqlite3.CANTOPEN)
	}
	return readOnlyFile{file, file, size}, flags, nil
}

func (readOnly) Access(name string, _ vfs.AccessFlag) (bool, error) {
	info, err := os.Stat(name)
	return err == nil && info.Size() > 0, nil
}

func (readOnly) FullPathname(name string) (string, error) { return filepath.EvalSymlinks(name) }
func (readOnly) Delete(string, bool) error                { return nil }

type readOnlyFile struct {
	io.ReaderAt
	io.Closer
	size int64
}

func (f readOnlyFile) Size() (int64, error)                          { return f.size, nil }
func (readOnlyFile) WriteAt([]byte, int64) (int, error)              { return 0, sqlite3.READONLY }
func (readOnlyFile) Truncate(int64) error                            { return sqlite3.READONLY }
func (readOnlyFile) Sync(vfs.SyncFlag) error                         { return nil }
func (readOnlyFile) Lock(vfs.LockLevel) error                        { return nil }
func (readOnlyFile) Unlock(vfs.LockLevel) error                      { return nil }
func (readOnlyFile) CheckReservedLock() (bool, error)                { return false, nil }
func (readOnlyFile) SectorSize() int                                 { return 0 }
func (readOnlyFile) DeviceCharacteristics() vfs.DeviceCharacteristic { return 0 }
