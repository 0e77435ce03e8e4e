"""The tables of a study, fresh or read from a folder. Reading runs no code and unpickles nothing."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from simstudy._support.errors import StudyError, require
from simstudy.results import folder as files
from simstudy.results import roles, schemas
from simstudy.results.folder import Folder
from simstudy.results.measures.formulas import Measured, as_columns, relative_bias
from simstudy.results.measures.totals import Sums, Totals
from simstudy.results.measures.verdicts import errors, tail_misses, verdict

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Tables:
    about: Mapping[str, Any]  # the manifest
    summary: pa.Table
    claims: pa.Table
    failures: pa.Table
    replications: Callable[[pc.Expression | None], pa.Table]  # the kept ones that meet a condition
    folder: Path | None = None
    warnings: pa.Table = field(default_factory=schemas.WARNINGS.empty_table)

    def replications_of(self, row: int) -> "pd.DataFrame":
        position = range(len(self.summary))[row]  # counts a negative one from the end, and raises beyond it
        labels = self.summary.select([name for name in schemas.LABELS.names if name != "truth"])
        return public_frame(self.replications(matching(labels.slice(position, 1).to_pylist()[0])))


def matching(labels: Mapping[str, Any]) -> pc.Expression:
    matches = pc.scalar(True)
    for name, value in labels.items():
        matches &= pc.field(name).is_null() if value is None else pc.field(name) == value
    return matches


def frame(table: pa.Table) -> "pd.DataFrame":
    converted: pd.DataFrame = table.to_pandas()
    return converted


def public_frame(table: pa.Table) -> "pd.DataFrame":
    return frame(schemas.public(table))


def open_folder(path: Path) -> Tables:
    folder = Folder(path)
    about = folder.manifest()
    if about is None or "finished" not in about:
        require(folder.path.exists(), f"There is no folder {folder.path}.")
        if (folder.path / files.MANIFEST).exists():
            raise StudyError(f"{folder.path / files.MANIFEST} is damaged. Give the study's command again.")
        raise StudyError(f"{folder.path} is not a results folder: it has no {files.MANIFEST}.")
    if "runs" in about:
        return _joined(folder, about)
    finished = about["finished"]

    def marked(table: pa.Table) -> pa.Table:
        names = table.schema.names
        factors = about.get("factors", set(names).difference(roles.RESERVED))  # formats 1 and 2 list none
        return table.rename_columns(roles.inner_names(names, factors))

    def replications(condition: pc.Expression | None) -> pa.Table:
        return marked(read(condition)) if read else schemas.REPLICATIONS.empty_table()

    summary = folder.read(files.SUMMARY, about, schemas.SUMMARY) if finished else folder.read_progress()
    claims = folder.read(files.CLAIMS, about, schemas.CLAIMS)
    failures = marked(folder.read(files.FAILURES, about, schemas.FAILURES))
    read = folder.reader(files.REPLICATIONS, about) if finished else None
    warnings = marked(folder.read(files.WARNINGS, about, schemas.WARNINGS))
    return Tables(about, _current(marked(summary)), claims, failures, replications, folder.path, warnings)


def _current(summary: pa.Table) -> pa.Table:
    """A summary of format 1 gets the later columns: derived where they can be, and otherwise null."""
    if "rejection" not in summary.schema.names:
        records = [row | _later_columns(row) | _verdicts(row) for row in summary.to_pylist()]
        return schemas.table(records, schemas.LABELS, schemas.SUMMARY)
    return schemas.joined([summary], schemas.SUMMARY)


def _later_columns(row: Mapping[str, Any]) -> dict[str, Any]:
    rate = "power" if row["type1_error"] is None else "type1_error"
    bias, rmse, error = row["bias"], row["rmse"], row["rmse_mcse"]
    measured: dict[str, Measured] = {
        "rejection": (row[rate], row[f"{rate}_mcse"]),
        "relative_bias": relative_bias((bias, row["bias_mcse"]), rmse, row["truth"]),
    }
    if bias is not None:
        measured["mean_estimate"] = row["truth"] + bias, row["bias_mcse"]
    if rmse is not None:
        measured["mse"] = rmse * rmse, error and 2 * rmse * error
    if row["model_se"] is not None and row["empirical_se"]:
        measured["se_ratio"] = row["model_se"] / row["empirical_se"], None
    return as_columns(measured)


def _verdicts(row: Mapping[str, Any]) -> dict[str, str | None]:
    """Judge a row of format 1 again, since its verdicts took no account of failures."""
    if not row["failures"]:
        return {}
    answers = row["reps"] - row["failures"]
    below, above, rejections = (
        round((row[name] or 0) * answers) for name in ("miss_below", "miss_above", "type1_error")
    )
    intervals = 0 if row["coverage"] is None else answers
    totals = Totals(Sums(row["reps"], answers, answers, rejections, intervals, below, above))
    return {
        "verdict": verdict([errors(totals, row["type1_error"] is not None)], row["alpha"]),
        "tail_verdict": verdict(tail_misses(totals, row["alternative"]), row["alpha"]),
    }


def _joined(folder: Folder, about: dict[str, Any]) -> Tables:
    """The runs of a multirun as one. Those that have not begun are left out, and make the whole unfinished."""
    # A manifest may name only folders right inside this one.
    names = [name for name in about["runs"][: about["begun"]] if name == Path(name).name and name != ".."]
    paths = [folder.path / name for name in names]
    runs = [open_folder(path) for path in paths if about["finished"] or (path / files.MANIFEST).exists()]
    configs = [run.about.get("config", {}) for run in runs] or [{}]
    merged = {
        "finished": about["finished"] and all(run.about["finished"] for run in runs),
        "notes": list(dict.fromkeys(note for run in runs for note in run.about.get("notes", []))),
        "descriptions": {
            group: {k: v for run in runs for k, v in run.about.get("descriptions", {}).get(group, {}).items()}
            for group in ("population", "method", "estimand")
        },
        # The settings that all the runs have in common.
        "config": {k: v for k, v in configs[0].items() if all(each.get(k) == v for each in configs)},
    }

    def replications(condition: pc.Expression | None) -> pa.Table:
        return schemas.joined([run.replications(condition) for run in runs], schemas.REPLICATIONS)

    summary = schemas.joined([run.summary for run in runs], schemas.SUMMARY)
    claims = schemas.joined([run.claims for run in runs], schemas.CLAIMS)
    failures = schemas.joined([run.failures for run in runs], schemas.FAILURES)
    warnings = schemas.joined([run.warnings for run in runs], schemas.WARNINGS)
    return Tables(about | merged, summary, claims, failures, replications, folder.path, warnings)
