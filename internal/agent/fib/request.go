package fib

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

const (
	// answerTimeoutSeconds bounds the wait for the kernel's answer to a request.
	answerTimeoutSeconds = 30
	// maxDatagramBytes holds all that the kernel sends at once, a link with very many virtual functions aside.
	maxDatagramBytes = 64 << 10
	// errorCodeLen is the length of the number that starts NLMSG_ERROR and NLMSG_DONE.
	errorCodeLen = 4
)

// requestSocket asks the kernel one thing at a time. nl's own requests take a new buffer for each
// answer, and panic on a listing that ends with an explanation, as that of a missing table does.
type requestSocket struct {
	fd int
	// port marks the events that our requests cause.
	port   uint32
	buffer []byte
}

func openRequestSocket() (*requestSocket, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	s := &requestSocket{fd: fd, buffer: make([]byte, maxDatagramBytes)}

	// With strict checks the kernel filters a listing, and a full BGP table is not copied to us.
	// The other two have it explain a refusal, and leave out its copy of the request.
	for _, option := range []int{unix.NETLINK_GET_STRICT_CHK, unix.NETLINK_EXT_ACK, unix.NETLINK_CAP_ACK} {
		_ = unix.SetsockoptInt(fd, unix.SOL_NETLINK, option, 1)
	}
	_ = unix.SetsockoptTimeval(fd, unix.SOL_SOCKET, unix.SO_RCVTIMEO, &unix.Timeval{Sec: answerTimeoutSeconds})

	// A socket that is connected to the kernel gets a port, and takes nothing from other processes.
	var address unix.Sockaddr
	err = unix.Connect(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK})
	if err == nil {
		address, err = unix.Getsockname(fd)
	}
	if err != nil {
		s.close()
		return nil, err
	}
	if own, ok := address.(*unix.SockaddrNetlink); ok {
		s.port = own.Pid
	}
	return s, nil
}

func (s *requestSocket) close() {
	_ = unix.Close(s.fd)
	s.fd = -1
}

// rawHeader is the fixed part of a request for which nl has no type.
type rawHeader []byte

func (h rawHeader) Len() int          { return len(h) }
func (h rawHeader) Serialize() []byte { return h }

// request sends one request, and passes each message of the answer to each. That may not keep
// the bytes, nor make another request.
func (k *kernel) request(typ, flags int, header nl.NetlinkRequestData, attrs []*nl.RtAttr, each func([]byte)) error {
	request := nl.NewNetlinkRequest(typ, flags)
	request.AddData(header)
	for _, attr := range attrs {
		request.AddData(attr)
	}

	if _, err := unix.Write(k.socket.fd, request.Serialize()); err != nil {
		return err
	}
	return k.socket.readAnswer(request.Seq, each)
}

func (s *requestSocket) readAnswer(sequence uint32, each func([]byte)) error {
	var interrupted error
	for {
		messages, err := s.receive()
		if err != nil {
			return err
		}

		for _, m := range messages {
			if m.Header.Seq != sequence { // It answers a request that timed out.
				continue
			}
			if m.Header.Flags&unix.NLM_F_DUMP_INTR != 0 {
				interrupted = netlink.ErrDumpInterrupted
			}
			if m.Header.Type == unix.NLMSG_DONE || m.Header.Type == unix.NLMSG_ERROR {
				if err := parseRefusal(m); err != nil {
					return err
				}
				return interrupted
			}

			each(m.Data)
			if m.Header.Flags&unix.NLM_F_MULTI == 0 {
				return nil
			}
		}
	}
}

func (s *requestSocket) receive() ([]syscall.NetlinkMessage, error) {
	for {
		length, err := unix.Read(s.fd, s.buffer)
		switch {
		case err == nil:
			return syscall.ParseNetlinkMessage(s.buffer[:length])
		case !errors.Is(err, unix.EINTR):
			return nil, err
		}
	}
}

// parseRefusal returns the error that ends an answer, if any, with the kernel's explanation.
func parseRefusal(m syscall.NetlinkMessage) error {
	if len(m.Data) < errorCodeLen || native.Uint32(m.Data) == 0 {
		return nil
	}
	err := syscall.Errno(-int32(native.Uint32(m.Data)))

	attrsAt := errorCodeLen
	if m.Header.Type == unix.NLMSG_ERROR {
		attrsAt += unix.SizeofNlMsghdr
	}
	if m.Header.Flags&unix.NLM_F_ACK_TLVS == 0 || len(m.Data) < attrsAt {
		return err
	}

	explanation := attributes(m.Data[attrsAt:]).get(unix.NLMSGERR_ATTR_MSG)
	if explanation == nil {
		return err
	}
	return fmt.Errorf("%w: %s", err, unix.ByteSliceToString(explanation))
}
