"""Draw the data of one replication again."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from simstudy._support import limits
from simstudy._support.errors import StudyError, require
from simstudy._support.threads import one_thread
from simstudy.config.compose import compose
from simstudy.design import values
from simstudy.design.build import build_study
from simstudy.design.cells import Cell, Row
from simstudy.populations.samples import own_copy

_OF_SAMPLES = ("estimand", "population", "design", "n", "effect", "seed")  # the keys that decide them


def rows_for_samples(given: Mapping[str, Any]) -> list[Row]:
    """The rows of a study with these keys, under a method that stands in for any."""
    given = {key: value for key, value in given.items() if not key.startswith("method.")}
    config = compose(given | {"method": {"any": {"use": _any_method}}})
    return build_study(config.values, config, config.name, config.notes, samples_only=True).rows


def _any_method(*data: Any) -> None:
    """No sample depends on the methods."""


def drawn(cell: Cell, replication: object) -> Any:
    number = values.whole("replication", replication, 0, limits.REPS)
    with one_thread(cell.population.runs_user_code):
        return own_copy(cell.for_users(cell.draw(range(number, number + 1))).at(0))


def rows_of(configs: Iterable[Mapping[str, Any]]) -> list[Row]:
    """From the configs that a folder has saved. This imports the populations that they name."""
    require(
        all(configs := list(configs)), "These replications were made elsewhere, so their data are not known."
    )
    try:
        return [
            row for each in configs for row in rows_for_samples({key: each.get(key) for key in _OF_SAMPLES})
        ]
    except StudyError as error:
        raise StudyError(
            f"The study cannot be built again from its folder ({error}) Give its command again, which reuses its "
            "work, and ask those results; or use the column `call` of `failures`."
        ) from None


def sample_of(line: Any, rows: Sequence[Row]) -> Any:
    """`line` is a row of a table of results. Its `parameters` have each value as it was given."""
    import pandas as pd

    line = line.iloc[0] if isinstance(line, pd.DataFrame) and len(line) == 1 else line
    line = line._asdict() if isinstance(line, tuple) and hasattr(line, "_asdict") else line
    require(
        isinstance(line, pd.Series | Mapping) and "replication" in line and "parameters" in line,
        "Give one row of failures, warnings or replications, as in results.sample(results.failures.iloc[0]).",
    )
    place = _place(line)
    found = [row for row in rows if _place(row.labels) == place]
    require(found, "That row is from no cell of this study.")
    row = next((row for row in found if row.target.name == line["estimand"]), found[0])
    return drawn(row.cell, line["replication"])


def _place(labels: Any) -> tuple[object, ...]:
    parameters = json.loads(labels["parameters"])
    sizes = [None if labels[name] != labels[name] else labels[name] for name in ("n", "n2")]
    given = json.dumps([parameters.get(part) for part in ("population", "design")])
    return labels["population"], given, *sizes, labels["effect"], labels["seed"]
