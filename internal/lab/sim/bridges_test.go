package sim

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"terminode/internal/lab/scenario"
	"terminode/internal/test/need"
	"terminode/internal/test/worldtest"
)

func TestGroupsCrossTheNamedBridges(t *testing.T) {
	t.Parallel()
	for i, name := range []string{"group-over-cable", "group-to-outposts", "geocast-small-circle", "geocast-over-peer"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			builtIn := run(t, worldtest.Load(t, name, fmt.Sprint("seed=", i+2), "duration=10s"))
			field := run(t, worldtest.Load(t, filepath.Join(need.Shared(t, "failing"), name+".toml"), "duration=10s"))
			if missed := append(builtIn.Missed(), field.Missed()...); len(missed) > 0 {
				t.Error(missed)
			}
		})
	}
}

// sites returns a tree of clusters of any size, each joined to an earlier one by a cable, a peer or a chain of radios.
func sites(random *rand.Rand) string {
	var nodes, wires strings.Builder
	var at [][2]int
	var sizes []int
	for site := range 2 + random.IntN(3) {
		size, here := 1+random.IntN(25), [2]int{0, 5000 * site}
		parent := random.IntN(max(site, 1))
		switch kind := random.IntN(3); {
		case site == 0:
		case kind < 2:
			fmt.Fprintf(&wires, "[[%s]]\nbetween = [%q, %q]\n", []string{"cables", "tunnels"}[kind],
				member(parent, sizes[parent], random), member(site, size, random))
		default:
			from, relays := at[site-1], 1+random.IntN(3)
			fmt.Fprintf(&nodes, "[[nodes]]\nname = \"chain%dx\"\ncount = %d\nspacing = 200\nat = [%d, %d]\n", site, relays, from[0]+220, from[1])
			here = [2]int{from[0] + 200*(relays+1), from[1]}
		}
		fmt.Fprintf(&nodes, "[[nodes]]\nname = \"site%dx\"\ncount = %d\nmovement = \"scatter\"\nwidth = 40\nheight = 40\nat = [%d, %d]\n", site, size+1, here[0], here[1])
		at, sizes = append(at, here), append(sizes, size)
	}
	source := random.IntN(len(sizes))
	return fmt.Sprintf("warmup = \"20s\"\nduration = \"5s\"\n%s%s[[traffic]]\nfrom = %q\ngroup = \"239.1.1.1\"\nrate = %d\nsize = %d\n",
		&nodes, &wires, member(source, sizes[source], random), []int{1, 10, 40}[random.IntN(3)], 100+random.IntN(900))
}

func member(site, size int, random *rand.Rand) string {
	return fmt.Sprintf("site%dx%d", site, 1+random.IntN(size))
}

// The engine's invariant, end to end: no neighbour is left out, whatever the link and however few lie behind it.
func TestGroupsCrossEveryBridgeOfGeneratedSites(t *testing.T) {
	t.Parallel()
	for seed := range uint64(30) {
		text := sites(rand.New(rand.NewPCG(seed, 24)))
		if r := run(t, worldtest.Load(t, text)); r.Values[scenario.Delivery] < 99 || r.Values[scenario.Duplicates] > 0 {
			t.Errorf("world %d delivers %v%%, with %v duplicates:\n%s", seed, r.Values[scenario.Delivery], r.Values[scenario.Duplicates], text)
		}
	}
}

// Cyclone DDS sends to a group once it has a second reader: here 30 kB five times a second, which no flood could carry.
func TestAGroupWithTwoFarListenersCostsNoMoreThanUnicasts(t *testing.T) {
	t.Parallel()
	const mesh = "warmup = \"20s\"\nduration = \"15s\"\n[radio]\nrate = 54\n[[nodes]]\ncount = 16\nmovement = \"grid\"\nspacing = 170\n"
	const flow = "[[traffic]]\nfrom = \"n1\"\nsize = 30000\nrate = 5\n"
	var frames []uint64
	for _, seed := range []string{"seed=1", "seed=2", "seed=3"} {
		group := run(t, worldtest.Load(t, mesh+flow+"group = \"239.255.0.1\"\nlisteners = [\"n12\", \"n16\"]\n", seed))
		if whole := group.Values[scenario.WholeDelivery]; whole < 100 {
			t.Errorf("with %s, %v%% arrive whole", seed, whole)
		}
		frames = append(frames, group.Frames["data"])
	}
	unicasts := run(t, worldtest.Load(t, mesh+flow+"to = \"n12\"\n"+flow+"to = \"n16\"\n"))
	// The median, since now and then a stream of either kind settles on a way with one hop more.
	slices.Sort(frames)
	if fair := unicasts.Frames["data"]; float64(frames[1]) > 1.1*float64(fair) {
		t.Errorf("the group takes %d frames, where unicasts take %d", frames, fair)
	}
}
