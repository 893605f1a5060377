"""The interface of every kind of result, and the table that maps a folder to its kind."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, cast

from common.errors import InputError
from common.scenario.diagnostics import listed
from fronthaul.results.folders import (
    STUDY_HEAD,
    checked_read,
    read_head,
    reserved_folder,
    write_files,
)

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class Kind(NamedTuple):
    """Code is named as "module:attribute", so that only drawing imports Matplotlib."""

    marker: str  # the file that shows a folder to be of this kind
    result: str  # its `SavedResult`
    page: str  # the function from that result's `report_input` to a `Page`


# The paper's folder also holds a sweep, so it comes first.
RESULT_KINDS = {
    "paper": Kind(
        "bit-changes.npy",
        "fronthaul.studies.paper.claims:PaperResult",
        "fronthaul.report.paper_page:paper_page",
    ),
    "sweep": Kind(
        "sweep.json",
        "fronthaul.results.sweep_result:SweepResult",
        "fronthaul.report.sweep_page:sweep_page",
    ),
    "plan": Kind(
        "plan.json", "fronthaul.results.plan_result:Plan", "fronthaul.report.plan_page:plan_page"
    ),
    "comparison": Kind(
        "needs.csv",
        "fronthaul.results.comparison:Comparison",
        "fronthaul.report.comparison_page:comparison_page",
    ),
    "run": Kind(
        "summary.json", "fronthaul.results.run_result:Result", "fronthaul.report.run_page:run_page"
    ),
}


class SavedResult(ABC):
    """What a run or a study found. It can be saved, loaded, tabled, told in text and drawn."""

    kind: ClassVar[str]

    @classmethod
    @abstractmethod
    def load(cls, folder: Path) -> Self:
        """Raises InputError for a folder that is damaged."""

    @abstractmethod
    def files(self) -> dict[str, str | bytes]:
        """Its folder's files, by name. The kind's marker comes last."""

    @abstractmethod
    def table(self) -> Mapping[str, Any] | list[dict[str, Any]]:
        """Its main table, by columns or by rows."""

    @abstractmethod
    def text(self) -> str:
        """What its command prints."""

    def report_input(self) -> object:
        return self

    @classmethod
    def read_report_input(cls, folder: Path) -> object:
        """A kind may read less of its folder for this than `load` does."""
        return cls.load(folder).report_input()

    def save(self, out: str | Path) -> Self:
        """Write it to a new folder, without a report. Returns it with that as its `folder`."""
        with reserved_folder(Path(out), self.kind) as folder:
            write_files(folder, self.files())
        return cast(Self, replace(cast(Any, self), folder=folder))

    def to_pandas(self) -> "pandas.DataFrame":
        """Its main table. This needs pandas, which is not installed with fronthaul."""
        return data_frame(self.table())

    def plot(self, name: str | None = None) -> "Figure":
        """One of its report's pictures, by the name of its file. By default the first."""
        pictures = {picture.name: picture for picture in self._page().pictures}
        if not pictures:
            raise InputError("There are no results to draw.")
        if name is not None and name not in pictures:
            raise InputError(f"There is no picture {name!r}. Choose from {', '.join(pictures)}.")
        return cast("Figure", pictures[name or next(iter(pictures))].figure())

    def _repr_html_(self) -> str:
        return str(self._page().notebook_html())

    def _page(self) -> Any:
        return resolve_name(RESULT_KINDS[self.kind].page)(self.report_input())


def load_result(folder: str | Path) -> Any:
    """The result in the folder of a run, a sweep, a plan, a comparison or the paper's figures.

    Of a run or a sweep that was cut short, it gives all that was finished.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     saved = run("hex7", {"run.drops": 1}).save(folder)
    ...     load_result(folder).digest == saved.digest
    True
    """
    return resolve_name(RESULT_KINDS[_kind_of(Path(folder))].result).load(Path(folder))


def draw_report(folder: str | Path, *, again: bool = True) -> Path:
    """Draw report.html and figures/ in a results folder. Unless `again`, keep a current report."""
    folder = Path(folder)
    name = _kind_of(folder)
    kind, report = RESULT_KINDS[name], folder / "report.html"
    measured_ns = (folder / kind.marker).stat().st_mtime_ns
    if not again and report.exists() and report.stat().st_mtime_ns >= measured_ns:
        return report
    page = resolve_name(kind.page)(resolve_name(kind.result).read_report_input(folder))
    return Path(page.write(folder, f"{name.capitalize()} {folder.resolve().name}"))


def data_frame(columns: Mapping[str, Any] | list[dict[str, Any]]) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError as error:
        raise InputError("A DataFrame needs pandas. Install it with: pip install pandas") from error
    return pandas.DataFrame(columns)


def kind_in(folder: Path) -> str | None:
    """The kind of result that a folder holds or is to hold, if any."""
    with suppress(InputError):
        return _kind_of(folder)
    return read_head(folder / STUDY_HEAD).get("kind")


def _kind_of(folder: Path) -> str:
    with checked_read(folder, "command"):
        for name, kind in RESULT_KINDS.items():
            if (folder / kind.marker).exists():
                return name
        head = read_head(folder / STUDY_HEAD)
        if head.get("status") == "incomplete":
            raise InputError(
                f"The {head.get('kind')} in {folder} is unfinished, and has no result yet. "
                "The command that began it goes on from where it stopped."
            )
        markers = listed(kind.marker for kind in reversed(RESULT_KINDS.values()))
        fault = f"has no {markers}" if folder.is_dir() else "is not a folder"
    raise InputError(f"{folder} {fault}. Name the folder of a run or a study.")
