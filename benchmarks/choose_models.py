"""How models 4-6 of configs/table2.yaml were chosen: by plain EM's difficulty alone.

Random five-component models are tried in order. The first is taken on which EM's mean count, on
the study's own data and starts, is within a factor of 1.5 of the paper's. No accelerator is run.
"""

import itertools

import numpy as np
import yaml
from joblib import Parallel, delayed

from emaccel.study.config import Config
from emaccel.study.runs import Job, execute
from emaccel.study.samples import synthesise
from emaccel.study.streams import stream

# Name: points, features, side of the cube that holds the means, the paper's mean count for EM.
WANTED = {
    "dataset4": (5_000, 2, 20.0, 136),
    "dataset5": (10_000, 2, 7.0, 1672),
    "dataset6": (20_000, 5, 7.0, 122),
}
COMPONENTS = 5
FACTOR = 1.5


def random_model(name: str, candidate: int, features: int, side: float) -> dict[str, list]:
    generator = stream(1999, name, "model", candidate)
    weights = generator.dirichlet(np.full(COMPONENTS, 10.0)).round(2)
    weights[-1] = round(1 - weights[:-1].sum(), 2)
    roots = generator.standard_normal((COMPONENTS, features, 4 * features))
    return {
        "weights": weights.tolist(),
        "means": generator.uniform(0, side, (COMPONENTS, features)).round(1).tolist(),
        "covariances": (roots @ roots.transpose(0, 2, 1) / (4 * features)).round(2).tolist(),
    }


def mean_em_count(dataset: dict[str, object]) -> float:
    config = Config.model_validate({"name": "table2", "methods": ["EM"], "datasets": [dataset]})
    sample = synthesise(config.datasets[0], config.seed, 0)
    jobs = (Job.of(config, sample, start, config.methods[0]) for start in range(config.starts))
    records = Parallel(-1)(delayed(execute)(job, sample.values) for job in jobs)
    return float(np.mean([r.iterations for r in records if r.status == "converged"]))


def main() -> None:
    for name, (points, features, side, target) in WANTED.items():
        for candidate in itertools.count():
            model = random_model(name, candidate, features, side)
            dataset = {"name": name, "points": points, "mixture": model}
            count = mean_em_count(dataset)
            print(f"# {name}, candidate {candidate}: {count:.0f} iterations", flush=True)
            if target / FACTOR <= count <= target * FACTOR:
                print(yaml.safe_dump([dataset], default_flow_style=None, sort_keys=False))
                break


if __name__ == "__main__":
    main()
