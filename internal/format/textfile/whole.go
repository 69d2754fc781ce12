package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
)

// Load returns a file's bytes, or refuses one of more than most MiB. Its errors leave the path to the caller.
func Load(path string, most int) (data []byte, err error) {
	f, err := os.Open(path)
	if err == nil {
		defer f.Close()
		data, err = io.ReadAll(io.LimitReader(f, int64(most)<<20+1))
	}
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return nil, failed.Err
	} else if len(data) > most<<20 {
		return nil, fmt.Errorf("such a file may have at most %d MiB", most)
	}
	return data, err
}

// Decode returns all the [Lines] of data, each ended by a line feed.
func Decode(data []byte) (string, error) {
	var text strings.Builder
	for line, err := range Lines(bytes.NewReader(data)) {
		if err != nil {
			return "", err
		}
		text.WriteString(line.Text + "\n")
	}
	return text.String(), nil
}
