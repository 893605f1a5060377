"""The states of an RU's process, and what changes them.

An RU has two states at once. Its `Contact` says how far it has come with the CU on the present
connection, and changes by the table `_NEXT_CONTACT`. Its `HeldRun` says what it holds of a run:

    None or any other run   -- Welcome to a new run -->   PreparedRun
    any run                 -- Start ----------------->   LockstepRun or RealtimeRun
    RealtimeRun             -- connection lost ------->   PreparedRun
    any run                 -- Farewell -------------->   None

A `LockstepRun` outlasts its connection, because the CU waits for the RU and repeats the tick.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import TypeAlias

from common.air.ru_air import Air
from common.protocol.messages import Welcome
from ru_node.transport.clocks import VirtualClock, WallClock


class Contact(Enum):
    SEEKING = auto()
    """The RU must still send Hello, as soon as it is connected."""
    WAITING = auto()
    """It waits for a Welcome. After a run, that comes only on a new connection."""
    JOINED = auto()
    """It has been welcomed, and serves the CU."""
    FINISHED = auto()
    """The run has ended, and the process exits."""


class ContactChange(Enum):
    HELLO_SENT = auto()
    WELCOMED = auto()
    CONNECTION_LOST = auto()
    RUN_ENDED = auto()
    LAST_RUN_ENDED = auto()


_NEXT_CONTACT = {
    Contact.SEEKING: {
        ContactChange.HELLO_SENT: Contact.WAITING,
        ContactChange.WELCOMED: Contact.JOINED,  # in answer to an earlier connection's Hello
        ContactChange.LAST_RUN_ENDED: Contact.FINISHED,
    },
    Contact.WAITING: {
        ContactChange.WELCOMED: Contact.JOINED,
        ContactChange.CONNECTION_LOST: Contact.SEEKING,
        ContactChange.LAST_RUN_ENDED: Contact.FINISHED,
    },
    Contact.JOINED: {
        ContactChange.CONNECTION_LOST: Contact.SEEKING,
        ContactChange.RUN_ENDED: Contact.WAITING,
        ContactChange.LAST_RUN_ENDED: Contact.FINISHED,
    },
    Contact.FINISHED: {},
}


def contact_after(contact: Contact, change: ContactChange) -> Contact:
    """A change that the table does not list leaves the state as it is.

    >>> contact_after(Contact.JOINED, ContactChange.CONNECTION_LOST).name
    'SEEKING'
    """
    return _NEXT_CONTACT[contact].get(change, contact)


@dataclass(frozen=True)
class PreparedRun:
    """The RU has opened the CU's scenario, and waits for a Start."""

    welcome: Welcome
    air: Air


@dataclass(frozen=True)
class LockstepRun:
    """The RU ticks when the CU says so."""

    welcome: Welcome
    air: Air
    clock: VirtualClock
    session: int  # by which the CU recognizes, after a reconnection, that the RU can go on


@dataclass(frozen=True)
class RealtimeRun:
    """The RU ticks by the wall clock."""

    welcome: Welcome
    air: Air
    clock: WallClock


HeldRun: TypeAlias = PreparedRun | LockstepRun | RealtimeRun | None
