"""Words that the flags need, copied from layers that import JAX or pandas. A test holds each equal to its source."""

FORMS = ("ratios", "to_ultimate", "developed", "incremental")
HYPERPARAMETERS = ("rho", "gamma", "alpha_ref", "alpha_smooth", "alpha_shift", "alpha_rot", "drift")
PENALTY_HYPERPARAMETERS = (
    "alpha_curve",
    "curve_start",
    "alpha_total_variation",
    "alpha_trend_filter",
    "alpha_monotone",
)
PENALTIES = ("total_variation", "trend_filter", "monotone", "curve")
CONSTRAINTS = ("monotone",)
LOSSES = ("squared", "huber")
SCORES = ("paper", "ave", "cdr", "reserve")
SETTINGS = ("select", "guard", "refine", "rho_score", "max_splits", "keep", "score")
BOOK_READING = (
    *("by", "paid", "incurred", "outstanding", "bulk", "premium", "year_end"),
    *("claims", "currency", "fx", "gross_and_net", "empty_origins", "reported_count", "closed_count", "open_count"),
    *("origin", "development", "where", "cumulative", "duplicates", "origin_months", "age_months"),
    *("sheet", "cell_range", "decimal", "date_order", "encoding", "as_of"),
)
PORTFOLIO_METHODS = ("blend", "joint")
BACKTEST_METHODS = (
    *("portfolio", "review", "joint ladder", "portfolio on paid", "train on paid", "paid chain ladder"),
    *("incurred chain ladder", "case chain ladder", "mean of chain ladders", "last five years"),
    *("without high and low", "Cape Cod", "Munich chain ladder", "paper's rule", "Mack", "plain bootstrap"),
)
REVIEW_METHODS = (
    *("paid_ladder", "incurred_ladder", "paid_pattern", "incurred_pattern", "case", "munich", "case_outstanding"),
    *("frequency_severity", "paid_berquist_sherman", "incurred_berquist_sherman", "paid_cape_cod"),
    *("incurred_cape_cod", "paid_benktander", "incurred_benktander", "paid_bf", "incurred_bf", "expected_loss"),
    "joint",
)
PAPER_COMPANY = 6947
PAPER_VINTAGE = 1998

# The flags for exclusions by rule, which are the command's own, with the keys of `exclude` that they set.
EXCLUSIONS = {"window": "window", "exclude_high": "high", "exclude_low": "low"}
