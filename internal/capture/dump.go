package capture

import (
	"encoding/hex"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const (
	// halfRow is the byte after which Wireshark and hexdump -C leave a wider space.
	halfRow = 8
	// streamOffsetDigits is the width of an offset in Wireshark's Follow TCP Stream.
	streamOffsetDigits = 8
	// wordOffsetDigits is its width from hexdump without -C, which prints little-endian words.
	wordOffsetDigits = 7
)

var (
	// dumpRow has these groups: the offset, a colon, and the rest.
	dumpRow = regexp.MustCompile(`^\s*(?:0x)?([[:xdigit:]]{4,8})(:?)(?:\s+([[:xdigit:]]{2}.*)|\s*)$`)
	// firstRow matches a row that plain hex would not begin with: a low offset, and then a colon or single bytes.
	firstRow = regexp.MustCompile(
		`^\s*(?:0x)?(00[[:xdigit:]]{2,6}(:\s+[[:xdigit:]]{2}|\s+[[:xdigit:]]{2}(\s|$))|0{7} [[:xdigit:]]{4})`)
	// derivedData matches tshark's heading above bytes that repeat those of packets.
	derivedData = regexp.MustCompile(`^(Reassembled|Decrypted|Uncompressed) .*\(\d+ bytes?\):`)
)

// isDump says whether the first line that starts with hex is a row with an offset.
func isDump(lines []string) bool {
	at := slices.IndexFunc(lines, dumpRow.MatchString)
	return at >= 0 && firstRow.MatchString(lines[at])
}

// row is one line of a dump.
type row struct {
	number int
	offset int64
	data   []byte
	// indent is set if the row may be of a followed stream, and side if the dump is one.
	indent *int
	side   Side
}

// lane is where the rows of one side have got to.
type lane struct {
	block *block
	// start is the offset of the block's first byte.
	start int64
	last  row
}

// dump collects the blocks of a dump.
type dump struct {
	blocks []*block
	lanes  map[Side]*lane
	// repeats says that a "*" stands for more rows like the last.
	repeats bool
	size    int64
}

// parseDump reads the dumps of Wireshark, tcpdump, xxd, hexdump and od. It passes over
// the lines between the rows, such as the summary of a packet.
func parseDump(lines []string) ([]*block, error) {
	var rows []row
	inDerivedData := false
	for i, line := range lines {
		r, isRow := parseRow(line)
		r.number = i + 1

		switch {
		case strings.TrimSpace(line) == "*":
			rows = append(rows, row{number: r.number, offset: repeatMark})
		case !isRow:
			inDerivedData = derivedData.MatchString(line)
		case !inDerivedData:
			rows = append(rows, r)
		}
	}

	assignSides(rows)
	d := dump{lanes: map[Side]*lane{}}
	for _, r := range rows {
		if err := d.add(r); err != nil {
			return nil, fmt.Errorf("line %d: %w", r.number, err)
		}
	}
	return d.blocks, nil
}

// repeatMark is the offset of a row that is a "*".
const repeatMark = -1

// assignSides gives the rows of a followed stream their sides: the server's are indented further.
func assignSides(rows []row) {
	indents := map[int]bool{}
	for _, r := range rows {
		if r.indent != nil {
			indents[*r.indent] = true
		}
	}
	if len(indents) < 2 {
		return
	}

	least := slices.Min(slices.Collect(maps.Keys(indents)))
	for i, r := range rows {
		rows[i].side = Client
		if r.indent != nil && *r.indent > least {
			rows[i].side = Server
		}
	}
}

func parseRow(line string) (row, bool) {
	match := dumpRow.FindStringSubmatch(line)
	if match == nil {
		return row{}, false
	}
	offsetText := match[1]
	hasColon := match[2] != ""

	r := row{data: rowBytes(match[3], !hasColon)}
	r.offset, _ = strconv.ParseInt(offsetText, 16, 64) // The pattern has seen to it.

	if !hasColon && len(offsetText) == streamOffsetDigits {
		r.indent = new(len(line) - len(strings.TrimLeft(line, " \t")))
	}

	firstWord, _, _ := strings.Cut(match[3], " ")
	if !hasColon && len(offsetText) == wordOffsetDigits && len(firstWord) == len("ffff") {
		for word := range slices.Chunk(r.data, 2) {
			slices.Reverse(word)
		}
	}

	// Only a row with nothing after its offset may be empty: it gives the length.
	return r, len(r.data) > 0 || match[3] == ""
}

// rowBytes reads the hex of a row, and stops at its column of characters, which may look like hex too.
func rowBytes(text string, splitsInHalves bool) []byte {
	var data []byte
	width := 0
	for text != "" {
		word, rest, _ := strings.Cut(text, " ")
		width = max(width, len(word))
		decoded, err := hex.DecodeString(word)
		if err != nil || len(data) > 0 && len(word) > len(data)*2 {
			break
		}
		data = append(data, decoded...)

		text = strings.TrimLeft(rest, " ")
		extraSpaces := len(rest) - len(text)
		isMiddle := splitsInHalves && extraSpaces == 1 && len(data) == halfRow
		if len(word) < width || extraSpaces > 0 && !isMiddle {
			break
		}
	}
	return data
}

// add appends a row to its block. Offset 0 starts another block.
func (d *dump) add(r row) error {
	if r.offset == repeatMark {
		d.repeats = true
		return nil
	}

	l := d.lanes[r.side]
	if l == nil || r.offset == 0 {
		l = &lane{block: &block{side: r.side}, start: r.offset}
		d.lanes[r.side] = l
		d.blocks = append(d.blocks, l.block)
	}
	if err := d.advance(l, r.offset); err != nil {
		return err
	}

	d.repeats = false
	l.block.extend(r.data, Arrival{Number: r.number})
	l.last = r
	return nil
}

// advance makes a lane's block end at the offset of the next row.
func (d *dump) advance(l *lane, offset int64) error {
	b := l.block
	end := l.start + int64(len(b.Data))

	switch {
	case offset == end:
	case offset < end && offset > l.last.offset:
		// The last row was padded to a whole word, or some of its characters passed for hex.
		b.Data = b.Data[:offset-l.start]
		b.arrivals[len(b.arrivals)-1].end = len(b.Data)
	case offset > end && d.repeats && len(l.last.data) > 0:
		d.size += offset - end
		if d.size > maxInput {
			return fmt.Errorf("the dump stands for more than %d MiB", maxInputMiB)
		}
		missing := int(offset - end)
		repeated := slices.Repeat(l.last.data, missing/len(l.last.data)+1)
		b.extend(repeated[:missing], Arrival{Number: l.last.number})
	default:
		return fmt.Errorf("the offset is %#x, want %#x: a row of the dump is missing or damaged", offset, end)
	}
	return nil
}
