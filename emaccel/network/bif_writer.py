"""Writing the Bayesian Interchange Format.

It has no escapes that its readers agree on. So a name that could be misread is written as a plain
stand-in, and the true one goes in a property, which other readers pass over.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from urllib.parse import quote

from emaccel.methods.problem import Array

TRUE_NAMES = "emaccel_names"
_KEYWORDS = {
    "network",
    "variable",
    "probability",
    "property",
    "type",
    "discrete",
    "table",
    "default",
}
_PLAIN_NODE = re.compile(r"[A-Za-z_][\w.-]*", re.ASCII)
_PLAIN_STATE = re.compile(r"(?!.*//)[\w<>=+./-]+", re.ASCII)  # As in the public networks.


def _written(names: Iterable[str], plain: re.Pattern[str]) -> dict[str, str]:
    written = {x: x if plain.fullmatch(x) and x not in _KEYWORDS else "" for x in names}
    taken = set(written.values())
    for name in (name for name, text in written.items() if not text):
        text = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", name, flags=re.ASCII))
        while text in taken or text in _KEYWORDS:
            text += "_"
        taken.add(text)
        written[name] = text
    return written


def bif_text(
    states: Mapping[str, Sequence[str]],
    parents: Mapping[str, Sequence[str]],
    tables: Mapping[str, Array],
) -> str:
    nodes = _written(states, _PLAIN_NODE)
    words = {
        node: list(_written(state_names, _PLAIN_STATE).values())
        for node, state_names in states.items()
    }
    lines = ["network unknown {", "}"]
    for node, state_names in words.items():
        lines += [
            f"variable {nodes[node]} {{",
            f"  type discrete [ {len(state_names)} ] {{ {', '.join(state_names)} }};",
        ]
        if [nodes[node], *state_names] != (true := [node, *states[node]]):
            lines.append(
                f'  property {TRUE_NAMES} = "{":".join(quote(x, safe="") for x in true)}";'
            )
        lines.append("}")
    for node, above in parents.items():
        given = f" | {', '.join(nodes[x] for x in above)}" if above else ""
        lines.append(f"probability ( {nodes[node]}{given} ) {{")
        rows = tables[node].reshape(-1, len(words[node])).tolist()
        for setting, row in zip(product(*(words[x] for x in above)), rows, strict=True):
            head = f"({', '.join(setting)})" if above else "table"
            lines.append(f"  {head} {', '.join(map(_number, row))};")
        lines.append("}")
    return "\n".join(lines) + "\n"


def _number(value: float) -> str:
    """Some readers need a point before an exponent."""
    return re.sub(r"^(\d)e", r"\1.0e", repr(value))
