"""What a report holds, and in what order."""

from dataclasses import replace

from emaccel.display.document import Block, Document, Section, counted
from emaccel.files import file_stem
from emaccel.report.answer import answer_table, hardness_table
from emaccel.report.claims import claims_table
from emaccel.report.hardness import hardness_figure
from emaccel.report.naming import LATER, describe_dataset, follows_paper, study_title
from emaccel.report.paper import TITLES
from emaccel.report.paper_figures import paper_figures
from emaccel.report.queries import has_draws, stopping_variants
from emaccel.report.ranking import Ranking, cost_tables, finding, ranking_figure, ranking_table
from emaccel.report.readings import readings_table
from emaccel.report.study_figures import (
    convergence_figures,
    profile_figures,
    spread_figures,
    tradeoff_figures,
)
from emaccel.report.styles import Styles, assign_styles
from emaccel.report.suite import Setting, settings_of
from emaccel.report.tables import outcome_tables, speedup_tables, tradeoff_tables
from emaccel.study.folder import Results

_MAIN_TABLES = ("table1", "table2", "table3", "table3-iras")
_TERMS = (
    "An iteration is one pass over the data, line-search trials included. A run's speed-up is "
    "EM's iterations over the method's, from the same start."
)
_SOURCE = (
    "A reproduction of Ortiz and Kaelbling's “Accelerating EM: An Empirical Study”. Every number "
    "and plot is from our own runs, unless it is marked as the paper's."
)


def build_report(studies: list[Results], figures: bool = True) -> Document:
    """Drawing takes nearly all of the time, and tables alone need none."""
    by_name = {study.name: study for study in studies}
    papers = [by_name[name] for name in TITLES if name in by_name and follows_paper(by_name[name])]
    later = [by_name[name] for name in LATER if name in by_name]
    others = [study for study in studies if study not in papers + later]
    # The first methods get solid lines: those of the paper's tables, then the strongest later ones.
    foremost = (
        [study for study in papers if study.name in _MAIN_TABLES]
        + [by_name[name] for name in ("modern-draws", "modern") if name in by_name]
        + later
    )
    styles = assign_styles([list(study.methods) for study in foremost + papers + others])
    styles = styles if figures else {}
    settings = settings_of(studies)
    ranking = Ranking.of(settings) if settings else None
    parts = {
        "The reproduction": _reproduction(papers, styles),
        "Which method?": _which_method(ranking, figures) if ranking and ranking.methods else [],
        "The paper's open question": _open_question(settings, figures) if settings else [],
        "Each later study": [_folded(study, styles, len(studies) > 1) for study in later],
        "Other studies" if papers or later else "Results": [
            _study_section(study, styles) for study in others
        ],
    }
    parts = _with_distinct_stems({title: part for title, part in parts.items() if part})
    terms = _TERMS + (f" {finding(ranking)}" if ranking and ranking.methods else "")
    if papers:
        return Document("Accelerating EM: a reproduction", f"{_SOURCE} {terms}", parts)
    return Document("EM accelerators compared", terms, parts)


def _reproduction(papers: list[Results], styles: Styles) -> list[Section]:
    """The paper's own tables come first, with nothing of ours between them."""
    main = [study for study in papers if study.name in _MAIN_TABLES]
    figures: list[Block] = [*paper_figures(main, styles)] if styles else []
    sections = [
        Section("The paper's claims", [claims_table(papers)] if papers else []),
        *(
            Section(study_title(s), [*_setting(s), *speedup_tables(s)], s.name * (i > 2))
            for i, s in enumerate(main)
        ),
        Section("The paper's six figures", figures, "figures"),
        Section(
            "Convergence and profiles", [f for s in main for f in _curves(s, styles)], "curves"
        ),
        *(_folded(study, styles, bool(main)) for study in papers if study not in main),
    ]
    return [section for section in sections if section.blocks]


def _which_method(ranking: Ranking, figures: bool) -> list[Section]:
    return [
        Section("", [ranking_table(ranking), *([ranking_figure(ranking)] if figures else [])]),
        Section("Passes and seconds on each data set", [*cost_tables(ranking)], "which-method"),
    ]


def _open_question(settings: list[Setting], figures: bool) -> list[Section]:
    return [
        Section("", [answer_table(settings), *([hardness_figure(settings)] if figures else [])]),
        Section("Hardness and speed-ups of each data set", [hardness_table(settings)], "hardness"),
    ]


def _folded(study: Results, styles: Styles, fold: bool) -> Section:
    """A shipped study. Those that repeat another's data sets leave the curves to it."""
    curves = not (has_draws(study) or stopping_variants(study))
    section = _study_section(study, styles, curves)
    return replace(section, stem=file_stem(study.name) * fold)


def _study_section(study: Results, styles: Styles, curves: bool = True) -> Section:
    blocks: list[Block] = [*_setting(study)]
    if follows_paper(study) and study.name == "line-search":
        return Section(study_title(study), [*blocks, readings_table(study), *speedup_tables(study)])
    if not (follows_paper(study) and stopping_variants(study)):
        blocks += speedup_tables(study)
    if not follows_paper(study) or study.name == "baselines":
        blocks += outcome_tables(study)
    if has_draws(study) and styles:
        blocks += spread_figures(study, styles)
    if stopping_variants(study):
        blocks += [*tradeoff_tables(study), *(tradeoff_figures(study, styles) if styles else [])]
    return Section(study_title(study), blocks + (_curves(study, styles) if curves else []))


def _curves(study: Results, styles: Styles) -> list[Block]:
    return [*convergence_figures(study, styles), *profile_figures(study, styles)] if styles else []


def _setting(study: Results) -> list[str]:
    config, stop = study.config, study.config["stop"]
    draws = f" on each of {config['draws']} draws" if has_draws(study) else ""
    protocol = (
        f"{counted(config['starts'], 'start')}{draws}, seed {config['seed']}. Runs stop by the "
        f"{stop['rule']} rule at {stop['tolerance']:g}, or after "
        f"{counted(stop['max_iterations'], 'iteration')}. Data, as points × features: "
        + "; ".join(describe_dataset(study, name) for name in study.datasets)
        + "."
    )
    return [text for text in (config.get("description"), protocol) if text]


def _with_distinct_stems(parts: dict[str, list[Section]]) -> dict[str, list[Section]]:
    """A study may be called "claims", or differ from another only in case."""
    taken: set[tuple[type, str]] = set()

    def distinct(block: Block) -> Block:
        if isinstance(block, str):
            return block
        stem = block.stem
        while (type(block), stem.casefold()) in taken:
            stem += "_"
        taken.add((type(block), stem.casefold()))
        return replace(block, stem=stem)

    return {
        title: [replace(section, blocks=list(map(distinct, section.blocks))) for section in part]
        for title, part in parts.items()
    }
