"""The results of a study, as users get them."""

import logging
import os
import sys
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy._support.errors import StudyError, require
from simstudy.results import folder as files
from simstudy.results.added import with_own_measures
from simstudy.results.common import on_common_samples
from simstudy.results.disk import write_text
from simstudy.results.measures.compare import compare
from simstudy.results.reading import Tables, frame, open_folder, public_frame
from simstudy.results.roles import factors_in, public_names
from simstudy.results.schemas import OF_A_TARGET, by_family

if TYPE_CHECKING:
    import pandas as pd

    from simstudy.design.cells import Row
    from simstudy.report.text.answer import Findings

_log = logging.getLogger("simstudy")


class Results:
    """`summary`, `replications`, `claims`, `failures` and `warnings` are DataFrames; see docs/measures.md."""

    def __init__(self, tables: Tables, rows: "Sequence[Row]" = ()) -> None:
        self._tables, self._rows, about = tables, rows, tables.about
        self.folder: Path | None = tables.folder
        self.name: str = about.get("name", "study")
        self.finished: bool = about["finished"]
        self.factors: list[str] = factors_in(tables.summary.schema.names)
        self.notes: list[str] = about.get("notes", [])
        self.config: Mapping[str, Any] = about.get("config", {})
        self.versions: Mapping[str, str] = about.get("versions", {})
        self._findings: Findings | None = None

    @cached_property
    def summary(self) -> "pd.DataFrame":
        """One row for each cell, target, method and alpha."""
        return public_frame(self._tables.summary)

    @cached_property
    def claims(self) -> "pd.DataFrame":
        """One row for each claim of the experiment, with its verdict."""
        return public_frame(self._tables.claims)

    @cached_property
    def failures(self) -> "pd.DataFrame":
        """For each row of the summary, each kind of failure: its count, and the first one's message."""
        return public_frame(self._tables.failures)

    @cached_property
    def warnings(self) -> "pd.DataFrame":
        """For each row of the summary, each kind of warning: its count, and the first one's message."""
        return public_frame(self._tables.warnings)

    @cached_property
    def replications(self) -> "pd.DataFrame":
        """The first `keep` replications of every row of the summary."""
        return public_frame(self._tables.replications(None))

    @cached_property
    def joint(self) -> "pd.DataFrame":
        """The joint rates: one row for each cell, family of targets, method and alpha."""
        return public_frame(by_family(self._tables.joint))

    def with_measures(self, measures: Mapping[str, Any]) -> "Results":
        """New results that have these measures of yours too: for each name, a function of a row's replications."""
        from simstudy.design.measures import read_measures

        require(measures, "Give a mapping from names to functions.")
        return Results(with_own_measures(self._tables, read_measures(measures)), self._rows)

    @cached_property
    def timing(self) -> "pd.DataFrame":
        """For each cell and method, the `seconds` that a replication took."""
        return public_frame(self._tables.timing.drop_columns(OF_A_TARGET))

    def sample(self, row: Any) -> Any:
        """The data of one row of `failures`, `warnings` or `replications`, as your method got them.

        After `load`, this imports and runs the populations that the folder's config names.
        """
        from simstudy.api.samples import rows_of, sample_of

        self._rows = self._rows or rows_of(self._tables.about.get("configs", [self.config]))
        return sample_of(row, self._rows)

    @property
    def advised(self) -> dict[str, list[str]]:
        """For each target, the valid methods that no other valid one beats. The list may be empty."""
        return {target: list(names) for target, names in self._answer().advised.items()}

    def common_samples(self) -> "Results":
        """The results measured again, on the kept samples that every method answered."""
        return Results(on_common_samples(self._tables), self._rows)

    def replications_of(self, row: int) -> "pd.DataFrame":
        """The kept replications of one row of the summary, by its position, without reading the others."""
        return self._tables.replications_of(row)

    def compare(self, reference: str) -> "pd.DataFrame":
        """Each other method against the method `reference`, within pairs of kept replications.

        The columns are `pairs`, which counts them, and `coverage_difference`, `rejection_difference`,
        `width_ratio`, `mse_ratio` and `relative_precision`, each with its `_mcse`; and `NAME_difference` for each extra
        and each measure of yours. See docs/measures.md.
        """
        return public_frame(compare(self._tables, reference))

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write the report as one HTML file: by default, report.html in the results folder."""
        from simstudy.report.page import page

        if path is None:
            if self.folder is None:
                raise StudyError("These results have no folder. Give a path, as in report('report.html').")
            path = self.folder / files.REPORT
        file = Path(path).expanduser()
        require(not os.path.isdir(file), f"{file} is a folder. Give the report a file's name.")  # noqa: PTH112
        if sys.stderr and sys.stderr.isatty():  # a full progress bar would seem to hang meanwhile
            print("Writing the report...", file=sys.stderr)
        write_text(file, page(self._tables, self._answer()))
        return file

    def table(self, measure: str) -> "pd.DataFrame":
        """One measure, with a row for each combination of the factors that vary and a column for each method."""
        from simstudy.report.tables.wide import measure_frame

        return measure_frame(*self._holding(measure))

    def export(self, path: str | os.PathLike[str], measure: str | None = None) -> Path:
        """Write the summary as .csv, .md or .tex, with each measure as "rate (Monte Carlo SE)".

        With `measure`, write that one alone as `table` lays it out, and mark the rates outside the band.
        """
        from simstudy.report.tables.export import export

        summary, name = self._holding(measure) if measure else (self._own_columns(), None)
        return export(summary, Path(path).expanduser(), name)

    def _holding(self, measure: str) -> "tuple[pd.DataFrame, str]":
        """The table that has a measure, and its name there."""
        tables, name = self._tables.holding(measure)
        return self._own_columns() if tables is self._tables else frame(tables.summary), name

    def _own_columns(self) -> "pd.DataFrame":
        """`summary` as the user has left it, without any column that they added, and with its factors marked."""
        names = public_names(self._tables.summary.schema.names)
        held = {public: name for name, public in names.items() if public in self.summary}
        return self.summary[list(held)].rename(columns=held)

    def _answer(self) -> "Findings":
        """The study in words, worked out once."""
        from simstudy.report.text.answer import findings

        self._findings = self._findings or findings(self._tables)
        return self._findings

    def _repr_html_(self) -> str:
        from simstudy.report.page import notebook

        return notebook(self._tables, self._answer())

    def __repr__(self) -> str:
        state = "" if self.finished else ", unfinished"
        return f"<Results of {self.name}: {len(self._tables.summary)} rows{state}>"


def load(path: str | os.PathLike[str]) -> Results:
    """Open a results folder. Nothing in it is run or unpickled, so another's folder is safe to open.

    Parameters
    ----------
    path : str or path
        The folder that a study wrote. That of a multirun opens as one set of results.

    Returns
    -------
    Results
        If the run is unfinished, its summary is that of the replications so far.

    Examples
    --------
    >>> import simstudy, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = simstudy.run(method="t", population="normal", n=10, reps=100, out=folder, report=False)
    ...     simstudy.load(folder).summary.reps.item()
    100
    """
    results = Results(open_folder(Path(path).expanduser()))
    if not results.finished:
        _log.warning(f"{path} holds an unfinished run. Give its command again to finish it.")
    elif (Path(path).expanduser() / files.PROGRESS).exists():
        _log.warning(f"{path} holds the tables of its last finished run. A later run there is unfinished.")
    return results
