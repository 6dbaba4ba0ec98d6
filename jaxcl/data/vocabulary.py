"""The words that actuaries use in headers and titles, and what they say about the data."""

import re
import unicodedata
from typing import Any

_PERIOD = r"(?: ?(?:half ?year|year|yr|period|quarter|qtr|month|date|half|semester)s?)"

# Each role lists its patterns from the surest to the loosest; the first that matches any header is used.
ORIGIN = (
    rf"(?:origin|orig|accident|acc|underwriting|uw|cohort){_PERIOD}?|(?:loss|policy|occurrence|incident|injury){_PERIOD}"
    r"|ay|aq|uy|uwy|yoa|year of (?:account|origin|loss)|date of (?:loss|accident)|origins"
    r"|(?:anfall|schaden|zeichnungs)jahr|(?:ann[ée]e de )?survenance",
    rf"(?:report|reporting|notification|fiscal|financial|exposure){_PERIOD}|py|ry|fy|(?:origin|accident|ay) .*",
    r"year|yr|period|quarter|month|jahr|ann[ée]e",
)
DEVELOPMENT = (
    rf"(?:dev|devt|development|delay|lag|ages?|maturity|duration)(?: ?(?:lag|age))?(?: in)?{_PERIOD}?|dy|dq"
    rf"|(?:valuation|val|eval|evaluation|calendar|cal|statement|as ?of|as ?at){_PERIOD}?|cy"
    r"|(?:abwicklungs|entwicklungs|kalender)jahr|d[ée]veloppement",
    rf"(?:payment|transaction|paid|booking|accounting){_PERIOD}|(?:dev|development|lag|age) .*|.* (?:lag|age)",
    r"months?|date|period",
    r"date (?:paid|posted|booked|of (?:payment|transaction))|(?:trans|txn|posting|movement|cheque) date",
)
# Columns whose numbers are labels, and not amounts.
IDENTIFIER = re.compile(
    r"|unnamed \d+|index|level \d|row|.*\b(?:id|code|no|nr|key)|(?:claim|policy) number|claim|policy"
    r"|grcode|company|entity|group|line|lob|segment|class|single"
)
# Columns that say what each row's amount is, so that their rows must not be added up.
MEASURE = re.compile(r"measure|metric|variable|basis|(?:amount|value|data|triangle) type|scenario|version|currency")
RESERVES = re.compile(r"outstanding|reserve|open|bulk|ibnr")
NOT_MONEY = re.compile(
    r"(?<!ac)(?<!dis)count|\b(?:n|no|nb|nr|num|cnt|qty|open|closed|pct|year)\b|number|frequen|severit"
    r"|ratio|rate\b|average|anzahl|nombre"
)
# Words that suggest increments or running totals, and are less sure than those of says_cumulative.
PER_PERIOD = re.compile(
    r"\bmovements?\b|\bchanges? in\b|\b(?:reserve|case|os) changes?\b|"
    r"\b(?:paid|payments?) (?:in|during) (?:the |each )?(?:year|period|quarter|month)\b"
)
TO_DATE = re.compile(r"\bto date\b|\bitd\b|\brunning totals?\b")
EXPOSURE = re.compile(r".*(?:prem|exposure).*")
TOTAL = re.compile(
    r"(?:\S*\d\S* )?(?:grand |sub ?|column )?(?:totals?|sum|summe|gesamt|totaal|totale|all)"
    r"(?: (?:all )?(?:years|origins|paid|incurred|claims|\d+))?"
)
_PAID = re.compile(r"(?<!un)paid|payment|\b(?:paiements?|r[èe]glements?|payés?|zahlungen|bezahlt|pagos|pagados?)\b")
_INCURRED = re.compile(r"incur|reported|\bcharges? (?:cumul|de sinistre|sinistre|dossier)|aufwand\b")
_PLUS_RESERVES = re.compile(r"(?:\+|\bplus\b)\s*(?:case|outstanding|o/?s\b|reserve|provision)")
SUMMARY = re.compile(
    r".*\b(?:totals?|sum|averages?|avg|mean|median|factors?|ratios?|[lc]dfs?|selected|weighted|latest)\b.*"
)


def composed(text: Any) -> str:
    """Text in one Unicode form. Some systems write "é" as one character, and others as a letter and an accent."""
    return unicodedata.normalize("NFC", str(text))


def words(text: Any) -> str:
    """Lower-case words with single spaces, so that "AccidentYear" and "ACCIDENT_YEAR" are the same."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", "" if text is None else composed(text))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def same_name(one: Any, other: Any) -> bool:
    """Whether two names differ only in letter case, spaces and punctuation."""
    return words(one).replace(" ", "") == words(other).replace(" ", "")


def basis_of(text: Any) -> str | None:
    """Whether a name speaks of paid or of incurred amounts, if it speaks of just one."""
    name = words(text)
    if _speaks_of_counts(name) or re.search(r"severit|ratio|ibnr|not reported", name):
        return None
    paid = bool(_PAID.search(name))
    incurred = bool(_INCURRED.search(name))
    if paid and _PLUS_RESERVES.search(str(text).casefold()):  # "Incurred (paid + case reserves)"
        return "incurred"
    if paid == incurred:
        return None
    return "paid" if paid else "incurred"


def is_case_reserve(text: Any) -> bool:
    """Whether a name or a title speaks of what is outstanding on claims, and not of a review of the reserves."""
    name = words(text)
    outstanding = re.search(r"outstanding|unpaid|\b(?:os|o s|oslr|ocr|rbns|reserves?|case estimates?)\b|^case$", name)
    outstanding = outstanding or re.search(r"\bpsap\b|provisions? (?:dossier|pour sinistres)", name)
    other_measure = re.search(r"(?<!un)paid|payment|incur|bulk|ibnr|prem|posted", name)
    piece_of_work = re.search(r"review|analysis|study|report\b|data|model", name)
    return bool(outstanding) and not (other_measure or piece_of_work or _speaks_of_counts(name))


def _speaks_of_counts(name: str) -> bool:
    return bool(re.search(r"counts?\b|number", name.replace("account", "")))


def says_cumulative(text: Any) -> bool | None:
    """Whether a name calls the amounts cumulative or incremental, if it does either."""
    name = words(text)
    if re.search(r"\b(?:non|not|de) ?cum", name):
        return False
    cumulative = bool(re.search(r"\b[ck]um", name))
    incremental = bool(re.search(r"\bincr(?:\b|ement|paid)", name))
    return None if cumulative == incremental else cumulative
