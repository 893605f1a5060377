"""The bits per RE that a comparison charges a method, from what its run really sent.

Each side pays for its samples, and for all that its receiver reads of the channel. A narrow slice
of a carrier favours nobody, since headers are charged as on a carrier of 100 MHz.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from common.arrays import FloatArray
from common.grids.grid import PRBS_BY_MHZ
from common.scenario.model import Scenario

HEADER_CARRIER_PRBS = PRBS_BY_MHZ[100]


@dataclass(frozen=True)
class Charge:
    """Each is [drop], in bits per RE."""

    payload: FloatArray
    descriptions: FloatArray  # which grow with the payload
    others: FloatArray  # the headers, and any channel reports or soundings
    busiest_link_factor: FloatArray  # the busiest link's payload over the mean link's

    @property
    def wire(self) -> FloatArray:
        return self.payload + self.descriptions + self.others

    @property
    def on_equal_links(self) -> FloatArray:
        """If every link must be as large as the busiest."""
        return (self.payload + self.descriptions) * self.busiest_link_factor + self.others


def charge_for(scenario: Scenario, figures: Mapping[str, FloatArray], *, deployed: bool) -> Charge:
    """scenario: with the method's setting. figures: its run's, each [drop].

    deployed: whether the method is O-RAN's. Real equipment sends none of our channel reports,
    soundings and scales, so those are free. It also keeps back the pilots if it sends SINRs.
    """
    payload, descriptions = figures["payload_bits_per_re"], figures["description_bits_per_re"]
    headers = figures["header_bits_per_re"]
    reports = figures["wire_bits_per_re"] - payload - descriptions - headers
    busiest = scenario.deployment.rus * figures["busiest_payload_bits_per_re"]
    factor = np.divide(busiest, payload, out=np.ones_like(payload), where=payload > 0)
    if scenario.ahead:
        # A sounding can use the slots between the uplink's, in which a link is idle.
        reports = reports / scenario.times.ticks_per_frame
    if deployed:
        reports = np.zeros_like(reports)
        if not sends_sinrs(scenario):
            descriptions = np.zeros_like(descriptions)
        if scenario.channel_from == "sinr":
            payload = payload * _data_share(figures)
    return Charge(
        payload, descriptions, reports + headers * scenario.grid.prbs / HEADER_CARRIER_PRBS, factor
    )


def sends_sinrs(scenario: Scenario) -> bool:
    """Whether the descriptions of one of O-RAN's methods are SINRs, which its equipment sends."""
    return scenario.describes_frames and scenario.transform.sends_estimates


def _data_share(figures: Mapping[str, FloatArray]) -> FloatArray:
    """The share of the scheduled REs that are not pilots. Under traffic it varies."""
    rates, net_rates = figures["sum_gmi"], figures["sum_gmi_net"]
    shares = np.divide(net_rates, rates, out=np.ones_like(rates), where=rates > 0)
    return np.asarray(shares.clip(0, 1))
