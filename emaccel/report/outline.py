"""What a report holds, and in what order."""

from dataclasses import replace

from emaccel.display.document import Block, DisplayTable, Document, Figure, Finding, Section
from emaccel.report import definitions, headline
from emaccel.report.answer import answer_table, hardness_table
from emaccel.report.claims import claims_table, judge_claims
from emaccel.report.definitions import Reader, built_in
from emaccel.report.hardness import hardness_figure
from emaccel.report.naming import study_title
from emaccel.report.overlap import LATER, PAPERS, thesis_figure, thesis_methods
from emaccel.report.paper_figures import paper_figures
from emaccel.report.ranking import Ranking
from emaccel.report.ranking_tables import ranking_table
from emaccel.report.recognition import LATER_ROLES, PAPER_ROLES, PAPER_TABLES, Role, by_role
from emaccel.report.scores import COSTS
from emaccel.report.sections import curves, folded_section, table_section, users_section
from emaccel.report.styles import Styles, assign_styles
from emaccel.report.suite import HARDNESS, Setting, settings_of
from emaccel.study.config import BASELINE, PAPER_METHODS
from emaccel.study.folder import Results

_TERMS = (
    "A pass, or iteration, is one reading of the data. A speed-up is the passes of plain "
    "expectation-maximisation (EM) over a method's, from the same start: either to a target that "
    "is the same for both, or at each run's stop, as in the paper. Brackets hold 95% intervals."
)
_SOURCE = (
    "Our own runs of Ortiz and Kaelbling's “Accelerating EM: An Empirical Study”, mostly on "
    "synthetic data. The paper's figures are marked as such."
)
_MOST_FINDINGS = 5  # Of users' studies, on the first screen.

Shipped = dict[Role, Results]


def build_report(studies: list[Results], figures: bool = True) -> Document:
    """Drawing takes nearly all of the time. With no `figures` there are no styles to draw in."""
    shipped = by_role(studies)
    others = [study for study in studies if study not in shipped.values()]
    styles = _styles(shipped, others) if figures else {}
    settings = settings_of(studies)
    ranking = Ranking.of(settings) if settings else None
    reader = Reader()
    reader.meet(built_in([BASELINE]))  # The introduction defines it.
    summary = _summary(shipped, others, ranking, styles, reader)
    parts = {
        "The reproduction": _reproduction(shipped, styles, reader),
        "Which method?": _which_method(ranking, settings, reader) if ranking else [],
        "The paper's open question": _open_question(settings, styles, reader) if settings else [],
        "Each later study": [
            folded_section(study, styles, fold=len(studies) > 1)
            for role, study in shipped.items()
            if role in LATER_ROLES
        ],
        "Other studies" if shipped else "Results": [
            users_section(study, styles, reader, alone=len(studies) == 1) for study in others
        ],
    }
    parts = _with_distinct_stems({title: part for title, part in parts.items() if part}, summary)
    if shipped.keys() & set(PAPER_ROLES):
        return Document("Accelerating EM: a reproduction", f"{_SOURCE} {_TERMS}", parts, summary)
    return Document("EM accelerators compared", _TERMS, parts, summary)


def _styles(shipped: Shipped, others: list[Results]) -> Styles:
    """The first methods get solid lines, and the colours that are furthest apart."""
    lineups = [list(study.methods) for study in (*shipped.values(), *others)]
    if Role.OVERLAP in shipped:
        lineups.insert(0, [*PAPERS, *LATER])
    return assign_styles(lineups)


