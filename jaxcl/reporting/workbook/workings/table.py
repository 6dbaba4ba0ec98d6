"""The workings of every built-in method. A new method is a function and an entry here."""

from collections.abc import Callable, Mapping
from functools import partial

from jaxcl.booking import Method
from jaxcl.reporting.workbook.workings import joint, ladders, own_ratios, premium
from jaxcl.reporting.workbook.workings.book import LiveBook, Worked

WORKINGS: Mapping[str, Callable[[LiveBook, Method], Worked]] = {
    "paid_ladder": ladders.ladder,
    "incurred_ladder": ladders.ladder,
    "paid_pattern": ladders.selected_pattern,
    "incurred_pattern": ladders.selected_pattern,
    "case": ladders.case_reserves,
    "munich": ladders.munich,
    "case_outstanding": own_ratios.case_outstanding,
    "frequency_severity": own_ratios.frequency_severity,
    "paid_berquist_sherman": own_ratios.berquist_sherman,
    "incurred_berquist_sherman": own_ratios.berquist_sherman,
    "paid_cape_cod": premium.cape_cod,
    "incurred_cape_cod": premium.cape_cod,
    "paid_benktander": partial(premium.benktander, steps=2),
    "incurred_benktander": partial(premium.benktander, steps=2),
    "paid_bf": partial(premium.benktander, steps=1),
    "incurred_bf": partial(premium.benktander, steps=1),
    "expected_loss": premium.expected_loss,
    "joint": joint.joint,
}
