"""Divides nested links among their RUs' claims, for one tick."""

import numpy as np

from common.arrays import FloatArray
from common.link.schedule import Schedule
from common.scenario.topology import RuSet

_NEGLIGIBLE_BYTES = 1e-9
_FULL = 1 - 1e-12
"""A link that carries this share of its capacity is full, but for rounding."""


class LinkDivision:
    """Of one link that reaches the CU, and of the trunks and the RUs' own links behind it.

    The axis [ru] has only the RUs behind it. The axis [link] has its `upstream` links, which are
    those that are not an RU's own, with the outer ones first.
    """

    def __init__(self, schedule: Schedule, outermost: RuSet) -> None:
        routes = [schedule.topology.route(ru)[:-1] for ru in outermost.rus]
        found = dict.fromkeys(link for route in routes for link in route)
        self.upstream = sorted(found, key=lambda link: link.depth)
        self.routes = [[self.upstream.index(link) for link in route] for route in routes]
        """Each RU's places on the axis [link]."""
        self._behind = np.array([np.isin(outermost.rus, link.rus) for link in self.upstream])
        self._guaranteed = np.array([schedule.guaranteed_share(link) for link in self.upstream])
        self._grantable = np.maximum(1 - self._behind.sum(axis=1) * self._guaranteed, 0)

    def shares(
        self, needs: FloatArray, capacities: FloatArray, own_capacities: FloatArray
    ) -> FloatArray:
        """[link, ru]. Each link's shares sum to 1, and are 0 for an RU that is not behind it.

        needs: the bytes of each claim and all earlier claims together, [claim, ru].
        capacities: [link], and own_capacities: [ru]. They are bytes, and infinite without a rate.
        """
        granted = self._behind * self.granted_bytes(needs, capacities, own_capacities)
        whole = np.where(np.isfinite(capacities), capacities, granted.sum(axis=1))
        beyond = np.maximum(granted - (self._guaranteed * whole)[:, None], _NEGLIGIBLE_BYTES)
        beyond *= self._behind
        parts = self._grantable[:, None] * beyond / beyond.sum(axis=1, keepdims=True)
        return np.asarray(self._behind * self._guaranteed[:, None] + parts)

    def granted_bytes(
        self, needs: FloatArray, capacities: FloatArray, own_capacities: FloatArray
    ) -> FloatArray:
        """[ru]. Claims are served in order, and spare capacity is then split equally."""
        fit = (needs @ self._behind.T <= capacities).all(axis=1)
        claims_met = np.count_nonzero(fit & (needs <= own_capacities).all(axis=1))
        granted = needs[claims_met - 1] if claims_met else np.zeros(len(own_capacities))
        for claim in needs[claims_met:]:
            granted = self._topped_up(granted, claim - granted, capacities, own_capacities)
        has_rate = np.isfinite(capacities)
        if not has_rate.any():
            return np.asarray(granted)
        without_end = self._behind[has_rate].any(axis=0) * capacities[has_rate].max()
        return self._topped_up(granted, without_end, capacities, own_capacities)

    def _topped_up(
        self,
        granted: FloatArray,
        wanted: FloatArray,
        capacities: FloatArray,
        own_capacities: FloatArray,
    ) -> FloatArray:
        """Every RU gets the same fraction of what it wants, until a link on its route is full.

        If the RUs behind a narrow trunk fell behind the others, they could not catch up later.
        """
        while True:
            carried = self._behind @ granted
            is_stopped = self._behind[carried >= _FULL * capacities].any(axis=0)
            is_stopped |= granted >= _FULL * own_capacities
            wanted = np.where(is_stopped, 0, np.maximum(wanted, 0))
            if not wanted.any():
                return granted
            demands = np.append(self._behind @ wanted, wanted)
            is_asked = demands > 0
            rooms = np.append(capacities - carried, own_capacities - granted)
            fraction = (rooms[is_asked] / demands[is_asked]).min()
            if fraction >= 1:
                return np.asarray(granted + wanted)
            granted, wanted = granted + fraction * wanted, (1 - fraction) * wanted