def _summary(
    shipped: Shipped, others: list[Results], ranking: Ranking | None, styles: Styles, reader: Reader
) -> list[Block]:
    blocks: list[Block] = []
    named: list[str] = []
    if verdict := headline.reproduction(judge_claims(list(shipped.values()))):
        blocks.append(Finding("Did the paper reproduce?", verdict))
        named += ["CG+EM", "PEM(1.9)"]  # The claims name them.
    if ranking:
        blocks.append(Finding("Which method?", headline.recommendation(ranking)))
        named += headline.recommended(ranking)
    if styles and Role.OVERLAP in shipped:
        blocks.append(thesis_figure(shipped[Role.OVERLAP], styles))
        named += thesis_methods(shipped[Role.OVERLAP])
    if blocks:
        return [*blocks, *reader.meet(built_in(named)), HARDNESS]
    studies = [*shipped.values(), *others][:_MOST_FINDINGS]
    for study in studies:
        blocks.append(Finding(f"{study_title(study)}:", headline.study_finding(study)))
    for study in studies:
        blocks += reader.meet(definitions.of_study(study))
    return blocks


def _reproduction(shipped: Shipped, styles: Styles, reader: Reader) -> list[Section]:
    """The paper's own tables come first, with nothing of ours between them."""
    papers = {role: study for role, study in shipped.items() if role in PAPER_ROLES}
    if not papers:
        return []
    tables = {role: study for role, study in papers.items() if role in PAPER_TABLES}
    claims: list[Block] = [*reader.meet(built_in(PAPER_METHODS)), claims_table([*papers.values()])]
    sections = [Section("The paper's claims", claims)]
    for role, study in tables.items():
        fold = role is Role.TABLE3_REAL and len(tables) > 1
        sections.append(table_section(study, Reader() if fold else reader, fold))
    if styles and tables:
        figures: list[Block] = [*paper_figures([*tables.values()], styles)]
        sections.append(Section("The paper's six figures", figures, "figures"))
    if tables:
        blocks = [block for study in tables.values() for block in curves(study, styles)]
        sections.append(Section("Overall speed-ups, convergence and profiles", blocks, "curves"))
    rest = [study for role, study in papers.items() if role not in tables]
    return sections + [folded_section(study, styles, fold=bool(tables)) for study in rest]


def _which_method(ranking: Ranking, settings: list[Setting], reader: Reader) -> list[Section]:
    blocks: list[Block] = [*reader.meet(built_in(ranking.methods))]
    blocks += [ranking_table(ranking, cost) for cost in COSTS]
    if not ranking.at_stop:
        at_stop = Ranking.of(settings, at_stop=True)
        blocks.append(ranking_table(at_stop, "passes", "which-method.stop"))
    return [Section("", blocks)]


def _open_question(settings: list[Setting], styles: Styles, reader: Reader) -> list[Section]:
    question = (
        "The paper asks whether its picture carries over to other models. Below, a plain method "
        "moves the model's parameters as the paper does, and one in roots moves the square roots "
        "of probabilities. With back-off, it waits longer after each spell of acceleration that "
        "did not pay. A data set is on a boundary if EM mostly ends with a parameter at a bound."
    )
    named = built_in(["CG", "CG+EM", "CG+EM(rp)", "PEM(opt)", "PEM(1.9)", "SQUAREM", "auto"])
    blocks: list[Block] = [question, *reader.meet(named), answer_table(settings)]
    if styles:
        blocks.append(hardness_figure(settings))
    return [
        Section("", blocks),
        Section("Hardness of each data set", [hardness_table(settings)], "hardness"),
    ]


def _with_distinct_stems(
    parts: dict[str, list[Section]], summary: list[Block]
) -> dict[str, list[Section]]:
    """A study may be called "claims", or differ from another only in case."""
    taken: set[tuple[type, str]] = {(Figure, x.stem) for x in summary if isinstance(x, Figure)}

    def free_stem(item: DisplayTable | Figure | Section) -> str:
        stem = item.stem
        while stem and (type(item), stem.casefold()) in taken:
            stem += "_"
        taken.add((type(item), stem.casefold()))
        return stem

    def distinct(section: Section) -> Section:
        blocks = [
            replace(block, stem=free_stem(block))
            if isinstance(block, DisplayTable | Figure)
            else block
            for block in section.blocks
        ]
        return Section(section.title, blocks, free_stem(section))

    return {title: list(map(distinct, part)) for title, part in parts.items()}
