"""What a report says of a study follows from what was run, and never from its name."""

import functools
from dataclasses import replace

import pytest
from conftest import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st
from report.test_report import emaccel, run_study

from emaccel.display.document import DisplayTable
from emaccel.report.outline import build_report
from emaccel.report.recognition import Role, role_of
from emaccel.report.tables import speedup_tables
from emaccel.study.folder import read_results

STEMS = [role.stem for role in Role]


@functools.cache
def committed(name):
    return read_results(ROOT / "results" / name)


def renamed(study, name):
    return replace(study, name=name, config=study.config | {"name": name})


def edited(study, **changes):
    return replace(study, config=study.config | changes)


@pytest.mark.parametrize("role", Role, ids=STEMS)
def test_each_committed_study_is_recognised_under_any_name(role):
    assert role_of(renamed(committed(role.stem), "mine")) is role


def words(studies):
    """All that a report says, without its files' names, and with one word for a user's title."""
    document = build_report(studies, figures=False)
    said = [document.title, *document.parts]
    users = document.parts["Other studies"][0]
    said += [x.title for part in document.parts.values() for x in part if x is not users]
    for block in document.blocks():
        if isinstance(block, DisplayTable):
            title = block.title.removesuffix(f" (study {users.title})")
            said.append(replace(block, stem="", title=title))
        else:
            said.append(block)
    return said


@functools.cache
def mixed_folder():
    users = edited(
        committed("table3"), stop={"rule": "aitken", "tolerance": 1, "max_iterations": 9}
    )
    studies = [committed("table1"), committed("hmm"), users]
    return studies, words(studies)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.permutations([*STEMS, "mine"]))
def test_renaming_studies_changes_only_the_names_shown(names):
    studies, expected = mixed_folder()
    studies = sorted(map(renamed, studies, names), key=lambda study: study.name)
    assert words(studies) == expected


def test_a_users_problem_in_a_study_named_hmm_gets_a_plain_report(tmp_path):
    datasets = [{"name": "hard", "problem": "poisson-mixture"}]
    methods = ["CG+EM", "SQUAREM", "auto"]
    study = run_study(tmp_path, "hmm", methods=methods, datasets=datasets)
    document = build_report([read_results(study)], figures=False)
    assert (document.title, list(document.parts)) == ("EM accelerators compared", ["Results"])
    assert document.parts["Results"][0].title == "hmm"


def test_other_data_settings_or_methods_are_another_study():
    table1, real = committed("table1"), committed("hmm-real")
    fewer_points = [entry | {"points": 50} for entry in table1.config["datasets"]]
    tuned = table1.methods | {"CG": {"method": "CG", "options": {"anything": 1}}}
    other_file = real.datasets | {"geyser": real.datasets["geyser"] | {"checksums": ["0" * 64]}}
    others = [
        edited(table1, datasets=fewer_points),
        edited(table1, acceleration=table1.config["acceleration"] | {"max_trials": 3}),
        replace(table1, methods=tuned),
        replace(real, datasets=other_file),
    ]
    assert [role_of(study) for study in others] == [None] * 4
    assert role_of(edited(table1, seed=7)) is Role.TABLE1


def test_the_papers_rows_stand_only_under_methods_that_ran_as_its_own_did():
    table1 = committed("table1")
    tuned = table1.methods | {"CG": {"method": "CG", "options": {"anything": 1}}}
    (table,) = speedup_tables(replace(table1, methods=tuned))
    names = [row.cells[0].text for row in table.rows]
    assert names[:5] == ["EM", "paper's", "CG", "CG+EM", "paper's"]


def test_two_runs_of_one_table_are_both_reported():
    table3 = committed("table3")
    document = build_report([renamed(edited(table3, seed=2000), "a"), table3], figures=False)
    assert document.parts["Other studies"][0].title == "Table 3 (synthetic stand-in), again: a"


@pytest.mark.parametrize(
    "folder", sorted(ROOT.glob("tests/released/results-v*")), ids=lambda x: x.name
)
def test_released_folders_still_report(folder, tmp_path):
    for path in folder.glob("*.*"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    assert "Speed-up over EM at each run's stop" in emaccel("report", tmp_path).stdout
    assert len(list(tmp_path.glob("figures/*.performance.pdf"))) == 1
