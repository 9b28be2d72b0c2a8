"""--udp and --osc, on loopback sockets."""

import socket

import pytest
from sinks.receivers import Osc, Udp
from sinks.rigs import HEADER

from emgcli.sinks.datagrams import OscSink, UdpSink

from support import UNDER_WINE, emg, refused, wait_until

ROWS = HEADER + b"a,0,0.25,rest,1\n"


def test_a_datagram_has_the_bytes_as_written_and_the_last_stop_is_repeated():
    with Udp() as receiver:
        emg(rf"send --udp 127.0.0.1:{receiver.port} --map a=F --stop '\x00halt\xff\r\n'", ROWS)
        wait_until(lambda: len(receiver.datagrams()) >= 4)
        assert set(receiver.datagrams()) == {b"\x00halt\xff\r\n"}


@pytest.mark.skipif(UNDER_WINE, reason="Wine does not say that a datagram was refused")
def test_a_receiver_that_starts_late_is_waited_for_and_misses_nothing_more():
    with Udp() as absent:
        port = absent.port
    sink = UdpSink(f"127.0.0.1:{port}")
    wait_until(lambda: sink.send(b"F") or sink.warnings())
    assert "nothing is listening" in sink.warnings()[0]
    with Udp(port) as receiver:
        sink.send(b"S")
        wait_until(lambda: receiver.last() == ["S"])
    sink.close()


def test_a_name_is_taken_as_ipv4_first_and_one_that_is_unknown_is_an_error(monkeypatch):
    def look_up(host, port, **_options):
        if host != "both":
            raise socket.gaierror(socket.EAI_NONAME, "unknown")
        return [(socket.AF_INET6, 0, 0, "", ("::1", port, 0, 0)), (socket.AF_INET, 0, 0, "", ("127.0.0.1", port))]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    with Udp() as receiver:
        emg(f"send --udp both:{receiver.port} --map a=F", ROWS)
        wait_until(lambda: receiver.last() == ["S"])
    refused("send --udp other:9000 --map a=F", "cannot find the host other")


@pytest.mark.parametrize("address", ["9000", "127.0.0.1", ":9000", "127.0.0.1:0", "127.0.0.1:65536", "udp://a:1"])
def test_an_address_needs_a_host_and_a_port(address):
    refused(f"send --udp {address} --map a=F", "HOST:PORT", status=2)


def test_osc_has_an_address_and_typed_arguments():
    commands = [b"/hand/close", b"/grip 1 -0.5 2.0 hard\n", b"F", b"90", b"/big 4294967296 1e99 nan"]
    with Osc() as receiver:
        sink = OscSink(f"127.0.0.1:{receiver.port}")
        for command in commands:
            sink.send(command)
        sink.close()
        wait_until(lambda: len(receiver.datagrams()) == len(commands))
        assert receiver.datagrams()[1] == b"/grip\0\0\0,iffs\0\0\0\0\0\0\1\xbf\0\0\0\x40\0\0\0hard\0\0\0\0"
        assert receiver.messages()[2:] == [("/emg", "F"), ("/emg", 90), ("/big", 2**32, pytest.approx(3.4e38), "nan")]
        assert receiver.messages()[0] == ("/hand/close",)


@pytest.mark.parametrize("flags", [r"--map 'a=/x \x00'", r"--map a=F --stop '\xff'"])
def test_osc_refuses_bytes_that_are_no_text_before_it_sends_any(flags):
    with Osc() as receiver:
        refused(f"send {receiver.flags} {flags}", "not text", status=2)
        assert receiver.datagrams() == []
