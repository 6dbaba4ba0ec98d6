"""How near the estimates came, with intervals from resampling the books."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxcl.core.base.arrays import divide
from jaxcl.errors import InputError, suggest
from jaxcl.portfolio.backtesting.names import BENCHMARK

ATTRIBUTION = ("source", "ratio", "gain", "share", "without")

_RESAMPLES = 1000
_CELLS_AT_ONCE = 2**20  # resampled books in memory
_INTERVAL = (0.025, 0.975)
_WILD = 10
_TIE = 1e-5  # a method that only rounds differently, even in JAX's default float32, has neither won nor lost


def is_wild(estimates: np.ndarray, actual: np.ndarray, chain_ladders: np.ndarray) -> np.ndarray:
    """Whether each misses by over ten times the largest of the actual reserve and the `chain_ladders` [basis, book]."""
    return abs(estimates - actual) > _WILD * np.fmax.reduce([actual, *abs(chain_ladders)])


def summarise(estimates: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The figures of each method in each group of books. A method is paired with the benchmark on its own books."""
    rows = []
    for labels, group in estimates[estimates["scored"]].groupby(by, sort=False):
        methods = dict(list(group.groupby("method", sort=False)))
        benchmark = abs(methods[BENCHMARK]["error"].to_numpy())
        premium = np.maximum(np.nan_to_num(methods[BENCHMARK]["premium"].to_numpy()), 0)
        for method, books in methods.items():
            errors = books["error"].to_numpy()
            has_error = ~np.isnan(errors)
            if not has_error.any():
                continue
            rows.append(
                {
                    **dict(zip(by, labels, strict=True)),
                    "method": method,
                    "books": int(has_error.sum()),
                    **_with_intervals(_figures, errors[has_error], benchmark[has_error], premium[has_error]),
                    "wild": int(books["wild"].sum()),
                    "fallbacks": int((books["status"] == "fallback").sum()),
                    "missing": int((~has_error).sum()),
                    "data": books["data"].iloc[0],
                    **_by_amount(books[has_error]),
                }
            )
    return pd.DataFrame(rows)


