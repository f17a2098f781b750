"""The neighbour of an agent at 10.0.0.0, with scapy's STAMP codec. It reflects, and then it probes."""

import socket
import sys
import time

from scapy.contrib.stamp import STAMPSessionReflectorTestUnauthenticated as Reply
from scapy.contrib.stamp import STAMPSessionSenderTestUnauthenticated as Probe
from scapy.contrib.stamp import STAMPTestTLV as TLV
from scapy.layers.inet import UDP

PORT = 862
NTP_EPOCH = 2208988800
IP_RECVTTL = 12
UNRECOGNIZED = 0x80


def ntp_now():
    return time.time() + NTP_EPOCH


def open_socket(address, port, ttl):
    s = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    s.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
    s.setsockopt(socket.IPPROTO_IP, IP_RECVTTL, 1)
    s.settimeout(60)
    s.bind((address, port))
    return s


def receive(s, kind):
    data, control, _, sender = s.recvmsg(2000, 64)
    assert int.from_bytes(control[0][2], sys.byteorder) == 255, control
    # scapy takes the length of the TLVs from the UDP header.
    return kind(data, _parent=UDP(len=8 + len(data))), len(data), sender


def reflect():
    s = open_socket("10.0.0.1", PORT, 255)
    last = None
    for _ in range(10):
        probe, _, sender = receive(s, Probe)
        assert abs(probe.ts - ntp_now()) < 60 and probe.ssid != 0 and probe.mbz == 0, repr(probe)
        assert probe.err_estimate.Z == 0 and probe.err_estimate.multiplier != 0, repr(probe)
        assert [(int(t.flags), t.type, t.len) for t in probe.tlv_objects] == [(UNRECOGNIZED, 5, 12)], repr(probe)
        assert last is None or probe.seq == last + 1, repr(probe)
        last = probe.seq

        now = ntp_now()
        reply = Reply(seq=probe.seq, ts=now, ts_rx=now, ssid=probe.ssid, seq_sender=probe.seq, ts_sender=probe.ts)
        s.sendto(bytes(reply), sender)


def probe():
    agent = ("10.0.0.0", PORT)
    tlvs = [
        TLV(flags=UNRECOGNIZED, type=1, len=4, value=b"\0" * 4),
        TLV(flags=UNRECOGNIZED, type=200, len=2, value=b"hi"),
    ]
    sent = Probe(seq=77, ts=ntp_now(), ssid=9, tlv_objects=tlvs)

    # Answers keep their order, so one to any of the first three would be here before that to the last.
    routed = open_socket("10.0.0.1", 0, 254)
    off_link = open_socket("192.0.2.2", 0, 255)
    s = open_socket("10.0.0.1", 0, 255)
    routed.sendto(bytes(sent), agent)
    off_link.sendto(bytes(sent), agent)
    s.sendto(bytes(Probe(seq=1))[:43], agent)
    s.sendto(bytes(sent), agent)

    reply, length, sender = receive(s, Reply)
    assert sender == agent and length == len(bytes(sent)), (sender, length)
    assert (reply.seq, reply.seq_sender, reply.ssid, reply.ttl_sender) == (77, 77, 9, 255), repr(reply)
    assert abs(reply.ts_sender - sent.ts) < 1e-5 and sent.ts - 1 < reply.ts_rx <= reply.ts < ntp_now() + 1, repr(reply)
    got = [(int(t.flags), t.type, t.value) for t in reply.tlv_objects]
    assert got == [(0, 1, b"\0" * 4), (UNRECOGNIZED, 200, b"hi")], got

    for refused in routed, off_link:
        refused.setblocking(False)
        try:
            sys.exit(f"{refused.getsockname()} got {refused.recv(2000)}")
        except BlockingIOError:
            pass


reflect()
probe()
