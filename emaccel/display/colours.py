"""The colours of every figure."""

# Okabe and Ito's colours without the pale yellow, then four of Paul Tol's: both schemes are made
# for colour-blind readers.
COLOURS = (
    *("#E69F00", "#0072B2", "#56B4E9", "#CC79A7", "#009E73", "#D55E00"),
    *("#332288", "#999933", "#882255", "#888888"),
)
BLACK = "#000000"


def part_colour(component: int) -> str:
    """The colour of one of a model's components, states or classes."""
    order = (1, 0, 4, 3, 5, 2, 6, 7, 8, 9)  # The most distinct first.
    return COLOURS[order[component % len(order)]]
