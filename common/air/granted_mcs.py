"""The MCS that each user sends with, frame by frame."""

from common.errors import PeerError
from common.keys import each
from common.protocol.messages import McsGrant
from common.scenario.model import Scenario


class GrantedMcs:
    """The MCSs that the scenario states, or under "auto" those that the CU has granted."""

    def __init__(self, scenario: Scenario) -> None:
        mcs, self._users = scenario.coding.mcs, scenario.deployment.users
        self._stated = None if mcs == "auto" else tuple(each(mcs, self._users))
        self._awaited = range(scenario.frames if scenario.adaptive else 0)
        self.grants: dict[int, McsGrant] = {}  # by frame

    def add(self, grant: McsGrant) -> None:
        if len(grant.mcs) != self._users or grant.frame not in self._awaited:
            raise PeerError("MCS grant for another run")
        self.grants[grant.frame] = grant

    def lacks(self, frame: int) -> bool:
        return frame in self._awaited and frame not in self.grants

    def of(self, frame: int) -> tuple[int, ...]:
        return self._stated or tuple(self.grants[frame].mcs)

    def forget_before(self, frame: int) -> None:
        self.grants = {number: kept for number, kept in self.grants.items() if number >= frame}
