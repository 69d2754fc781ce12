package topo

import (
	"encoding/binary"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"
)

func TestGraphMLIsTheNetworkOfItsGML(t *testing.T) {
	got, err := Parse("graphml,testdata/square.graphml")
	if err != nil {
		t.Fatal(err)
	}
	want, _ := Parse("testdata/square.gml")
	for i, speed := range []float64{2.5e9, 0, 10e6, 10e6, 192 * 51.84e6} {
		want.Links[i].Speed = speed
	}
	if want.Notes = []string{"line 18: left out a link from s3 to itself"}; !reflect.DeepEqual(got, want) {
		t.Errorf("got  %#v\nwant %#v", got, want)
	}
}

func TestGraphMLAsEditorsSaveIt(t *testing.T) {
	text := sample(t, "square.graphml")
	want, _ := parseFile([]byte(text))
	wide, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+strings.Replace(text, "utf-8", "UTF-16", 1))))
	for name, variant := range map[string]string{
		"byte-order mark": "\ufeff" + text,
		"UTF-16":          string(wide),
		"CRLF":            strings.ReplaceAll(text, "\n", "\r\n"),
		"HTML's entity":   strings.ReplaceAll(text, "ó", "&oacute;"),
		"a prefix":        strings.NewReplacer("<node", "<g:node", "</node", "</g:node", "xmlns=", "xmlns:g=").Replace(text),
	} {
		if got, err := parseFile([]byte(variant)); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %#v, %v", name, got, err)
		}
	}
}

func inGraph(parts string) string { return "<graphml><graph>" + parts + "</graph></graphml>" }

func TestGraphMLOfOtherTools(t *testing.T) {
	n, err := parseFile([]byte(`<graphml><key id="v" attr.name="name"/><graph edgedefault="directed">
		<node id="7"/> <node id="07"><data key="v">igraph</data></node>
		<node id="n2"><data key="d6"><y:ShapeNode><y:NodeLabel>yEd<y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>
		<edge source="7" target="07"/> <edge source="07" target="7"/>
		<edge source="7" target="n2" directed="false"/> <edge source="n2" target="7"/></graph></graphml>`))
	if err != nil {
		t.Fatal(err)
	}
	labels := []string{n.Switches[0].Label, n.Switches[1].Label, n.Switches[2].Label}
	if !slices.Equal(labels, []string{"7", "igraph", "yEd"}) || len(n.Links) != 3 {
		t.Errorf("labels %q, links %v", labels, n.Links)
	}
}

var badGraphML = map[string]string{
	"<!DOCTYPE html>\n<html><body>":                                "line 2: <html> begins neither GraphML nor GML",
	"<graphml><graph>\n<node id='1'>":                              "the file is cut short",
	"<graphml><graph>\n</graphml>":                                 "line 2: bad XML",
	"<graphml><graph/>\n<graph/></graphml>":                        "line 2: the file has a second graph",
	"<graphml><graph/>\n<node id='1'/></graphml>":                  "line 2: this node is outside the graph",
	"<graphml>" + strings.Repeat("<a>", 100):                       "nested more than",
	inGraph(""):                                                    "has no node",
	inGraph("\n<node/>"):                                           "line 2: the node has no id",
	inGraph("<node id='a'/>\n<node id='a'/>"):                      `line 2: a second node has the id "a"`,
	inGraph("<node id='a'/>\n<edge source='a'/>"):                  "line 2: the edge has no target",
	inGraph("<node id='1'/>\n<edge source='1' target='01'/>"):      `line 2: the edge's target, "01", is no node's id`,
	inGraph("<node id='a'/>\n<hyperedge/>"):                        "line 2: a hyperedge",
	inGraph("\n<node id='a'><graph><node id='b'/></graph></node>"): "line 2: this node has others inside it",
}

func TestBadGraphML(t *testing.T) {
	for text, want := range badGraphML {
		if _, err := parseFile([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
