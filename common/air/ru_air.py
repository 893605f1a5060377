"""The stand-in for the air at one RU. Nothing else in a node touches the true channel."""

from functools import lru_cache

from common.air.channels.channel import Channel
from common.air.channels.ensemble import ensemble_covariance
from common.air.coded_frame import coded_frame
from common.air.fading import true_course
from common.air.granted_mcs import GrantedMcs
from common.air.reception import Reception
from common.air.symbols import SentSymbols
from common.arrays import ComplexArray, Tiles
from common.coding.mcs import qam_orders
from common.randomness import Purpose, frame_key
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
        self._receptions = lru_cache(maxsize=4)(
            lambda fading: Reception(true_course(scenario, channel, ru, fading), scenario.grid)
        )
        self._modulations = lru_cache(maxsize=4)(channel.modulations)
        if ensemble is None and scenario.compression.covariance == "ensemble":
            ensemble = ensemble_covariance(scenario, channel, ru)
        self.ensemble = ensemble

    def channel(self, frame: int) -> ComplexArray:
        """The true channel, [term, tone, antenna, user]."""
        return self._receptions(self.scenario.fading_of(frame)).course

    def samples(self, frame: int) -> Tiles:
        """y = H x + n on every antenna. Each PRB is made when it is asked for."""
        scenario, grid = self.scenario, self.grid
        seed, address = scenario.seed, scenario.address_of(frame)
        if scenario.coded:
            coded = coded_frame(seed, address, self.granted.of(frame), grid)
            sent = SentSymbols(seed, address, qam_orders(coded.mcs), grid, coded.labels)
        else:
            sent = SentSymbols(seed, address, self._modulations(scenario.drop_of(frame)), grid)
        reception = self._receptions(scenario.fading_of(frame))
        key = frame_key(seed, Purpose.NOISE, self.ru, address)
        return lambda prb: reception.received(prb, sent, key)
