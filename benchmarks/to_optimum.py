"""Time from the same start to the paper's stopping rule, on the data of Table 1."""

import numpy as np

from benchmarks.libraries import PEERS, ours
from benchmarks.measuring import fastest, print_header, print_row
from emaccel.mixture.kinds import KINDS
from emaccel.mixture.points import Points
from emaccel.mixture.starts import paper_start
from emaccel.study.comparison import SAME_OPTIMUM
from emaccel.study.loading import find_config, load_config
from emaccel.study.samples import synthesise
from emaccel.study.streams import stream

STARTS = 10  # The first of Table 1's.
TOLERANCE, CAP = 1e-5, 100_000


def beside_peers() -> None:
    config = load_config(find_config("table1"))
    names = ["data", "auto, ms", "peer", "its time over auto's", "same optimum", "worse", "better"]
    print_header(f"Time to the optimum, from {STARTS} starts", names)
    for dataset in config.datasets:
        data = synthesise(dataset, config.seed, 0).values
        times, ends = [], []
        for i in range(STARTS):
            generator = stream(config.seed, dataset.name, 0, "start", i)
            start = paper_start(Points(data), 2, KINDS["full"], generator)
            calls = {"auto": ours(data, start, TOLERANCE, CAP, "auto")}
            calls |= {name: peer(data, start, TOLERANCE, CAP) for name, peer in PEERS.items()}
            ends.append([call()().log_density(data).sum() for call in calls.values()])
            times.append(list(fastest(calls, 2).values()))
        spent, gaps = np.array(times), np.array(ends) - np.array(ends)[:, :1]
        for column, name in enumerate(PEERS, 1):
            worse, better = gaps[:, column] < -SAME_OPTIMUM, gaps[:, column] > SAME_OPTIMUM
            same = ~(worse | better)
            ratio = (
                f"{spent[same, column].sum() / spent[same, 0].sum():.1f}×" if same.any() else "–"
            )
            own = f"{spent[:, 0].mean() * 1e3:.1f}"
            print_row(dataset.name, own, name, ratio, same.sum(), worse.sum(), better.sum())
