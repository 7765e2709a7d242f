"""The methods by name, with users' own from files or the entry points `emaccel.methods`."""

import functools
import re
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from importlib.metadata import entry_points
from typing import Any

from emaccel.errors import InputError, check_count, check_flag, suggestion
from emaccel.methods.auto.method import auto
from emaccel.methods.em import Steps, em, em_then
from emaccel.methods.later.acx import acx
from emaccel.methods.later.adaptive import adaptive
from emaccel.methods.later.daarem import daarem
from emaccel.methods.later.lbfgs import lbfgs
from emaccel.methods.later.multisecant import quasi_newton
from emaccel.methods.later.parabolic import parabolic
from emaccel.methods.later.qn2 import qn2
from emaccel.methods.later.squarem import OPTION_CHECKS, squarem
from emaccel.methods.paper import conjugate, gradient, parameterised
from emaccel.methods.roots import in_roots
from emaccel.methods.softmax import generalised_em, in_logits
from emaccel.methods.watched import watched
from emaccel.scripts import Code, Function, Script, is_script

GROUP = "emaccel.methods"
SPACES = ("plain", "roots")
_NEEDS = ("update", "objective", "gradient")
_MOST_MEMORY = 1000
# QN2 and L-BFGS do best if they leave EM this much sooner than the paper's methods do.
_EAGERNESS = 30.0
_Check = Callable[[str, object], None]


@dataclass(frozen=True)
class Method:
    name: str
    steps: Steps
    summary: str = ""
    needs: str = "update"  # Or "objective", or "gradient": each includes those before it.
    confirms: bool = False  # Whether only a plain EM step may end a run.
    own_space: bool = False  # Whether it has a space of its own, or is the same in all.
    # What a config may give a built-in method as `options`. A user's has its function's keywords.
    option_checks: Mapping[str, _Check] = field(default_factory=dict, compare=False)
    is_users: bool = False

    def with_options(self, options: Mapping[str, Any]) -> "Method":
        return replace(self, steps=functools.partial(self.steps, **options)) if options else self

    def in_space(self, space: str) -> "Method":
        plain = space == "plain" or self.own_space
        return self if plain else replace(self, steps=in_roots(self.steps))

    def works_with(self, offered: str) -> bool:
        return _NEEDS.index(self.needs) <= _NEEDS.index(offered)

    def require(self, offered: str, subject: str) -> None:
        if not self.works_with(offered):
            usable = ", ".join(other.name for other in BUILT_IN if other.works_with(offered))
            need = "a gradient" if self.needs == "gradient" else "an objective"
            raise InputError(
                f"method {self.name} needs {need}, which {subject} lacks. These work here: {usable}"
            )


MethodLike = str | Method | Callable[..., Any]  # A name, a method, or a generator function.


def _logit(name: str, steps: Steps, summary: str, needs: str = "gradient") -> Method:
    return Method(name, in_logits(steps), summary, needs, own_space=True)


def _pem(step: float) -> Method:
    steps = em_then(parameterised.fixed_step(step))
    return Method(f"PEM({step:g})", steps, "EM's step times any fixed number", "objective")


def _ascent(step: float) -> Method:
    summary = "EM, then gradient ascent by any fixed step over the number of points"
    return Method(f"GA({step:g})", em_then(gradient.fixed_ascent(step)), summary, "gradient")


def _quasi_newton(secants: float) -> Method:
    if secants != int(secants):
        raise InputError(f"QN takes a whole number of secants, not {secants:g}")
    return Method(f"QN({secants:g})", functools.partial(quasi_newton, secants=int(secants)))


def _anderson(order: float) -> Method:
    if order != int(order):
        raise InputError(f"DAAREM takes a whole number as its order, not {order:g}")
    return Method(f"DAAREM({order:g})", functools.partial(daarem, order=int(order)))


def _with_gradient(name: str, steps: Steps, summary: str) -> Method:
    return Method(name, steps, summary, "gradient")


def _check_memory(name: str, value: Any) -> None:
    check_count(name, value)
    if value > _MOST_MEMORY:
        raise InputError(f"{name} must be at most {_MOST_MEMORY}, not {value}")


_CG_EM = em_then(conjugate.conjugate_em)

