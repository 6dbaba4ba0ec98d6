"""Many books at once: their estimates, and a backtest against what was later paid."""

from jaxcl.data.account import Account
from jaxcl.portfolio.backtesting.result import Backtest
from jaxcl.portfolio.backtesting.running import backtest
from jaxcl.portfolio.estimating import estimate
from jaxcl.portfolio.learning.learning import learn
from jaxcl.portfolio.result import Estimate, Portfolio

__all__ = ["Account", "Backtest", "Estimate", "Portfolio", "backtest", "estimate", "learn"]
