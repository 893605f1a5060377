"""Divides nested links among their RUs' claims, for one tick."""

import numpy as np

from common.arrays import FloatArray
from common.link.schedule import Schedule
from common.scenario.topology import RuSet

_NEGLIGIBLE_BYTES = 1e-9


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
        needs = np.minimum(needs, own_capacities)
        claims_met = int((needs @ self._behind.T <= capacities).all(axis=1).sum())
        granted = needs[claims_met - 1] if claims_met else np.zeros(len(own_capacities))
        for claim in needs[claims_met:]:
            granted = self._topped_up(granted, claim - granted, capacities)
        has_rate = np.isfinite(capacities)
        if not has_rate.any():
            return np.asarray(granted)
        is_limited = self._behind[has_rate].any(axis=0)
        # The first round is for the RUs whose own links have room for less than an equal part.
        for parts in (np.count_nonzero(is_limited), 1):
            most_room = (capacities - self._behind @ granted)[has_rate].max()
            wanted = np.maximum(np.minimum(most_room / parts, own_capacities - granted), 0)
            granted = self._topped_up(granted, is_limited * wanted, capacities)
        return np.asarray(granted)

    def _topped_up(
        self, granted: FloatArray, wanted: FloatArray, capacities: FloatArray
    ) -> FloatArray:
        """From the innermost link outwards, each cuts what is wanted in proportion, to fit."""
        rooms = np.maximum(capacities - self._behind @ granted, 0)
        for behind, room in zip(self._behind[::-1], rooms[::-1].tolist(), strict=True):
            if (total := behind @ wanted) > room:
                wanted = np.where(behind, wanted * (room / total), wanted)
        return np.asarray(granted + wanted)
