"""Make the joint ladder's shipped weights again: python benchmarks/joint_weights.py [FILE]

It takes about a minute on one core. The only real amounts that it reads are those of the 1988 vintage's triangles,
which were all known at the end of 1997. Another machine rounds differently, and so gives slightly different weights.
"""

import sys

import numpy as np
from joint_simulation import Amounts, distort, simulate, triangles

import jaxcl
from jaxcl.core.joint.weights import KNOTS, SHIPPED_PATH, Weights
from jaxcl.portfolio.learning.descent import BATCH, Schedule, descend
from jaxcl.portfolio.learning.learning import for_learning, has_history
from jaxcl.reserving import find_resources, make_joint_problem, make_weights

STEPS, RANGE_STEPS = 600, 100
REAL_KINDS = 3  # the first so many of `mixture` are undistorted
SCHEDULE = Schedule(freedom=0.5, line_freedom=0.0, rate=0.12)
DESCRIPTION = "Shipped with jaxcl: learned from Schedule P as known at the end of 1997, and from simulated books."


def first_guess():
    """Round numbers for a book that closes about half of its case reserves each year."""
    flat = np.ones(len(KNOTS))
    rates = np.array(
        [
            [
                [0.6, 0.07, 0.01, 0.004, 0.001, 0.0005, 0.00005],
                [0.7, 0.7, 0.85, 0.9, 0.9, 0.9, 0.9],
                0.15 * flat,
                [0.1, 0.1, 0.08, 0.06, 0.06, 0.06, 0.06],
                [1, 0.1, 0.02, 0.008, 0.003, 0.001, 0.0001],
            ],
            [
                [0.3, 0.02, 0.006, 0.002, 0.001, 0.0005, 0.00005],
                [1, 0.7, 0.65, 0.6, 0.55, 0.45, 0.25],
                0.25 * flat,
                0.04 * flat,
                [2, 0.1, 0.03, 0.012, 0.004, 0.0015, 0.00015],
            ],
            [
                [0.1, 0.01, 0.005, 0.002, 0.001, 0.0005, 0.0001],
                0.08 * flat,
                [0.8, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3],
                0.02 * flat,
                [1, 0.03, 0.02, 0.01, 0.005, 0.002, 0.0002],
            ],
        ]
    )
    volumes = [0, 4]  # the columns of paid and of exposure
    with_bulk = np.zeros_like(rates)
    with_bulk[:2, volumes] = -0.3
    traits = speed, late, weak = np.zeros((3, *rates.shape))
    speed[1, 1], speed[2, 2], speed[0, volumes] = 0.45, 0.45, 0.3
    late[0, volumes], late[1, 3] = [0.2, 0.5, 0.6, 0.6, 0.6, 0.6, 0.6], 0.3
    late[1, volumes] = [0.4, 0.9, 0.9, 0.9, 0.9, 0.8, 0.8]
    weak[0, 1], weak[:2, 2] = 0.35, 0.3
    young = KNOTS < 0.5
    return Weights(
        rates=np.log(rates),
        with_bulk=with_bulk,
        with_noise=np.zeros((3, 5)),
        traits=traits,
        trait_priors=np.array([-2, -1, 0, -1, -0.7, 0, -0.7, -1.5, -2.5, -1, 0, -1]),
        trait_spread=np.log([0.25 * flat, 0.15 + 0.15 * young, 0.2 * flat]),
        tempering=np.log([0.7, 0.7, 0.3]),
        level_spread=np.log([0.2 + 0.1 * young, 0.1 + 0.2 * young, 0.15 * flat]),
        relative_spread=np.log(np.full((3, 5), 0.2)),
        least_spread=np.log(0.25 * np.minimum(rates, 0.1)),
        spread_by_step=np.array([0, 0.7, 0.7]),
        smoothness=np.log(np.full((3, 6), 1.5)),
        looseness_priors=np.array([0, 0, -1, -2, -3]),
        looseness_of_mix=np.zeros(()),
        contradiction=np.log([0.3] * 3),
        mixing=np.array([0.8, -0.5]),
        noise=np.log([[0.4, 0.25, 0.3, 0.4, 0.5, 0.7, 1], [0.4, 0.3, 0.3, 0.3, 0.4, 0.5, 0.5], 0.2 * flat]),
        noise_shape=np.log([[0.1] * 3, [0.5] * 3]),
        noise_pooling=np.log([1, 5, 0.4]),
        outliers=np.log([0.3] * 3),
        decay=np.log([0.2] * 3),
        wander=np.log([0.002] * 3),
        exposure_memory=np.log(3.5),
        level_exposure=np.zeros(()),
        range_parts=np.log([0.6, 0.4, 0.1, 0.06, 0.01]),
    )


def known_in_1997():
    table = jaxcl.datasets.schedule_p_table(1988)
    assert (table["origin"] + table["lag"] - 1).max() == 1997
    for _, rows in table.groupby(["line", "company"]):
        cells = np.full((4, 10, 10), np.nan)
        cells[:, rows["origin"] - 1988, rows["lag"] - 1] = rows[["paid", "incurred", "bulk", "premium"]].T
        yield Amounts(*cells[:3], cells[3, :, 0])


def mixture(random):
    """Each kind of book, with its share of the draws."""
    real = list(known_in_1997())
    without_bulk = [book._replace(incurred=book.incurred - book.bulk, bulk=None) for book in real]
    return [
        (0.25, real),
        (0.25, without_bulk),
        (0.08, [book._replace(premium=None) for book in without_bulk]),
        (0.15, [distort(random, book) for book in real]),
        (0.20, [simulate(random) for _ in range(800)]),
        (0.07, [simulate(random, months=int(random.choice([1, 3, 3, 6]))) for _ in range(300)]),
    ]


def main(path=SHIPPED_PATH):
    random, problems, chances, counts = np.random.default_rng(0), [], [], []
    for share, books in mixture(random):
        usable = list(filter(has_history, (make_joint_problem(**triangles(book)) for book in books)))
        problems += usable
        chances += [share / len(usable)] * len(usable)
        counts.append(len(problems))
    draws = random.choice(len(problems), (STEPS, BATCH), p=chances)
    books, groups = for_learning(problems), np.zeros(len(problems), np.int32)
    (weights,) = descend(first_guess(), books, groups, draws, SCHEDULE, find_resources())
    # Simulated books hold fewer surprises than real ones, so the range is learned on real ones alone.
    draws = random.choice(counts[REAL_KINDS - 1], (RANGE_STEPS, BATCH))
    (on_real,) = descend(weights, books, groups, draws, SCHEDULE, find_resources())
    make_weights(DESCRIPTION, weights._replace(range_parts=on_real.range_parts), {}).save(path)


if __name__ == "__main__":
    main(*sys.argv[1:])
