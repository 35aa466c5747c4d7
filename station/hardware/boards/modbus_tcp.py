"""Coils and discrete inputs over Modbus TCP, which most PLCs speak."""

from __future__ import annotations

import socket
import time
from typing import Any, Literal

from pydantic import Field

from station.errors import BenchFault
from station.hardware.boards.board import LONGEST_REPLY
from station.hardware.boards.modbus import CoilBoard, CoilSettings

TRANSACTIONS = 65535
"""The numbers that a request can have, in its two bytes and without 0."""


class ModbusTcpSettings(CoilSettings):
    """A PLC or a relay module that is a Modbus TCP server."""

    type: Literal["modbus_tcp"]
    host: str = Field(pattern=r"^[\w.:-]+$", description="Its IP address or name.")
    port: int = Field(502, ge=1, le=65535)
    device_id: int = Field(1, ge=0, le=255)

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port} (device {self.device_id})"

    def board(self) -> ModbusTcpBoard:
        return ModbusTcpBoard(self)


class ModbusTcpBoard(CoilBoard):
    """Modbus TCP. Any fault ends the connection, so no late reply is taken for the next one."""

    settings: ModbusTcpSettings

    def __init__(self, settings: ModbusTcpSettings) -> None:
        from pymodbus.framer import FramerSocket
        from pymodbus.pdu import DecodePDU

        super().__init__(settings)
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._socket: socket.socket | None = None
        self._transaction = 0

    def connect(self) -> None:
        self.close()
        self._written, self._whole_bytes = {}, {}
        self._connected()
        self.check()

    def close(self) -> None:
        link, self._socket = self._socket, None
        if link:
            link.close()

    def _connected(self) -> socket.socket:
        if self._socket is None:
            where = self.settings.host, self.settings.port
            try:
                self._socket = socket.create_connection(where, self.timeout_s)
            except OSError as error:
                raise BenchFault(
                    f"{self.title} cannot be reached ({error.strerror or error})",
                    "Check its power and its cable, and its host and port in station.yaml",
                ) from error
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._socket

    def _exchange(self, request: Any) -> Any:
        request.transaction_id = self._transaction = self._transaction % TRANSACTIONS + 1
        link = self._connected()
        try:
            link.sendall(self._framer.buildFrame(request))
            return self._answer(link, request)
        except (OSError, BenchFault) as error:
            self.close()
            if isinstance(error, BenchFault):
                raise
            what = "does not answer" if isinstance(error, TimeoutError) else "was disconnected"
            raise BenchFault(f"{self.title} {what}", "Check its power and its cable") from error

    def _answer(self, link: socket.socket, request: Any) -> Any:
        deadline, heard = time.monotonic() + self.timeout_s, b""
        while len(heard) < LONGEST_REPLY:
            # What has come is still read, so that a pause of our own is not blamed on the board.
            link.settimeout(max(deadline - time.monotonic(), 0.001))
            if not (more := link.recv(LONGEST_REPLY)):
                raise ConnectionResetError
            heard += more
            if answer := self._decoded(self._framer, heard, request):
                return answer
        raise self.nonsense(heard)
