package ports_test

import (
	"errors"
	"fmt"

	"tagway/ports"
)

func ExampleLookup() {
	link, err := ports.Lookup("lo")
	fmt.Println(link.Name, link.Index, err)
	_, err = ports.Lookup("absent0")
	fmt.Println(errors.Is(err, ports.ErrNoInterface))
	// Output:
	// lo 1 <nil>
	// true
}
