"""A scenario whose keys agree with each other."""

from typing import Self

from pydantic import ValidationInfo, model_validator

from common.scenario.conflicts import conflicts
from common.scenario.draft import Draft

DRAFT = "draft"
"""The validation context that checks each key alone, for a scenario still to be completed."""


class Scenario(Draft):
    """One experiment. The defaults are the paper's deployment."""

    @model_validator(mode="after")
    def _keys_agree(self, info: ValidationInfo) -> Self:
        if info.context != DRAFT and (problems := conflicts(self)):
            raise ValueError("\n".join(problem.text for problem in problems))
        return self
