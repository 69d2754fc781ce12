package topo

import (
	"math"
	"slices"
	"testing"
)

func TestSpeedsInTheZoosWords(t *testing.T) {
	for keys, want := range map[string]float64{
		`LinkSpeedRaw 155000000.0 LinkLabel "10 Gbps"`: 155e6,
		`LinkSpeed "2.5" LinkSpeedUnits "G"`:           2.5e9,
		`LinkSpeed "64" LinkSpeedUnits "K"`:            64e3,
		`LinkLabel "45 Mbps DS-3"`:                     45e6,
		`LinkLabel "2x10Gb/s"`:                         20e9,
		`LinkLabel "OC48/STM16"`:                       2488.32e6,
		`LinkLabel "Red" LinkType "STM-4"`:             622.08e6,
		`LinkType "T1"`:                                1.544e6,
		`LinkLabel "10-34 Mb/s"`:                       0,
		`LinkLabel "< 2.5 Gbps"`:                       0,
		`LinkLabel "E7"`:                               0,
		`LinkSpeed "10"`:                               0,
		`LinkSpeedRaw -5000`:                           0,
		`LinkSpeedRaw 1e999`:                           0,
	} {
		n, err := parseFile([]byte("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 " + keys + " ] ]"))
		if err != nil || math.Abs(n.Links[0].Speed-want) > 1e-3 {
			t.Errorf("%s: got %#v, %v; want %v", keys, n, err, want)
		}
	}
}

func TestMissingSpeedsAreTold(t *testing.T) {
	n := Linear(3, 1)
	if _, err := n.Speeds(); err == nil {
		t.Error("no error without any speed")
	}
	n.Links[1].Speed = 1e6
	if got, err := n.Speeds(); !slices.Equal(got, []float64{1e6}) || !slices.Equal(n.Notes, []string{"the file gives no speed for 1 of its 2 links"}) {
		t.Errorf("got %v, %v and the notes %q", got, err, n.Notes)
	}
}
