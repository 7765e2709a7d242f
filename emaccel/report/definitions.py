"""What each method's name means, said where a report first uses it."""

import re
from collections.abc import Iterable
from typing import Any

from emaccel.report.recognition import changes_of
from emaccel.study.folder import Results

_FIXED_NAMES = {
    "EM": "plain expectation-maximisation, the baseline",
    "CG": "conjugate gradients, after some first steps of EM",
    "CG+EM": "conjugate directions built on EM's step",
    "CG+EM(rp)": "CG+EM with probabilities reparameterised as logits",
    "PEM(opt)": "parameterised EM, with a line search along EM's step",
    "GA(opt)": "gradient ascent with a line search, after some first steps of EM",
    "CG(alone)": "conjugate gradients with no EM",
    "EM(rp)": "EM with the weights as logits",
    "GEM(rp)": "generalised EM in logits, with one gradient step as its M-step",
    "SQUAREM": "Varadhan and Roland's squared extrapolation",
    "DAAREM": "Henderson and Varadhan's damped Anderson acceleration",
    "ACX": "Lepage-Saucier's alternating cyclic extrapolation",
    "QN": "the quasi-Newton method of Zhou, Alexander and Lange",
    "QN2": "Jamshidian and Jennrich's quasi-Newton method",
    "L-BFGS": "limited-memory BFGS, preconditioned by the complete-data information or an estimate",
    "Parabolic": "Berlinet and Roland's parabolic EM",
    "Adaptive": "Salakhutdinov and Roweis's adaptive over-relaxation",
    "auto": "emaccel's own quasi-Newton method on EM's step",
}
_NUMBERED_NAMES = {
    "PEM": "parameterised EM, which takes {} times EM's step",
    "GA": "gradient ascent by {} times the mean gradient of a point, after some steps of EM",
    "QN": "QN with {} secants",
    "DAAREM": "DAAREM of order {}",
}
_SETTINGS_IN_WORDS: dict[tuple[str, Any], str] = {
    ("acceleration.space", "plain"): "in the model's plain parameters, as the paper has it",
    ("acceleration.space", "roots"): "in the square roots of probabilities",
    ("acceleration.back_off", True): "running EM for longer each time that acceleration fails",
}


def meaning(method: str) -> str | None:
    """None for a method that is not built in."""
    numbered = re.fullmatch(r"(\w+)\(([\d.e+-]+)\)", method)
    if numbered and numbered[1] in _NUMBERED_NAMES:
        return _NUMBERED_NAMES[numbered[1]].format(numbered[2])
    return _FIXED_NAMES.get(method)


def built_in(methods: Iterable[str]) -> dict[str, str]:
    return {method: text for method in methods if (text := meaning(method))}


def of_study(study: Results) -> dict[str, str]:
    """Each method, then each label for one. A sweep's cells share one definition."""
    definitions = built_in(entry["method"] for entry in study.methods.values())
    sweeps = {cell: x for x in study.sweeps if x.section == "methods" for cell in x.cells}
    for label, entry in study.methods.items():
        method, changes = entry["method"], changes_of(study, label)
        if label == method and meaning(method) and not changes:
            continue
        sweep = sweeps.get(label)
        parts = [method if meaning(method) else f"your method {method.removeprefix('python:')}"]
        parts += [
            _in_words(key, value)
            for key, value in changes.items()
            if sweep is None or key not in sweep.keys
        ]
        if sweep is not None:
            parts.append(f"at each value of {' and '.join(sweep.keys)}")
            definitions[f"{sweep.entry}[…]"] = ", ".join(parts)
        elif label == method and meaning(method):
            definitions[label] = ", ".join([definitions[label], *parts[1:]])
        else:
            definitions[label] = ", ".join(parts)
    return definitions


def _in_words(key: str, value: Any) -> str:
    if key == "step":
        return f"with {value} as its step"
    if isinstance(value, str | bool) and (key, value) in _SETTINGS_IN_WORDS:
        return _SETTINGS_IN_WORDS[key, value]
    return f"with {key} = {str(value).lower() if isinstance(value, bool) else value}"


def sentences(definitions: dict[str, str]) -> str:
    return " ".join(f"{name} is {text}." for name, text in definitions.items())


class Reader:
    """Remembers the definitions that someone who reads from the top has met."""

    def __init__(self) -> None:
        self._met: set[tuple[str, str]] = set()

    def meet(self, definitions: dict[str, str]) -> list[str]:
        """A paragraph for those that are new, if any are."""
        new = {name: text for name, text in definitions.items() if (name, text) not in self._met}
        self._met.update(new.items())
        return [sentences(new)] if new else []
