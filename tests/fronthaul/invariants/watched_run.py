"""A run, together with all that was seen to pass between its nodes."""

from dataclasses import dataclass, field

import pytest

import fronthaul
from common.link.link import Link
from common.link.shaper import Shaper
from cu_node.lockstep import Lockstep
from ru_node.radio_unit import RadioUnit
from tests.fronthaul.invariants.key_values import run


@dataclass
class Traffic:
    left_bytes: int = 0
    """All that the RUs' shapers sent, including what the links then lost."""
    crossed: list = field(default_factory=list)
    """The arrival time and the packet of all that the links delivered."""
    envelopes: list = field(default_factory=list)
    """The messages in both directions, in the order in which the nodes were given them."""


def watched_run(keys) -> tuple[fronthaul.Result, Traffic]:
    traffic = Traffic()
    serve, transmit, post, receive = Shaper.serve, Link.transmit, Lockstep.post, RadioUnit.receive

    def counting_serve(shaper):
        for departure in serve(shaper):
            traffic.left_bytes += departure[2].packet.size
            yield departure

    def noting_transmit(link):
        arrivals = transmit(link)
        traffic.crossed.extend(arrivals)
        return arrivals

    def noting_post(lockstep, ru, envelope):
        traffic.envelopes.append(envelope)
        post(lockstep, ru, envelope)

    def noting_receive(radio_unit, envelope):
        traffic.envelopes.append(envelope)
        receive(radio_unit, envelope)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Shaper, "serve", counting_serve)
        patch.setattr(Link, "transmit", noting_transmit)
        patch.setattr(Lockstep, "post", noting_post)
        patch.setattr(RadioUnit, "receive", noting_receive)
        return run(keys), traffic
