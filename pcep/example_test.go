package pcep_test

import (
	"errors"
	"fmt"

	"github.com/pcc-agent/pcc-agent/pcep"
)

// Decoding has two steps: Parse splits the bytes into objects, and the parser for the message's type reads those.
func ExampleParse() {
	received := []byte{
		0x20, 0x03, 0x00, 0x24, // version 1, PCReq, 36 bytes
		0x02, 0x12, 0x00, 0x0c, 0, 0, 0, 0, 0, 0, 0, 7, // RP: request 7
		0x04, 0x12, 0x00, 0x0c, 192, 0, 2, 1, 192, 0, 2, 4, // END-POINTS
		0x05, 0x12, 0x00, 0x08, 0x4c, 0xee, 0x6b, 0x28, // BANDWIDTH: 125,000,000 bytes a second
	}

	message, err := pcep.Parse(received)
	if err != nil {
		fmt.Println(err)
		return
	}
	for _, object := range message.Objects {
		fmt.Println(message.Type, "holds", object.Class)
	}

	requests, err := pcep.ParseRequests(message)
	if err != nil {
		fmt.Println(err)
		return
	}
	for _, r := range requests.List {
		fmt.Printf("request %d: %v from %v to %v\n", r.ID, r.Bandwidth.Rate, r.Source, r.Destination)
	}
	// Output:
	// PCReq holds RP
	// PCReq holds END-POINTS
	// PCReq holds BANDWIDTH
	// request 7: 1G from 192.0.2.1 to 192.0.2.4
}

// Bytes that cannot be parsed give an error that wraps ErrMalformed and names the cause.
func ExampleParse_malformed() {
	_, err := pcep.Parse([]byte{0x20, 0x02, 0x00, 0x08})
	fmt.Println(errors.Is(err, pcep.ErrMalformed))
	fmt.Println(err)
	// Output:
	// true
	// malformed message: header says 8 bytes but there are 4
}

// Encoding is the reverse: a typed value builds a Message, and that builds the bytes.
func ExampleOpen_Message() {
	open := pcep.Open{Keepalive: 30, DeadTimer: 120, SessionID: 1}
	encoded, err := open.Message().MarshalBinary()
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Printf("% x\n", encoded)
	// Output:
	// 20 01 00 0c 01 10 00 08 20 1e 78 01
}
