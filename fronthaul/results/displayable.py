"""What lets a result show itself in a notebook, from the same parts as its report."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from common.errors import InputError

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from fronthaul.results.report.page import Page


class Displayable(ABC):
    def plot(self, name: str | None = None) -> "Figure":
        """One of its report's pictures, by the name of its file. By default the first."""
        pictures = {picture.name: picture for picture in self._page().pictures}
        if not pictures:
            raise InputError("There are no results to draw.")
        if name is not None and name not in pictures:
            raise InputError(f"There is no picture {name!r}. Choose from {', '.join(pictures)}.")
        return pictures[name or next(iter(pictures))].figure()

    def _repr_html_(self) -> str:
        from fronthaul.results.report.page import tables_html

        return tables_html(self._page())

    @abstractmethod
    def _page(self) -> "Page": ...


def data_frame(columns: Mapping[str, Any] | list[dict[str, Any]]) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError as error:
        raise InputError("A DataFrame needs pandas. Install it with: pip install pandas") from error
    return pandas.DataFrame(columns)
