"""Records that can be cut down to some of their users."""

from typing import Self


class PerUser:
    """A dataclass whose fields are each None or an array with the users on its first axis."""

    def __getitem__(self, users: slice) -> Self:
        fields = vars(self).values()
        return type(self)(*(None if field is None else field[users] for field in fields))
