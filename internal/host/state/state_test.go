package state_test

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"terminode/internal/core/store"
	"terminode/internal/host/state"
	"terminode/internal/status"
	"terminode/internal/wire"
)

var (
	id    = wire.ID{2, 0, 0, 0, 0, 1}
	owner = []byte("base")
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// filled returns a folder with a closed file of many pages, and what is in it.
func filled(t *testing.T) (string, store.Image) {
	dir, want := t.TempDir(), store.Image{}
	f, _ := state.Open(dir, id, owner)
	defer f.Close()
	for i := range 200 {
		want[fmt.Sprint("page/", i)] = bytes.Repeat([]byte{byte(i)}, 300)
	}
	f.Write(store.Batch(want))
	return dir, want
}

func pages(image store.Image) store.Image { return maps.Collect(image.Under("page/")) }

func TestTheStateIsItsOwnersAloneAndComesBack(t *testing.T) {
	dir, want := filled(t)
	f, got := state.Open(dir, id, owner)
	defer f.Close()
	info, err := os.Stat(state.PathOf(dir, id))
	must(t, err)
	if !maps.EqualFunc(pages(got), want, bytes.Equal) || f.Finding().Result != status.OK || info.Mode().Perm() != 0o600 {
		t.Errorf("%d entries, %v, mode %v", len(got), f.Finding(), info.Mode())
	}
	if twin, _ := state.Open(dir, id, owner); !strings.Contains(twin.Finding().Text, "another daemon") {
		t.Errorf("a second daemon finds: %v", twin.Finding())
	}
}

func TestAFolderThatIsRemovedUnderTheDaemonIsWrittenAnew(t *testing.T) {
	dir, want := filled(t)
	f, _ := state.Open(dir, id, owner)
	must(t, os.RemoveAll(dir))
	want["page/new"] = []byte("fix")
	f.Write(store.Batch{"page/new": want["page/new"]})
	f.Close()
	f, got := state.Open(dir, id, owner)
	defer f.Close()
	if !maps.EqualFunc(pages(got), want, bytes.Equal) {
		t.Errorf("%d of %d entries came back", len(pages(got)), len(want))
	}
}

func TestDamageShowsNothingFalseAndDestroysNothing(t *testing.T) {
	dir, want := filled(t)
	whole, err := os.ReadFile(state.PathOf(dir, id))
	must(t, err)
	random, noticed := rand.New(rand.NewPCG(1, 2)), 0
	for try := range 120 {
		damaged := bytes.Clone(whole)
		switch at := random.IntN(len(damaged) / 2); try % 3 {
		case 0:
			damaged = damaged[:at+1]
		case 1:
			clear(damaged[at&^4095 : at&^4095+4096])
		default:
			for i := range 40 {
				damaged[at&^4095+i*random.IntN(100)] = byte(random.Uint32())
			}
		}
		dir := t.TempDir()
		must(t, os.WriteFile(state.PathOf(dir, id), damaged, 0o600))
		f, got := state.Open(dir, id, owner)
		for key, value := range pages(got) {
			if !bytes.Equal(value, want[key]) {
				t.Fatalf("try %d: %s is wrong", try, key)
			}
		}
		if kept, err := os.ReadFile(state.PathOf(dir, id) + ".damaged-1"); err == nil {
			noticed++
			if !bytes.Equal(kept, damaged) || f.Finding().Result != status.Warn {
				t.Fatalf("try %d: the damaged file was changed, or is not named: %v", try, f.Finding())
			}
		}
		f.Write(store.Batch{"page/new": {1}})
		f.Write(nil)
		f.Close()
		f, again := state.Open(dir, id, owner)
		f.Close()
		if len(pages(again)) != len(pages(got))+1 {
			t.Fatalf("try %d: %d entries were read, and with one more there are %d", try, len(got), len(again))
		}
	}
	if noticed < 60 {
		t.Errorf("only %d files were found damaged", noticed)
	}
}

func TestChangesWaitUntilTheFolderCanBeWritten(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "state")
	must(t, os.WriteFile(dir, nil, 0o600))
	f, _ := state.Open(dir, id, owner)
	f.Write(store.Batch{"page/1": {1}})
	if !f.Behind() || f.Finding().Result != status.Warn {
		t.Errorf("with a file in the folder's place: %v", f.Finding())
	}
	must(t, os.Remove(dir))
	f.Write(nil)
	f.Close()
	f, got := state.Open(dir, id, owner)
	defer f.Close()
	if len(pages(got)) != 1 {
		t.Errorf("it holds %v", got)
	}
}

func TestALaterReleasesFileIsLeftAlone(t *testing.T) {
	dir := t.TempDir()
	db, err := bbolt.Open(state.PathOf(dir, id), 0o600, nil)
	must(t, err)
	must(t, db.Update(func(tx *bbolt.Tx) error { _, err := tx.CreateBucket([]byte("terminode-2")); return err }))
	must(t, db.Close())
	before, _ := os.ReadFile(state.PathOf(dir, id))
	f, _ := state.Open(dir, id, owner)
	f.Write(store.Batch{"page/1": {1}})
	f.Close()
	if after, _ := os.ReadFile(state.PathOf(dir, id)); !bytes.Equal(before, after) || !strings.Contains(f.Finding().Text, "later release") {
		t.Errorf("the file was changed, or is not named: %v", f.Finding())
	}
}

func TestOnlyTheSameDaemonInheritsAfterItsAdapterIsSwapped(t *testing.T) {
	dir, want := filled(t)
	other, got := state.Open(dir, wire.ID{2, 2}, []byte("a clone"))
	other.Close()
	if len(pages(got)) > 0 {
		t.Errorf("another daemon got %d entries", len(got))
	}
	swapped, got := state.Open(dir, wire.ID{2, 3}, owner)
	defer swapped.Close()
	if len(pages(got)) != len(want) || swapped.Former != id {
		t.Errorf("it got %d entries from %v", len(got), swapped.Former)
	}
}
