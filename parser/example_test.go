package parser_test

import (
	"encoding/hex"
	"fmt"

	"tagway/flow"
	"tagway/parser"
)

func ExampleParse() {
	frame, _ := hex.DecodeString("0200000000020200000000010800" +
		"4500001c000000004011000000a00001c0000202" + "03e8003500080000")
	var key flow.Key
	layout := parser.Parse(frame, &key)
	fmt.Println("port", key.Uint(flow.UDPDst), "in the header at byte", layout.Transport)
	// Output: port 53 in the header at byte 34
}
