"""The stand-in for the air at one RU. Nothing else in a node touches the true channel."""

from collections.abc import Iterator
from functools import lru_cache, partial

from common.air.channels.channel import Channel
from common.air.channels.ensemble import ensemble_covariance
from common.air.coded_frame import coded_frame
from common.air.fading import true_course
from common.air.granted_mcs import GrantedMcs
from common.air.reception import receive
from common.air.symbols import sent_symbols, with_pilots
from common.arrays import ComplexArray, Tile
from common.coding.mcs import qam_orders
from common.randomness import Purpose, raw_stream
from common.scenario.model import Scenario


class Air:
    """What reaches one RU's antennas, with symbols and noise of unit power."""

    def __init__(
        self, scenario: Scenario, ru: int, channel: Channel, ensemble: ComplexArray | None = None
    ) -> None:
        """`ensemble`, [antenna, antenna], saves drawing the ensemble again if it is at hand."""
        self.scenario, self.ru = scenario, ru
        self.grid = scenario.grid
        self.granted = GrantedMcs(scenario)
        # One frame is observed while a few before it are still to be sent.
        self._courses = lru_cache(maxsize=4)(partial(true_course, scenario, channel, ru))
        self._modulations = lru_cache(maxsize=4)(channel.modulations)
        if ensemble is None and scenario.compression.covariance == "ensemble":
            ensemble = ensemble_covariance(scenario, channel, ru)
        self.ensemble = ensemble

    def channel(self, frame: int) -> ComplexArray:
        """The true channel, [term, tone, antenna, user]."""
        return self._courses(self.scenario.fading_of(frame))

    def samples(self, frame: int) -> Iterator[Tile]:
        """y = H x + n on every antenna, a PRB at a time, in a reused buffer."""
        scenario, grid = self.scenario, self.grid
        address = scenario.address_of(frame)
        if scenario.coded:
            sent = coded_frame(scenario.seed, address, self.granted.of(frame), grid)
            symbols = with_pilots(sent.labels, qam_orders(sent.mcs), grid)
        else:
            orders = self._modulations(scenario.drop_of(frame))
            symbols = sent_symbols(scenario.seed, address, orders, grid)
        noise = raw_stream(scenario.seed, Purpose.NOISE, self.ru, address)
        return receive(self.channel(frame), symbols, noise, grid)
