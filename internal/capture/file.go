package capture

import (
	"encoding/binary"
	"errors"
	"math/bits"
	"time"
)

// The first word of a pcap file, by the unit of its times and the size of its records.
const (
	pcapMicroseconds = 0xa1b2c3d4
	pcapNanoseconds  = 0xa1b23c4d
	pcapModified     = 0xa1b2cd34
)

// The blocks and options of pcapng.
const (
	blockSection        = 0x0a0d0d0a
	blockInterface      = 1
	blockObsoletePacket = 2
	blockSimplePacket   = 3
	blockEnhancedPacket = 6

	sectionByteOrder = 0x1a2b3c4d
	optionResolution = 9
)

const wordLen = 4

var (
	errCutShort = errors.New("the capture file is cut short")
	errDamaged  = errors.New("the capture file is damaged")
)

// packet is one frame, as far as it was captured.
type packet struct {
	link linkType
	// time is zero if the input has none.
	time time.Time
	data []byte
}

// byteOrderOf returns the order in which data starts with one of the words, or nil.
func byteOrderOf(data []byte, words ...uint32) binary.ByteOrder {
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		for _, word := range words {
			if len(data) >= wordLen && order.Uint32(data) == word {
				return order
			}
		}
	}
	return nil
}

func isCaptureFile(data []byte) bool {
	return byteOrderOf(data, pcapMicroseconds, pcapNanoseconds, pcapModified, blockSection) != nil
}

// readFile hands over each packet of a capture file, up to the first fault.
func readFile(data []byte, take func(packet)) error {
	if order := byteOrderOf(data, pcapMicroseconds, pcapNanoseconds, pcapModified); order != nil {
		return readPcap(data, order, take)
	}
	return readPcapng(data, take)
}

func readPcap(data []byte, order binary.ByteOrder, take func(packet)) error {
	const (
		fileHeaderLen = 24
		linkAt        = 20
		fractionAt    = 4
		lengthAt      = 8
	)
	if len(data) < fileHeaderLen {
		return errCutShort
	}

	link := linkType(order.Uint32(data[linkAt:])) // The upper half is about checksums.
	unit := time.Microsecond
	headerLen := 16
	switch order.Uint32(data) {
	case pcapNanoseconds:
		unit = time.Nanosecond
	case pcapModified:
		headerLen = 24
	}

	for rest := data[fileHeaderLen:]; len(rest) > 0; {
		if len(rest) < headerLen {
			return errCutShort
		}
		end := int64(headerLen) + int64(order.Uint32(rest[lengthAt:]))
		if end > int64(len(rest)) {
			return errCutShort
		}

		fraction := time.Duration(order.Uint32(rest[fractionAt:])) * unit
		take(packet{link: link, time: time.Unix(int64(order.Uint32(rest)), 0).Add(fraction), data: rest[headerLen:end]})
		rest = rest[end:]
	}
	return nil
}

// section is the state of one section of a pcapng file.
type section struct {
	order      binary.ByteOrder
	interfaces []captureInterface
}

type captureInterface struct {
	link           linkType
	ticksPerSecond uint64
}

func readPcapng(data []byte, take func(packet)) error {
	// A block has its type and length in front, and its length again behind.
	const (
		headerLen = 2 * wordLen
		emptyLen  = 3 * wordLen
	)

	var s section
	for len(data) > 0 {
		if len(data) < emptyLen {
			return errCutShort
		}
		if byteOrderOf(data, blockSection) != nil {
			s = section{order: byteOrderOf(data[headerLen:], sectionByteOrder)}
		}
		if s.order == nil {
			return errDamaged
		}

		length := int64(s.order.Uint32(data[wordLen:]))
		if length < emptyLen {
			return errDamaged
		}
		if length > int64(len(data)) {
			return errCutShort
		}

		if err := s.readBlock(s.order.Uint32(data), data[headerLen:length-wordLen], take); err != nil {
			return err
		}
		data = data[length:]
	}
	return nil
}

func (s *section) readBlock(kind uint32, body []byte, take func(packet)) error {
	switch kind {
	case blockInterface:
		return s.addInterface(body)
	case blockEnhancedPacket, blockObsoletePacket:
		return s.readPacket(kind, body, take)
	case blockSimplePacket:
		if len(body) < wordLen || len(s.interfaces) == 0 {
			return errDamaged
		}
		take(packet{link: s.interfaces[0].link, data: body[wordLen:]})
	}
	return nil
}

func (s *section) addInterface(body []byte) error {
	const optionsAt = 8
	if len(body) < optionsAt {
		return errDamaged
	}

	added := captureInterface{link: linkType(s.order.Uint16(body)), ticksPerSecond: 1e6}
	for options := body[optionsAt:]; len(options) > wordLen; {
		if s.order.Uint16(options) == optionResolution {
			added.ticksPerSecond = ticksPerSecond(options[wordLen])
		}
		padded := (int(s.order.Uint16(options[2:])) + wordLen - 1) / wordLen * wordLen
		options = skip(options, wordLen+padded)
	}
	if added.ticksPerSecond == 0 {
		return errDamaged
	}

	s.interfaces = append(s.interfaces, added)
	return nil
}

// ticksPerSecond reads if_tsresol: a power of ten, or of two if its top bit is set.
func ticksPerSecond(resolution byte) uint64 {
	const isPowerOfTwo = 0x80
	if resolution&isPowerOfTwo != 0 {
		return 1 << (resolution &^ isPowerOfTwo)
	}

	ticks := uint64(1)
	for range resolution {
		ticks *= 10
	}
	return ticks
}

func (s *section) readPacket(kind uint32, body []byte, take func(packet)) error {
	const (
		timeHighAt = 4
		timeLowAt  = 8
		lengthAt   = 12
		dataAt     = 20
	)
	if len(body) < dataAt {
		return errDamaged
	}

	index := int64(s.order.Uint32(body))
	if kind == blockObsoletePacket {
		index = int64(s.order.Uint16(body))
	}
	end := dataAt + int64(s.order.Uint32(body[lengthAt:]))
	if index >= int64(len(s.interfaces)) || end > int64(len(body)) {
		return errDamaged
	}

	on := s.interfaces[index]
	ticks := uint64(s.order.Uint32(body[timeHighAt:]))<<32 | uint64(s.order.Uint32(body[timeLowAt:]))
	take(packet{link: on.link, time: on.timeOf(ticks), data: body[dataAt:end]})
	return nil
}

// timeOf returns the zero time for one past what pcap could hold, which is no real time.
func (c captureInterface) timeOf(ticks uint64) time.Time {
	seconds := ticks / c.ticksPerSecond
	if bits.Len64(seconds) > 32 {
		return time.Time{}
	}

	high, low := bits.Mul64(ticks%c.ticksPerSecond, uint64(time.Second))
	nanoseconds, _ := bits.Div64(high, low, c.ticksPerSecond)
	return time.Unix(int64(seconds), int64(nanoseconds))
}

// skip returns what follows the first n bytes, which may be nothing.
func skip(data []byte, n int) []byte { return data[min(n, len(data)):] }
