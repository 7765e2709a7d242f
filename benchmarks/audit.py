"""Do the report's verdicts survive other settings? python -m benchmarks.audit FOLDER

It runs the synthetic studies again with one setting changed at a time, and keeps the results in
FOLDER. To save time, the studies other than Tables 1 and 2 have five starts.
"""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import yaml

from benchmarks.measuring import print_header, print_row
from emaccel.report.answer import answer_table
from emaccel.report.claims import Verdict, judge_claims
from emaccel.report.ranking import Ranking
from emaccel.report.suite import BACK_OFF, settings_of
from emaccel.study.folder import Results, read_results
from emaccel.study.loading import SHIPPED, find_config, load_config

STUDIES = ("table1", "table2", "modern", "hmm", "networks", "classic")
CHANGES = {
    "tolerance 1e-3": {"stop": {"tolerance": 1e-3}},
    "tolerance 1e-7": {"stop": {"tolerance": 1e-7}},
    "cap 5,000": {"stop": {"max_iterations": 5000}},
    "3 trials": {"acceleration": {"max_trials": 3}},
    "30 trials": {"acceleration": {"max_trials": 30}},
    "seed 2000": {"seed": 2000},
}


def run_changed(name: str, change: dict, folder: Path) -> Results:
    shipped = load_config(find_config(name)).resolved()
    config = load_config(find_config(name)).model_dump(mode="json", exclude_unset=True)
    config["starts"] = config["starts"] if name in ("table1", "table2") else 5
    for key, value in change.items():
        config[key] = config.get(key, {}) | value if isinstance(value, dict) else value
    for dataset in (x for x in config["datasets"] if "network" in x):
        dataset["network"] = str(SHIPPED / dataset["network"])
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(config))
    command = ["-m", "emaccel", "run", folder / f"{name}.yaml", "--out", folder, "--quiet"]
    subprocess.run([sys.executable, *command], check=True)
    # The report tests the paper's claims only under the paper's settings.
    methods = {e.get("label", e["method"]): e for e in shipped["methods"]}
    return replace(read_results(folder / name), config=shipped, methods=methods)


def findings(studies: list[Results]) -> dict[str, str]:
    claims = [claim for claim in judge_claims(studies) if claim.verdict != Verdict.NOT_RUN]
    found = {claim.statement: str(claim.verdict) for claim in claims}
    settings = settings_of(studies)
    for row in answer_table(settings).rows:
        found[row.cells[0].text] = row.cells[2].text.partition(" data set")[0]
    edge = [x for x in settings if x.boundary and x.speedups("CG+EM", BACK_OFF) is not None]
    for title, form in (("as the paper has it", "plain"), ("with back-off", BACK_OFF)):
        least = min(x.speedup("CG+EM", form) for x in edge)
        found[f"CG+EM's least speed-up on a boundary, {title}"] = f"{least:.2f}"
    ranking = Ranking.of(settings)
    for kind in ranking.kinds:
        best = ranking.leaders(kind, "passes")[0]
        found[f"Fewest passes, {kind}"] = best
    return found


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    columns = [
        findings([run_changed(name, change, Path(sys.argv[1]) / title) for name in STUDIES])
        for title, change in CHANGES.items()
    ]
    print_header("The verdicts under other settings", ["statement", *CHANGES])
    for statement in columns[0]:
        print_row(statement, *(column.get(statement, "–") for column in columns))
