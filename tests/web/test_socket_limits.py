"""What a WebSocket's client can make daphne hold, through daphne's own protocol on a transport in memory."""

import asyncio
from types import SimpleNamespace

from daphne.ws_protocol import WebSocketFactory
from twisted.internet.testing import StringTransport
from websockets.frames import Frame, Opcode

from console.capacity import sockets
from console.launcher import children

HANDSHAKE = (
    b"GET /a HTTP/1.1\r\nHost: a\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)
TOO_MANY = sockets.MAX_UNTAKEN + 1


class Connection:
    def __init__(self):
        self.transport, self.queue = StringTransport(), asyncio.Queue()
        self.transport.registerProducer(object(), True)  # as the HTTP channel has
        server = SimpleNamespace(
            root_path="",
            proxy_forwarded_address_header=None,
            protocol_connected=lambda protocol: None,
            log_action=lambda *what: None,
            create_application=lambda protocol, scope: self.queue,
        )
        sockets.install()
        factory = WebSocketFactory(server)
        factory.setProtocolOptions(openHandshakeTimeout=0)
        self._protocol = factory.buildProtocol(None)
        self._protocol._raw_query_string = b""
        self._protocol.makeConnection(self.transport)
        self._protocol.dataReceived(HANDSHAKE)
        self._protocol.serverAccept()
        self.queue.get_nowait()

    def send(self, opcode=Opcode.TEXT, data=b"x", *, times=1, fin=True):
        self._protocol.dataReceived(Frame(opcode, data, fin).serialize(mask=True) * times)

    @property
    def is_read(self):
        return self.transport.producerState == "producing"

    async def is_read_again(self):
        async with asyncio.timeout(30):
            while not self.is_read:  # noqa: ASYNC110
                await asyncio.sleep(0.001)


def test_a_client_is_not_read_while_it_is_ahead_of_the_application_or_leaves_answers_unread():
    async def run():
        link = Connection()
        link.send(times=TOO_MANY - 1)
        assert link.is_read
        link.send()
        assert not link.is_read
        while not link.queue.empty():
            link.queue.get_nowait()
        await link.is_read_again()

        for opcode, harmless in ((Opcode.TEXT, 0), (Opcode.PING, TOO_MANY - 1)):
            link.transport.producer.pauseProducing()
            link.send(opcode, times=harmless)
            assert link.is_read
            link.send(opcode)
            assert not link.is_read
            link.transport.producer.resumeProducing()
            await link.is_read_again()

    asyncio.run(run())


def test_a_long_message_ends_the_connection_even_in_small_frames():
    link = Connection()
    link.send(data=b"x" * sockets.MAX_MESSAGE_BYTES)
    link.send(data=b"x" * sockets.MAX_MESSAGE_BYTES, fin=False)
    assert not link.transport.disconnecting
    link.send(Opcode.CONT)
    assert (link.transport.disconnecting, link.queue.qsize()) == (True, 1)


def test_daphne_closes_no_socket_for_its_age():
    assert "--websocket_timeout=-1" in children.web("127.0.0.1", 1).argv
