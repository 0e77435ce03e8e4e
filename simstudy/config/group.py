"""Which estimands, populations or methods run, and with what parameters."""

from dataclasses import dataclass, field
from typing import Any

from simstudy._support.errors import require, unknown
from simstudy.config.catalogue import Catalogue
from simstudy.config.choices import LISTED, choices, labelled_estimand
from simstudy.config.merge import defines, held, merged, resolved
from simstudy.design.parts.definitions import Parameters


def expanded(
    catalogue: Catalogue, group: str, label: str, parameters: Parameters, root: Parameters
) -> Parameters:
    """Follow `use` through the files, to a packaged name or to a `_target_` or object of the user's."""
    parameters, seen = {"use": label, **parameters}, set[str]()
    while "_target_" not in parameters and isinstance(name := resolved(parameters["use"], root), str):
        # A user's file may build on the packaged one that it hides.
        source = Catalogue() if name in seen else catalogue
        entry = {"use": name} | source.entry(group, name)
        parameters = merged(entry, {key: each for key, each in parameters.items() if key != "use"})
        if source.is_packaged(group, name):
            return {key: each for key, each in parameters.items() if key != "_target_"}
        seen.add(name)
    return {key: each for key, each in parameters.items() if key != "use" or "_target_" not in parameters}


@dataclass
class Group:
    name: str
    catalogue: Catalogue
    parameters: dict[str, Parameters]  # by label, also for labels that do not run
    chosen: list[str]
    touched: set[str] = field(default_factory=set)  # labels that a dotted key named

    @staticmethod
    def written(name: str, catalogue: Catalogue, value: Any) -> "Group":
        """The group as the files have it. Where a defaults list chooses, giving a label parameters does not add it."""
        entries = choices(name, (labelled_estimand(value) if name == "estimand" else value) or {})
        listed = [label for label, each in entries.items() if each.pop(LISTED, False)]
        for label in listed:
            if entries[label].get("_target_", ...) == catalogue.entry(name, label).get("_target_"):
                del entries[label]["_target_"]  # it only repeats its file
        chosen = [label for label, each in entries.items() if not listed or label in listed or defines(each)]
        return Group(name, catalogue, entries, chosen)

    def choose(self, value: Any) -> None:
        asked = held(choices(self.name, value))
        require(asked, f"{self.name} is empty. Give at least one name.")
        self.chosen = list(asked)
        for label, each in asked.items():
            self.parameters[label] = each if defines(each) else merged(self.parameters.get(label, {}), each)

    def path(self, key: str) -> list[str]:
        """Split a dotted key into a label and the keys below it. A single estimand's label may be left out."""
        steps = key.split(".")[1:]
        if self.name == "estimand" and len(self.chosen) == 1 and not (steps[1:] and steps[0] in self.chosen):
            return [*self.chosen, *steps]
        return steps

    def set(self, key: str, value: Any) -> None:
        label, *steps = self.path(key)
        owner = self.chosen[0] if len(self.chosen) == 1 else "NAME"
        require(
            steps, f"A parameter goes under its {self.name}'s name, as in {self.name}.{owner}.{label}=VALUE."
        )
        for step in reversed(steps):
            value = {step: value}
        self.parameters[label] = merged(self.parameters.get(label, {}), held(value))
        self.touched.add(label)

    def delete(self, key: str, value: Any) -> None:
        """`~method.bca` and `~method=bca` leave a part out. `~method.bca.resamples` restores a parameter's default."""
        label, *steps = self.path(key) if "." in key else [str(value)]
        if not steps:
            if label not in self.chosen:
                raise unknown(f"chosen {self.name}", label, self.chosen)
            self.chosen.remove(label)
            self.parameters.pop(label, None)
            require(self.chosen, f"No {self.name} is left. Give at least one.")
            return
        holder: Any = self.parameters.get(label, {})
        for step in steps[:-1]:
            holder = holder.get(step) if isinstance(holder, dict) else None
        require(isinstance(holder, dict) and steps[-1] in holder, f"Cannot delete {key}: it is not set.")
        del holder[steps[-1]]

    def expand(self, root: Parameters) -> dict[str, Parameters]:
        """Every label's full definition. A misspelt name is an error, even where it would not run."""
        self.chosen += [
            label
            for label, each in self.parameters.items()
            if label in self.touched and label not in self.chosen and defines(each)
        ]
        every: dict[str, Parameters] = {label: {} for label in self.chosen} | self.parameters
        return {
            label: expanded(self.catalogue, self.name, label, each, root) for label, each in every.items()
        }

    def idle(self) -> list[str]:
        """Labels that have parameters and do not run."""
        return [
            label for label, each in self.parameters.items() if label not in self.chosen and not defines(each)
        ]