def paired(estimates: pd.DataFrame, method: str, against: str) -> pd.DataFrame:
    """One method's errors against another's, by vintage and then on the mean of the vintages."""
    known = list(estimates["method"].unique())
    for name in (method, against):
        if name not in known:
            raise InputError(f"The backtest has no method {name!r}. {suggest(name, known)}")
    scored = estimates[estimates["scored"]]
    errors = [scored[scored["method"] == name].set_index(["company", "line", "vintage"]) for name in (method, against)]
    both = pd.concat([table["error"].abs() for table in errors], axis=1, keys=["own", "other"]).dropna()
    if both.empty:
        raise InputError(f"No scored book has an estimate from both {method!r} and {against!r}.")
    groups: dict[Any, pd.DataFrame] = dict(list(both.groupby("vintage", sort=False)))
    if len(groups) > 1:
        groups["mean"] = both
    rows = {}
    for label, group in groups.items():
        columns = [group[side].unstack("vintage").to_numpy().T for side in ("own", "other")]
        rows[label] = {"books": len(group), **_with_intervals(_mean_of_vintages, *columns)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("vintage")


def _mean_of_vintages(sizes: np.ndarray, against: np.ndarray) -> dict[str, np.ndarray]:
    """The errors' sizes are [vintage, ..., book], with NaN where a book was not scored."""
    usual = _median(against)
    books = (~np.isnan(sizes)).sum(axis=-1)
    return {
        "ratio": divide(_median(sizes), usual, usual > 0, np.nan).mean(0),
        "wins": divide(_points(sizes, against).sum(-1), books, books > 0, np.nan).mean(0),
    }


def _figures(errors: np.ndarray, benchmark: np.ndarray, premium: np.ndarray) -> dict[str, np.ndarray]:
    """The books lie along the last axis."""
    size = abs(errors)
    error = _median(size)
    usual = _median(benchmark)
    total = premium.sum(axis=-1)
    return {
        "error": error,
        "ratio": divide(error, usual, usual > 0, np.nan),
        "weighted_error": divide((premium * size).sum(-1), total, total > 0, np.nan),
        "bias": _median(errors),
        "wins": _points(size, benchmark).mean(-1),
    }


def _points(sizes: np.ndarray, against: np.ndarray) -> np.ndarray:
    """1 for the smaller error, a half for a tie, and nothing for the larger or for a book that was not scored."""
    return np.where(abs(sizes - against) <= _TIE, 0.5, sizes < against)


def _by_amount(books: pd.DataFrame) -> dict[str, float]:
    """The misses' sizes over the actual reserves, by book, and by company, whose lines may offset each other."""
    amounts = pd.DataFrame({"miss": books["estimate"] - books["actual"], "actual": books["actual"]})
    company = pd.factorize(books["company"])[0]
    company = np.where(company < 0, -1 - np.arange(len(books)), company)  # a book with no company stands alone
    figures: dict[str, float] = {}
    for name, table in (("amount_error", amounts), ("company_error", amounts.groupby(company).sum())):
        figures |= _with_intervals(partial(_share_missed, name), table["miss"].to_numpy(), table["actual"].to_numpy())
    return figures


def _share_missed(name: str, misses: np.ndarray, actual: np.ndarray) -> dict[str, np.ndarray]:
    return {name: abs(misses).sum(-1) / actual.sum(-1)}


def _median(values: np.ndarray) -> np.ndarray:
    """Along the last axis, leaving out NaN. NumPy's sort is vectorised, and its median is not."""
    ranked = np.sort(values)  # NaN comes last
    count = (~np.isnan(values)).sum(axis=-1, keepdims=True)
    middle_two = np.concatenate([(count - 1) // 2, count // 2], axis=-1)
    return np.take_along_axis(ranked, middle_two, axis=-1).mean(axis=-1)


def _draws(books: int) -> Iterator[np.ndarray]:
    """The same resamples whenever the number of books is the same, which pairs the methods."""
    generator = np.random.default_rng(0)
    step = max(_CELLS_AT_ONCE // books, 1)
    for first in range(0, _RESAMPLES, step):
        yield generator.integers(books, size=(min(step, _RESAMPLES - first), books))


def _with_intervals(measure: Callable[..., dict[str, np.ndarray]], *columns: np.ndarray) -> dict[str, float]:
    """Each figure that `measure` gives, and its 95% interval from resampling the columns' last axis."""
    parts = [measure(*(column[..., draw] for column in columns)) for draw in _draws(columns[0].shape[-1])]
    figures: dict[str, float] = {}
    for name, value in measure(*columns).items():
        samples = np.concatenate([part[name] for part in parts])
        samples = samples[~np.isnan(samples)]
        low, high = np.quantile(samples, _INTERVAL) if len(samples) else (np.nan, np.nan)
        figures |= {name: float(value), f"{name}_low": float(low), f"{name}_high": float(high)}
    return figures


def attribute(
    actual: np.ndarray, benchmark: np.ndarray, sources: Mapping[str, tuple[np.ndarray, np.ndarray]]
) -> pd.DataFrame:
    """Each source has two sets of estimates: with it and those before it, and with all but it."""
    usual = np.median(abs(benchmark / actual - 1))

    def ratios_of(estimates: list[np.ndarray]) -> np.ndarray:
        return divide(np.median(abs(np.array(estimates) / actual - 1), axis=1), usual, usual > 0, np.nan)

    ratios = ratios_of([once_added for once_added, _ in sources.values()])
    withouts = ratios_of([without for _, without in sources.values()])
    gains = -np.diff(ratios, prepend=1)
    shares = divide(gains, gains.sum(), gains.sum() != 0, np.nan)
    return pd.DataFrame(dict(zip(ATTRIBUTION, (list(sources), ratios, gains, shares, withouts), strict=True)))
