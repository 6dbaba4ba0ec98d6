"""Choosing the rows of a backtest, built-in and the user's own, and running them."""

import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax

from jaxcl.booking import ReviewSettings
from jaxcl.data.account import Account
from jaxcl.data.reading.segments import READING
from jaxcl.errors import InputError, JaxclWarning
from jaxcl.portfolio.analysis import DATA, PEERS, as_list, checked_data
from jaxcl.portfolio.backtesting.answers import KnownBooks, Run, Runner
from jaxcl.portfolio.backtesting.baselines import BASELINES, TRAINING, Baseline
from jaxcl.portfolio.backtesting.names import BENCHMARK, BOOTSTRAP, MACK, REVIEW
from jaxcl.portfolio.backtesting.own import run_batch, run_function
from jaxcl.portfolio.backtesting.runners import run_blend, run_joint, run_review
from jaxcl.portfolio.plan import JOINT, Plan, make_plan
from jaxcl.reserving import HARDWARE, checks, make_settings

OwnMethod: TypeAlias = Callable[[Account], Any] | Mapping[str, Any]


class ChosenRows(NamedTuple):
    """The methods of a backtest, by name."""

    built_in: Mapping[str, Baseline]
    own: Mapping[str, Runner]


def choose_rows(baselines: Any, methods: Mapping[str, OwnMethod] | None, plan: Plan) -> ChosenRows:
    """Check `baselines=` and `methods=`. The user's methods run on the hardware of the backtest's `plan`."""
    by_default = {name for name, baseline in BASELINES.items() if baseline.by_default}
    chosen = by_default
    if baselines is not None:
        chosen = {BENCHMARK, *(checks.choice(name, "A baseline", BASELINES) for name in as_list(baselines))}
    if not isinstance(methods, Mapping | None):
        raise InputError(f"methods must map a name to each method, and it is a {type(methods).__name__}.")

    _warn_of_tail(plan, "The backtest")
    taken = {*chosen, *by_default, MACK, BOOTSTRAP}
    own = {}
    plans = 0  # their checkpoints are numbered
    for name, method in (methods or {}).items():
        if not isinstance(name, str) or name in taken:
            raise InputError(f"A method's name must be text that no built-in method has, not {name!r}.")
        keywords = _as_keywords(name, method)
        if callable(keywords.get("method")):
            own[name] = _function_row(name, keywords)
        elif keywords.keys() & {*HARDWARE, *READING}:
            raise InputError(f"Method {name!r} sets the hardware or the reading. Give those to backtest itself.")
        elif keywords.get("method") == REVIEW:
            own[name] = _review_row(name, keywords)
        else:
            own[name] = _plan_row(name, keywords, plan, checkpoint=f"method-{plans}")
            plans += 1
    return ChosenRows({name: baseline for name, baseline in BASELINES.items() if name in chosen}, own)


def check_followed(arguments: Mapping[str, Any], rows: ChosenRows) -> None:
    """Refuse an argument of the backtest that none of the chosen rows would follow."""
    defaults = vars(make_settings())  # a command passes a switch even if it was left as it is
    for argument, value in arguments.items():
        if value is None or value is defaults.get(argument) or argument in (*HARDWARE, *READING):
            continue
        kind = argument if argument in ("weights", "data") else TRAINING
        if not any(kind in baseline.takes for baseline in rows.built_in.values()):
            takers = " or ".join(repr(name) for name, baseline in BASELINES.items() if kind in baseline.takes)
            raise InputError(f"{argument} is for {takers}, which baselines (--baselines) leaves out.")


def _as_keywords(name: str, method: OwnMethod) -> dict[str, Any]:
    if isinstance(method, Mapping):
        return dict(method)
    if not callable(method):
        raise InputError(f"Method {name!r} must be a function of an account, or a mapping of keywords.")
    return {"method": method}


def _function_row(name: str, keywords: Mapping[str, Any]) -> Runner:
    others = sorted(keywords.keys() - {"method", "data", "batch"})
    if others:
        raise InputError(f"Method {name!r} is a function: give data, batch and no other keyword, not {others[0]}.")
    if checks.flag(keywords.get("batch", False), "batch"):
        return partial(run_batch, function=keywords["method"], name=name, data=checked_data(keywords.get("data")))
    data = _data_of_one_book(keywords, f"Method {name!r} is a function of one book")
    return partial(run_function, function=keywords["method"], name=name, data=data)


def _review_row(name: str, keywords: Mapping[str, Any]) -> Runner:
    data = _data_of_one_book(keywords, f"Method {name!r} reviews each book alone")
    if "skip" in keywords:
        raise InputError(f"Method {name!r} reviews every book, so it takes no skip.")
    try:
        settings = ReviewSettings.from_dict({key: keywords[key] for key in keywords if key not in ("method", "data")})
    except InputError as error:
        raise InputError(f"Method {name!r}: {error}") from None
    return partial(run_review, settings=settings, data=data)


def _data_of_one_book(keywords: Mapping[str, Any], why: str) -> tuple[str, ...]:
    if keywords.get("data") is None:
        return DATA
    data = checked_data(keywords["data"])
    if PEERS in data:
        raise InputError(f"{why}, so it cannot be given the peers.")
    return data


def _plan_row(name: str, keywords: dict[str, Any], backtest_plan: Plan, checkpoint: str) -> Runner:
    grid = keywords.pop("grid", None)
    plan = replace(make_plan(grid, keywords), resources=backtest_plan.resources)
    _warn_of_tail(plan, f"Method {name!r}")
    if plan.method == JOINT:
        return partial(run_joint, plan=plan)
    return partial(run_blend, plan=plan, checkpoint=checkpoint)


def _warn_of_tail(plan: Plan, subject: str) -> None:
    if plan.declared.get("tail") is not None:
        message = f"{subject} has a tail, which counts in its errors although the outcome stops at the last age."
        warnings.warn(message, JaxclWarning, stacklevel=1)


def run_rows(rows: ChosenRows, known: KnownBooks) -> dict[str, Run]:
    """Every method's run, in the order in which to show them."""
    own = {name: run(known) for name, run in rows.own.items()}  # first, so that a fault in one shows at once
    # Several processes must all launch their programs in the same order, so they use no threads.
    threaded = [name for name, baseline in rows.built_in.items() if baseline.own_thread and jax.process_count() == 1]
    pool = ThreadPoolExecutor(max(len(threaded), 1))
    try:
        pending = {name: pool.submit(rows.built_in[name].run, known) for name in threaded}
        done = {name: baseline.run(known) for name, baseline in rows.built_in.items() if name not in pending}
        done |= {name: future.result() for name, future in pending.items()}
    finally:
        pool.shutdown(wait=False)
    return {name: done[name] for name in rows.built_in} | own
