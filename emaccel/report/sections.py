"""The section of a report that one study gets. With no styles, it has no figures."""

from dataclasses import replace

from emaccel.display.document import Block, DisplayTable, Section, counted
from emaccel.files import file_stem
from emaccel.report import definitions
from emaccel.report.conditions import qualified
from emaccel.report.convergence import accuracy_figures, gap_figures, trace_figures
from emaccel.report.definitions import Reader
from emaccel.report.naming import describe_dataset, rate_of, shown_name, study_title
from emaccel.report.overall import overall_table
from emaccel.report.queries import has_draws, stopping_variants
from emaccel.report.readings import readings_table
from emaccel.report.recognition import STOPPING_ROLES, Role, role_of
from emaccel.report.study_figures import (
    overall_profile,
    profile_figures,
    spread_figures,
    tradeoff_figures,
)
from emaccel.report.styles import Styles
from emaccel.report.suite import HARDNESS, hardness_of
from emaccel.report.sweep_figures import sweep_figures
from emaccel.report.tables import speedup_tables, tradeoff_tables
from emaccel.report.target_tables import target_tables, time_tables, versus_tables
from emaccel.study.folder import Results

_MOST_DESCRIBED = 24  # Data sets. A sweep can have hundreds.


def table_section(study: Results, reader: Reader, fold: bool) -> Section:
    """One of Ortiz and Kaelbling's tables. The rest of its study is in `curves`.

    With `fold`, here and below, a section is collapsed in HTML and has its own page in Markdown.
    """
    blocks: list[Block] = [*_setting(study, reader), *qualified(study, speedup_tables(study))]
    return Section(study_title(study), blocks, file_stem(study.name) if fold else "")


def curves(study: Results, styles: Styles) -> list[Block]:
    blocks = _overview(study, styles)
    if styles:
        blocks += [*_convergence(study, styles), *profile_figures(study, styles)]
    return qualified(study, blocks)


def folded_section(study: Results, styles: Styles, fold: bool) -> Section:
    """A shipped study. It may be read apart from the page, so it defines all of its methods."""
    role = role_of(study)
    blocks: list[Block] = [*_setting(study, Reader())]
    if role is Role.LINE_SEARCH:
        blocks += [readings_table(study), *speedup_tables(study), *_overview(study, styles)]
    elif role in STOPPING_ROLES:
        blocks += _tradeoffs(study, styles)
    else:
        blocks += [*_overview(study, styles), *_each_dataset(study, styles)]
        # A study of many draws repeats another's data sets, and leaves the curves to it.
        if styles and not has_draws(study):
            blocks += _convergence(study, styles)
    return Section(
        study_title(study), qualified(study, blocks), file_stem(study.name) if fold else ""
    )


def users_section(study: Results, styles: Styles, reader: Reader, alone: bool) -> Section:
    blocks: list[Block] = [*_setting(study, reader), *_overview(study, styles, True)]
    blocks += _each_dataset(study, styles)
    if styles:
        blocks += [*_convergence(study, styles), *gap_figures(study, styles, "seconds")]
        blocks += profile_figures(study, styles)
    blocks = qualified(study, blocks)
    if not alone and role_of(study) is None:
        # A terminal shows the tables without their sections, and two studies can share a caption.
        blocks = [
            replace(x, title=f"{x.title} (study {study.name})")
            if isinstance(x, DisplayTable)
            else x
            for x in blocks
        ]
    # A shipped study comes here only if the folder has two copies of it, whose titles would clash.
    title = f"{study_title(study)}, again: {study.name}" if role_of(study) else study.name
    return Section(title, blocks)


def _overview(study: Results, styles: Styles, each_dataset: bool = False) -> list[Block]:
    blocks: list[Block] = [overall_table(study)]
    if styles:
        blocks += accuracy_figures(study, styles, each_dataset)
        blocks += [*sweep_figures(study, styles), overall_profile(study, styles)]
    return blocks


def _each_dataset(study: Results, styles: Styles) -> list[Block]:
    blocks: list[Block] = [*target_tables(study), *versus_tables(study), *time_tables(study)]
    blocks += speedup_tables(study)
    if styles and has_draws(study):
        blocks += spread_figures(study, styles)
    if stopping_variants(study):
        blocks += _tradeoffs(study, styles)
    return blocks


def _convergence(study: Results, styles: Styles) -> list[Block]:
    return [*gap_figures(study, styles), *trace_figures(study, styles)]


def _tradeoffs(study: Results, styles: Styles) -> list[Block]:
    return [*tradeoff_tables(study), *(tradeoff_figures(study, styles) if styles else [])]


def _setting(study: Results, reader: Reader) -> list[str]:
    config, stop = study.config, study.config["stop"]
    draws = f" on each of {config['draws']} draws" if has_draws(study) else ""
    datasets = [describe_dataset(study, name) for name in study.datasets]
    if len(datasets) > _MOST_DESCRIBED:
        datasets[_MOST_DESCRIBED:] = [f"and {len(datasets) - _MOST_DESCRIBED} more"]
    protocol = (
        f"{counted(config['starts'], 'start')}{draws}, seed {config['seed']}. Runs stop by the "
        f"{stop['rule']} rule at {stop['tolerance']:g}, or after "
        f"{counted(stop['max_iterations'], 'iteration')}. Data: {'; '.join(datasets)}."
    )
    misnamed = [
        f"The data set named {name} is {hardness_of(rate_of(study, name))}: EM's rate on it is "
        f"{rate_of(study, name):.4f}."
        for name in list(study.datasets)[:_MOST_DESCRIBED]
        if shown_name(study, name) != name
    ]
    if misnamed:
        protocol = " ".join([protocol, *misnamed, HARDNESS])
    description = [config["description"]] if config.get("description") else []
    return [*description, protocol, *reader.meet(definitions.of_study(study))]
