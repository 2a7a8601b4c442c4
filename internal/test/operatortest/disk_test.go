package operatortest_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"go.etcd.io/bbolt"
	"golang.org/x/sys/unix"

	"terminode/testbed"
)

func TestABadDiskStopsNoRoutingAndDestroysNothing(t *testing.T) {
	t.Parallel()
	card := t.TempDir()
	must(t, unix.Mount("tmpfs", card, "tmpfs", 0, "size=1m")) // in the testbed's own mount namespace
	t.Cleanup(func() { must(t, unix.Unmount(card, unix.MNT_DETACH)) })
	nodes := testbed.At(testbed.Point{}, testbed.Point{X: -200}, testbed.Point{X: 200}, testbed.Point{Y: 100})
	nodes[0].Flags, nodes[3].Name = []string{"--watch", "--state", card}, "gone"
	mesh := testbed.New(t, testbed.Config{Nodes: nodes})
	base := watcherOf(t, mesh)
	base.sees("gone", nodes[3].At)
	base.says(`ok +state +kept in `+card, "doctor")
	must(t, mesh.Nodes[3].Kill())
	restart := func(meanwhile func()) {
		t.Helper()
		must(t, base.Stop())
		meanwhile()
		must(t, base.Start(t.Context()))
		must(t, mesh.Nodes[1].Reach(t.Context(), mesh.Nodes[2].IPv4)) // through the base
	}

	restart(func() { must(t, unix.Mount("", card, "", unix.MS_REMOUNT|unix.MS_RDONLY, "")) })
	base.says(`WARN +state +the disk of `+card+`\S+ is read-only`, "doctor")
	base.sees("gone", nodes[3].At)

	files, _ := filepath.Glob(card + "/*")
	if len(files) != 1 {
		t.Fatalf("the folder holds %v", files)
	}
	restart(func() {
		must(t, unix.Mount("", card, "", unix.MS_REMOUNT, ""))
		// A card that is full may also refuse to overwrite, so leave the file no spare pages.
		punchSparePages(t, files[0])
		if err := os.WriteFile(card+"/video", make([]byte, 1<<20), 0o600); !errors.Is(err, unix.ENOSPC) {
			t.Fatalf("filling the disk: %v", err)
		}
	})
	base.says(`WARN +state +the disk of `+card+`\S+ is full`, "doctor")
	base.sees("gone", nodes[3].At)
	must(t, os.Remove(card+"/video"))
	base.says(`ok +state`, "doctor")

	var damaged []byte
	restart(func() {
		whole, err := os.ReadFile(files[0])
		must(t, err)
		damaged = append(bytes.Repeat([]byte{0xa5}, 2*os.Getpagesize()), whole[2*os.Getpagesize():]...)
		must(t, os.WriteFile(files[0], damaged, 0o600))
	})
	base.says(`WARN +state +the state was damaged, and is kept as `+files[0]+`.damaged-1`, "doctor")
	if kept, err := os.ReadFile(files[0] + ".damaged-1"); err != nil || !bytes.Equal(kept, damaged) {
		t.Errorf("the damaged file is not kept as it was: %v", err)
	}
}

// punchSparePages gives a database's free pages back to the disk.
func punchSparePages(t *testing.T, path string) {
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true, PreLoadFreelist: true})
	must(t, err)
	defer db.Close()
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	must(t, err)
	defer file.Close()
	must(t, db.View(func(tx *bbolt.Tx) error {
		size := int64(db.Info().PageSize)
		for id := range tx.Size() / size {
			if page, err := tx.Page(int(id)); err == nil && page.Type == "free" {
				must(t, unix.Fallocate(int(file.Fd()), unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, id*size, size))
			}
		}
		return nil
	}))
}
