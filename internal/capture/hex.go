package capture

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"

	"github.com/pcc-agent/pcc-agent/internal/plaintext"
)

// block is bytes of a text that belong together: a packet, or a part of a stream.
type block struct {
	Run
	side Side
}

// followHeading matches the lines that tshark puts around a followed stream.
var followHeading = regexp.MustCompile(`^(=====+|Follow: .*|Filter: .*|Node [01]: .*)$`)

// parseText reads a dump with offsets, or else plain hex.
func parseText(text string) ([]*block, error) {
	lines := strings.Split(text, "\n")
	isFollowed := false
	for i, line := range lines {
		lines[i] = plaintext.PlainSpaces(line)
		if followHeading.MatchString(line) {
			lines[i] = ""
			isFollowed = true
		}
	}

	if isDump(lines) {
		return parseDump(lines)
	}
	return parseHex(lines, isFollowed)
}

// hexPunctuation removes what dumps and source code put around hex digits.
var hexPunctuation = strings.NewReplacer("0x", "", `\x`, "", ":", "", ",", "")

// parseHex reads hex with any spacing, colons, commas, "0x" and comments after "#".
// Indentation means something only in a stream that tshark followed.
func parseHex(lines []string, isFollowed bool) ([]*block, error) {
	var blocks []*block
	for i, line := range lines {
		uncommented, _, _ := strings.Cut(strings.ToLower(line), "#")
		words := strings.Fields(hexPunctuation.Replace(uncommented))

		data, err := hex.DecodeString(strings.Join(words, ""))
		if err != nil {
			return nil, notHex(i+1, uncommented, err)
		}
		if len(data) == 0 {
			continue
		}

		var side Side
		if isFollowed {
			side = sideOf(line)
		}
		if len(blocks) == 0 || blocks[len(blocks)-1].side != side || startsPacket(data, blocks) {
			blocks = append(blocks, &block{side: side})
		}
		blocks[len(blocks)-1].extend(data, Arrival{Number: i + 1})
	}
	return blocks, nil
}

// startsPacket says whether a line is one more packet in a list that has one on each line.
func startsPacket(line []byte, blocks []*block) bool {
	const enoughForHeaders = 256

	isPacket := func(data []byte) bool { return guessLink(data[:min(len(data), enoughForHeaders)]) != linkUnknown }
	return isPacket(line) && isPacket(blocks[0].Data)
}

func sideOf(line string) Side {
	if strings.HasPrefix(line, "\t") || strings.HasPrefix(line, " ") {
		return Server
	}
	return Client
}

func notHex(number int, line string, err error) error {
	cause := strings.TrimPrefix(err.Error(), "encoding/hex: ")
	if artifact, found := plaintext.FindArtifact(line); found {
		cause = "it has " + artifact.String()
	} else if strings.Contains(line, "flags [") {
		cause = "it is tcpdump's summary of a packet; run tcpdump with -x, or with -w FILE"
	}
	return fmt.Errorf("line %d is not hex: %s", number, cause)
}
