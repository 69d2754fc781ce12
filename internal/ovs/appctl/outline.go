package appctl

import (
	"strings"

	"tagway/flow"
	"tagway/internal/format/flowtext"
)

// A node is a line of a trace. A heading, which is a bridge, table or bucket, has lines under it.
type node struct {
	text       string
	flush      bool // it is not indented if it comes last
	underlined bool
	under      []*node
}

func (n *node) add(text string) { n.under = append(n.under, &node{text: text}) }

func (n *node) open(heading string) *node {
	n.under = append(n.under, &node{text: heading, flush: true})
	return n.under[len(n.under)-1]
}

// print prints the lines under n. A table that comes last is not indented, so
// that a pipeline of many tables stays at the margin, and only a detour leaves it.
func (n *node) print(c *call, depth int) {
	for i, line := range n.under {
		step := 1
		if line.flush && i == len(n.under)-1 {
			step = 0
		}
		indent := strings.Repeat("    ", depth+step)
		if line.underlined {
			c.printf("\n%s%s\n%[1]s%[3]s\n", indent, line.text, strings.Repeat("-", len(line.text)))
		} else {
			c.printf("%s%s\n", indent, line.text)
		}
		line.print(c, depth+2*step)
	}
}

// An outline is the headings that a switch's steps are now under: the bridge, and
// then one for each depth of resubmits and groups.
type outline []level

type level struct {
	*node
	first *node              // the table that began this depth, and led to node
	rest  *flow.Instructions // of node's entry
}

// at leaves the headings below a depth, and returns the one that its steps go under.
func (o *outline) at(depth int) level {
	for ; len(*o) > depth+2; *o = (*o)[:len(*o)-1] {
		if l := (*o)[len(*o)-1]; l.rest != nil && l.rest.Next == flow.End { // another was stopped before it led on
			l.finish()
		}
	}
	return (*o)[len(*o)-1]
}

// put makes l the heading of a depth, which has none.
func (o *outline) put(depth int, l level) *node {
	for len(*o) <= depth { // an action, such as clone, has gone deeper with no heading
		*o = append(*o, level{node: (*o)[len(*o)-1].node})
	}
	*o = append((*o)[:depth+1], l)
	return l.node
}

func (o *outline) table(depth int, heading string, rest *flow.Instructions) *node {
	if before := o.at(depth); len(*o) == depth+2 && before.rest != nil && before.rest.Next != flow.End {
		before.finish()
		return o.put(depth, level{before.open(heading), before.first, rest})
	}
	n := o.at(depth - 1).open(heading)
	return o.put(depth, level{n, n, rest})
}

func (o *outline) bucket(depth int, heading string) {
	o.put(depth, level{node: o.at(depth - 1).open(heading)}).flush = false
}

func (o *outline) actionSet(depth int) {
	parent := o.at(depth).first
	if outer := o.at(depth - 1); parent == nil {
		parent = outer.node
	}
	o.put(depth, level{node: parent.open("--. Executing action set:")})
}

// finish adds the instructions that follow an entry's actions, which are no steps of their own.
func (l level) finish() {
	in := l.rest
	for _, one := range []flow.Instructions{
		{Clear: in.Clear}, {Write: in.Write}, {Metadata: in.Metadata, MetadataMask: in.MetadataMask}, {Next: in.Next, NextTable: in.NextTable},
	} {
		if text := flowtext.FormatInstructions(&one); text != "drop" {
			l.add(text)
		}
	}
}
