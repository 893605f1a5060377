"""The basis in which an RU sends a sounding, and how the CU gets a frame's basis from it."""

from collections.abc import Hashable

import numpy as np

from common.arrays import ComplexArray
from common.compression.transforms.klt import principal_rows, signal_covariance
from common.context import SubbandContexts
from common.scenario.model import Scenario


class SoundedBasis:
    def __init__(self, scenario: Scenario) -> None:
        self._transform, self._grid = scenario.transform, scenario.allocation_grid
        self._is_long_term = scenario.compression.covariance == "ensemble"

    @property
    def key(self) -> Hashable:
        """Two runs in which this is equal send a channel in the same basis."""
        transform = self._transform
        return transform.basis_key if self._is_long_term else transform.follows_rotation

    def to_send(self, channel: ComplexArray, ensemble: ComplexArray | None) -> ComplexArray:
        """At the RU: the channel in that basis. Both are [tone, row, user].

        ensemble: the RU's long-term covariance, if the scenario takes its basis from one.
        """
        if ensemble is not None:
            return np.asarray(self._transform.basis(ensemble[None], None) @ channel)
        if not self._transform.follows_rotation:
            return channel
        # The CU finds the same rows from any basis, and the KLT's has the most entries near zero.
        rows = principal_rows(signal_covariance(channel[None], self._grid))
        return np.asarray(rows[self._grid.tone_subbands] @ channel)

    def for_frame(self, covariance: ComplexArray, contexts: SubbandContexts) -> ComplexArray | None:
        """At the CU: what takes the sounded rows to a frame's, or None if those are the same.

        covariance: of the sounded rows, for the frame's senders: [subband, row, row].
        """
        # A long-term basis stays whoever sends, and local estimates are the same in any basis.
        if self._is_long_term or self._transform.sends_estimates:
            return None
        return self._transform.basis_in_context(covariance, None, contexts)
