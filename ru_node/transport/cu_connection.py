"""An RU's connection to its CU, which ZeroMQ makes again whenever it breaks."""

import secrets
from pathlib import Path

import zmq
from zmq.utils.monitor import parse_monitor_message

from common.errors import InputError
from common.protocol.curve_keys import CU_NAME, key_pair, public_key, ru_name
from common.protocol.sockets import Endpoint, readable

LARGEST_CONTROL_BYTES = 2**25
_FAILED = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL


class Connection(Endpoint):
    def __init__(self, ru: int, address: str, keys: Path | None) -> None:
        curve = keys and (public_key(keys, CU_NAME), *key_pair(keys, ru_name(ru)))
        super().__init__(zmq.DEALER, address, LARGEST_CONTROL_BYTES)
        self.address, self._ru = address, ru
        self.connected = False
        self.handshake_failed = False
        socket = self.socket
        # An identity of its own for each process, so that a restart is never taken for its past.
        socket.routing_id = secrets.token_hex(8).encode()
        socket.immediate = True
        # A full queue would stop the heartbeats of an RU that is only busy.
        socket.rcvhwm = 0
        socket.connect_timeout = 1000
        if curve:
            socket.curve_serverkey, socket.curve_publickey, socket.curve_secretkey = curve
        self._monitor = socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED
            | zmq.EVENT_DISCONNECTED
            | zmq.EVENT_HANDSHAKE_FAILED_AUTH
            | _FAILED
        )
        self.watch(self._monitor)

    def connect(self) -> None:
        try:
            self.socket.connect(self.address)
        except zmq.ZMQError as error:
            raise InputError(f"Cannot connect to {self.address}: {error.strerror}.") from error

    def changed(self) -> bool:
        """Whether the connection has broken or been made since the last call."""
        changed = False
        while readable(self._monitor):
            event = parse_monitor_message(self._monitor.recv_multipart())["event"]
            if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                raise InputError(
                    f"The CU at {self.address} does not know the key of RU {self._ru}. "
                    "Give both ends --keys from the same `fronthaul keys` folder."
                )
            connected = event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            self.handshake_failed = not connected and (
                self.handshake_failed or bool(event & _FAILED)
            )
            changed |= connected or self.connected
            self.connected = connected
        return changed

    def close(self) -> None:
        self.socket.disable_monitor()
        self._monitor.close()
        super().close()
