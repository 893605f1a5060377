"""The cells' scheduler, of which every node has a copy that gives the same answers."""

from collections.abc import Callable

from common.air.granted_mcs import GrantedMcs
from common.air.transmission import Occupancy, Transmission
from common.arrays import IntArray
from common.coding.mcs import qam_orders
from common.scenario.model import Scenario


class Scheduler:
    def __init__(
        self,
        scenario: Scenario,
        modulations: Callable[[int], IntArray],
        occupancy: Callable[[int], Occupancy],
    ) -> None:
        """modulations: the users' QAM orders in a drop, which a code's MCSs replace.

        occupancy: who sends where in a frame.
        """
        self._scenario, self._modulations, self._occupancy = scenario, modulations, occupancy
        self._newest_drop: tuple[int, IntArray] | None = None
        self.granted = GrantedMcs(scenario)

    def occupancy(self, frame: int) -> Occupancy:
        return self._occupancy(frame)

    def transmission(self, frame: int) -> Transmission:
        """Under link adaptation, the frame's MCSs must have been granted."""
        if self._scenario.coded:
            mcs = self.granted.of(frame)
            return Transmission(self.occupancy(frame), qam_orders(mcs), mcs)
        return Transmission(self.occupancy(frame), self.drop_modulations(frame))

    def drop_modulations(self, frame: int) -> IntArray:
        """Those of a frame's drop. Under link adaptation, the highest that may be granted."""
        drop = self._scenario.drop_of(frame)
        if self._newest_drop is None or self._newest_drop[0] != drop:
            self._newest_drop = drop, self._modulations(drop)
        return self._newest_drop[1]

    def has_same_senders(self, frame: int, other: int) -> bool:
        """Whether two frames have the same users of the same drop on the same subbands."""
        same_drop = self._scenario.drop_of(frame) == self._scenario.drop_of(other)
        return same_drop and self.occupancy(frame) == self.occupancy(other)
