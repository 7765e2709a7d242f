"""The ways in which a study's methods did not run alike. Every table and figure carries them."""

from dataclasses import replace
from typing import TypeVar

from emaccel.display.document import Block, DisplayTable, Figure, joined, some_of
from emaccel.methods.registry import find_method
from emaccel.report.definitions import meaning
from emaccel.report.recognition import changes_of
from emaccel.study.cautions import cautions, early_cautions
from emaccel.study.config import BASELINE
from emaccel.study.folder import Results

AnyBlock = TypeVar("AnyBlock", bound=Block)


def in_roots(study: Results, dataset: str) -> list[str]:
    """The methods that moved square roots. An earlier release's manifest has only the settings."""
    entry = study.datasets[dataset]
    if "in_roots" in entry:
        return entry["in_roots"]
    usual = study.config["acceleration"].get("space") or ("roots" if "fitted" in entry else "plain")
    return [
        label
        for label, method in study.methods.items()
        if (changes_of(study, label).get("acceleration.space") or usual) == "roots"
        and not (meaning(method["method"]) and find_method(method["method"]).own_space)
    ]


def own_rules(study: Results) -> list[str]:
    """The methods that stopped by another rule, tolerance or cap than EM's."""
    return [x for x in study.methods if any(y.startswith("stop.") for y in changes_of(study, x))]


def _named(study: Results, methods: list[str]) -> str:
    """The shorter of the list and its complement. Neither is cut short."""
    others = [method for method in study.methods if method not in methods]
    if len(others) < len(methods) - 1:
        return f"every method but {joined(others)}"
    return joined(methods)


def warning_notes(study: Results) -> list[str]:
    return [f"Warning: {caution}." for caution in (*early_cautions(study), *cautions(study))]


def condition_notes(study: Results) -> list[str]:
    lineups: dict[str, list[str]] = {}
    for dataset in study.datasets:
        if methods := in_roots(study, dataset):
            lineups.setdefault(_named(study, methods), []).append(dataset)
    notes = []
    for names, datasets in lineups.items():
        place = "" if len(datasets) == len(study.datasets) else f" on {some_of(datasets)}"
        notes.append(f"Run in roots{place}, the square roots of bounded parameters: {names}.")
    if methods := own_rules(study):
        notes.append(
            f"Under another stopping rule than {BASELINE}'s: {_named(study, methods)}. A ratio at "
            "the stop then compares the rules too."
        )
    return notes


def condition_keys(study: Results, methods: list[str]) -> list[str]:
    """The same in few words, for the legend of a figure that may be shown without its caption."""
    lineups = {frozenset(in_roots(study, dataset)) for dataset in study.datasets}
    roots = "in roots" if len(lineups) == 1 else "in roots on some data sets"
    groups = {roots: set().union(*lineups), "own stopping rule": set(own_rules(study))}
    keys = []
    for title, group in groups.items():
        inside = [method for method in methods if method in group]
        outside = [method for method in methods if method not in group] or [BASELINE]
        if inside:
            is_most = len(outside) < len(inside) - 1
            keys.append(f"{title}: {f'all but {joined(outside)}' if is_most else joined(inside)}")
    return keys


def qualified(study: Results, blocks: list[AnyBlock], warned: bool = False) -> list[AnyBlock]:
    """Add the conditions to the blocks, and the study's cautions unless the reader is `warned`."""
    notes = condition_notes(study)
    warnings = [] if warned else warning_notes(study)

    def with_notes(block: AnyBlock) -> AnyBlock:
        if isinstance(block, DisplayTable):
            return replace(block, notes=[*block.notes, *notes, *warnings])
        if isinstance(block, Figure):
            return replace(block, caption=" ".join([block.caption, *notes]))
        return block

    return list(map(with_notes, blocks))
