// Package capture turns what a user has of a TCP conversation into streams of bytes: a
// pcap or pcapng file, a hex dump of packets or of a stream, or the bytes themselves.
// It knows nothing of PCEP.
//
// The whole input is in memory, and belongs to the caller of [Read], where to start
// reading. file.go and dump.go find the packets, packet.go their TCP segments, and
// stream.go puts those in order. The headers are parsed here, since gopacket's layers
// would be linked into pce for this alone.
package capture

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/pcc-agent/pcc-agent/internal/plaintext"
)

// The most input that is read, also after it is decompressed.
const (
	maxInputMiB = 64
	maxInput    = maxInputMiB << 20
)

const gzipMagic = "\x1f\x8b\x08"

// Input is what was read.
type Input struct {
	Streams []*Stream
	// Packets counts the packets. It is 0 if the input was the bytes of a stream.
	Packets int
	// Notes say which parts of the input could not be used.
	Notes []string
}

// Read reads input of any form.
func Read(r io.Reader) (Input, error) {
	data, err := readBounded(r)
	if err != nil {
		return Input{}, err
	}
	if bytes.HasPrefix(data, []byte(gzipMagic)) {
		data, err = decompress(data)
		if err != nil {
			return Input{}, err
		}
	}
	if isCaptureFile(data) {
		return fromFile(data)
	}

	if err := plaintext.CheckFormat(data); err != nil {
		return Input{}, err
	}
	text := plaintext.DecodeUnmarked(plaintext.Decode(data))
	if isBinary(text) {
		return fromBlocks([]*block{{Run: Run{Data: data}}})
	}

	blocks, err := parseText(string(plaintext.Lines(text)))
	if err != nil {
		return Input{}, err
	}
	return fromBlocks(blocks)
}

// readBounded takes room for the largest input in one step, once an input is not small. A buffer that grew would
// need twice that at its peak.
func readBounded(r io.Reader) ([]byte, error) {
	const small = 1 << 20
	start, err := io.ReadAll(io.LimitReader(r, small))
	if err != nil || len(start) < small {
		return start, err
	}

	buffer := bytes.NewBuffer(make([]byte, 0, maxInput+1+bytes.MinRead))
	buffer.Write(start)
	_, err = buffer.ReadFrom(io.LimitReader(r, maxInput+1-small))
	data := buffer.Bytes()
	if len(data) > maxInput {
		return nil, fmt.Errorf("the input is larger than %d MiB; filter or split it first", maxInputMiB)
	}
	return data, err
}

func decompress(data []byte) ([]byte, error) {
	r, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	return readBounded(r)
}

// isBinary tells bytes from text. Every real message has a byte below the tab
// character, and text has none.
func isBinary(data []byte) bool {
	return slices.ContainsFunc(data, func(b byte) bool { return b < '\t' })
}

// fromFile reads a capture file as far as it is sound.
func fromFile(data []byte) (Input, error) {
	var a assembler
	err := readFile(data, a.add)
	if a.packets == 0 {
		if err == nil {
			err = errors.New("the capture has no packets")
		}
		return Input{}, err
	}

	input := a.finish()
	if err != nil {
		input.Notes = append(input.Notes, fmt.Sprintf("after packet %d, %v", a.packets, err))
	}
	return input, nil
}

// fromBlocks decides what the bytes of a dump are: packets, a capture file, or streams.
func fromBlocks(blocks []*block) (Input, error) {
	if slices.ContainsFunc(blocks, func(b *block) bool { return guessLink(b.Data) != linkUnknown }) {
		return fromPackets(blocks), nil
	}

	streams := joinBlocks(blocks)
	if len(streams) == 0 {
		return Input{}, errors.New("the input is empty")
	}
	if data := streams[0].Runs[0].Data; isCaptureFile(data) {
		return fromFile(data)
	}
	return Input{Streams: streams}, nil
}

func fromPackets(blocks []*block) Input {
	var a assembler
	for _, b := range blocks {
		a.add(packet{link: guessLink(b.Data), data: b.Data})
	}
	return a.finish()
}

// joinBlocks makes one stream of the blocks of each side.
func joinBlocks(blocks []*block) []*Stream {
	var streams []*Stream
	bySide := map[Side]*Stream{}
	for _, b := range blocks {
		if len(b.Data) == 0 {
			continue
		}

		stream := bySide[b.side]
		if stream == nil {
			stream = &Stream{Side: b.side, Runs: []Run{{}}}
			bySide[b.side] = stream
			streams = append(streams, stream)
		}
		stream.Runs[0].join(b.Run)
	}
	return streams
}