BUILT_IN = (
    Method(
        "auto",
        auto,
        "quasi-Newton on the EM step: the default",
        confirms=True,
        option_checks={"information": check_flag, "pairs": check_count},
    ),
    Method("EM", em, "plain EM, the baseline", own_space=True),
    _with_gradient("CG", em_then(conjugate.conjugate_gradient), "EM, then conjugate gradients"),
    _with_gradient("CG+EM", _CG_EM, "EM, then conjugate directions on EM's step"),
    _logit("CG+EM(rp)", _CG_EM, "CG+EM with the weights as logits"),
    _with_gradient("PEM(opt)", em_then(parameterised.optimised_step), "EM's step, line-searched"),
    _pem(1.5),
    _pem(1.9),
    _ascent(1),
    _with_gradient("GA(opt)", em_then(gradient.optimised_ascent), "EM, then line-searched ascent"),
    _logit("CG(alone)", gradient.conjugate_alone, "conjugate gradients, no EM"),
    _logit("EM(rp)", em, "EM with the weights as logits, exact M-step", "update"),
    _logit("GEM(rp)", generalised_em, "the same, one gradient step as M-step"),
    Method(
        "SQUAREM",
        squarem,
        "squared extrapolation (Varadhan and Roland 2008)",
        option_checks=OPTION_CHECKS,
    ),
    Method(
        "DAAREM",
        daarem,
        "damped Anderson acceleration (Henderson and Varadhan 2019)",
        option_checks={"order": _check_memory},
    ),
    Method("ACX", acx, "alternating cyclic extrapolation (Lepage-Saucier 2021)"),
    Method(
        "QN",
        quasi_newton,
        "quasi-Newton (Zhou et al. 2011); QN(q) keeps q secants, not 2",
        option_checks={"secants": _check_memory},
    ),
    Method(
        "QN2",
        em_then(qn2, _EAGERNESS),
        "EM, then BFGS corrections to its step (Jamshidian and Jennrich 1997)",
        "gradient",
        option_checks={"memory": _check_memory},
    ),
    Method(
        "L-BFGS",
        em_then(lbfgs, _EAGERNESS),
        "EM, then L-BFGS preconditioned by the complete-data information",
        "gradient",
        option_checks={"memory": _check_memory},
    ),
    Method("Parabolic", parabolic, "parabolic EM (Berlinet and Roland 2009)", "objective"),
    Method("Adaptive", adaptive, "over-relaxation (Salakhutdinov and Roweis 2003)", "objective"),
)
_BY_NAME = {method.name.lower(): method for method in BUILT_IN}
_FAMILIES: dict[str, Callable[[float], Method]] = {
    "pem": _pem,
    "ga": _ascent,
    "qn": _quasi_newton,
    "daarem": _anderson,
}


def plugin_names() -> list[str]:
    return sorted({point.name for point in entry_points(group=GROUP)})


def is_plugin(name: str) -> bool:
    """A built-in method wins over a user's of the same name."""
    return _key(name) not in _BY_NAME and name in plugin_names()


def find_method(name: MethodLike | Code) -> Method:
    """Find a method by its name, whatever its case and spacing, or in a user's file or function."""
    if isinstance(name, Method):
        return name
    if callable(name):
        return find_method(Function(name))
    if isinstance(name, Code):
        return _users_own(name.name, name.place, name.load(), name.modules)
    if is_script(name):
        return find_method(Script.read(name))
    key = _key(str(name))
    if key in _BY_NAME:
        return _BY_NAME[key]
    match = re.fullmatch(r"(pem|ga|qn|daarem)\(([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\)", key)
    if match:
        if not 0 < float(match[2]) <= 1000:
            raise InputError(f"the number in method {name!r} must be above 0 and at most 1000")
        return _FAMILIES[match[1]](float(match[2]))
    for point in entry_points(group=GROUP):
        if _key(point.name) == key:
            return _load_plugin(point.name, point.value, point.load)
    known = [method.name for method in BUILT_IN] + plugin_names()
    raise InputError(f"unknown method {name!r}. {suggestion(str(name), known)}")


def _key(name: str) -> str:
    return "".join(name.split()).lower()


def _load_plugin(name: str, target: str, load: Callable[[], object]) -> Method:
    try:
        loaded = load()
    except Exception as error:
        raise InputError(f"method {name!r} could not be loaded from {target}: {error}") from error
    return _users_own(name, target, loaded)


def _users_own(
    name: str, target: str, loaded: object, modules: AbstractContextManager[None] = Function.modules
) -> Method:
    if not isinstance(loaded, Method):
        if not callable(loaded):
            raise InputError(
                f"method {name!r} at {target} must be a generator function or a Method"
            )
        summary = (loaded.__doc__ or "").strip() or target
        loaded = Method(name, loaded, summary.splitlines()[0])
    return replace(loaded, name=name, steps=watched(name, loaded.steps, modules), is_users=True)
