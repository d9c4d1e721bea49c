"""One thread serves all clients, and never waits for any one of them."""

import selectors
import socket
from contextlib import suppress
from typing import NoReturn

from ngramtools.jobs.serving.answers import Answers
from ngramtools.models.remote import GREETING

LONGEST_LINE = 1 << 16
_READ_BYTES = 1 << 14  # of one client in one turn
_TOO_LONG = b"ERROR line too long\n"


class _Client:
    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self.has_switched = False  # to the second protocol
        self.has_ended = False
        self.unfinished = b""  # the start of a line whose end has not arrived
        self.unsent = GREETING
        self.waits_for = selectors.EVENT_READ

    def read(self, answers: Answers) -> None:
        """Receive some bytes, and put the answers to all complete lines into `unsent`."""
        data = self.connection.recv(_READ_BYTES)
        lines, line_feed, self.unfinished = (self.unfinished + (data or b"\n")).rpartition(b"\n")
        self.has_ended = not data
        if line_feed:
            self.unsent, self.has_switched = answers.answer(lines, self.has_switched)
        if len(self.unfinished) > LONGEST_LINE:
            self.unsent += _TOO_LONG
            self.has_ended = True


def listen(host: str, port: int) -> socket.socket:
    family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    listener = socket.socket(family)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.bind(address)
    listener.listen(socket.SOMAXCONN)
    listener.setblocking(False)
    return listener


class Server:
    """Serves clients. None is read while its answers wait, which bounds what it can cost."""

    def __init__(self, listener: socket.socket, answers: Answers, most_clients: int) -> None:
        self._listener, self._answers, self._most_clients = listener, answers, most_clients
        self._selector = selectors.DefaultSelector()
        self._clients = 0
        self._accepts = False

    def _let_in(self, accepts: bool) -> None:
        """Start or stop accepting new connections."""
        if accepts and not self._accepts:
            self._selector.register(self._listener, selectors.EVENT_READ)
        elif self._accepts and not accepts:
            self._selector.unregister(self._listener)
        self._accepts = accepts

    def _accept(self) -> None:
        try:
            connection, _ = self._listener.accept()
        except (BlockingIOError, ConnectionError):
            return
        except OSError:  # out of descriptors: the others wait until a client leaves
            if not self._clients:
                raise
            self._let_in(False)
            return
        connection.setblocking(False)
        with suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._selector.register(connection, selectors.EVENT_READ, client := _Client(connection))
        self._clients += 1
        self._let_in(self._clients != self._most_clients)
        self._attend(client)

    def _attend(self, client: _Client) -> None:
        """Give a client one turn to be read and answered, and close it once it is done."""
        try:
            if not client.unsent:
                client.read(self._answers)
            if client.unsent:
                client.unsent = client.unsent[client.connection.send(client.unsent) :]
        except BlockingIOError:
            pass
        except OSError:
            client.unsent = b""
            client.has_ended = True
        wanted = selectors.EVENT_WRITE if client.unsent else selectors.EVENT_READ
        if client.has_ended and not client.unsent:
            self._selector.unregister(client.connection)
            client.connection.close()
            self._clients -= 1
            self._let_in(True)
        elif wanted != client.waits_for:
            client.waits_for = wanted
            self._selector.modify(client.connection, wanted, client)

    def run(self) -> NoReturn:
        self._let_in(True)
        while True:
            for key, _ in self._selector.select():
                if key.data:
                    self._attend(key.data)
                else:
                    self._accept()
