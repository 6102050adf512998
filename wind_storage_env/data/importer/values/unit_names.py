"""Units: recognising them in names and cells, and converting to MW, MWh, per MWh and m/s."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from ..cells import words

Quantity = Literal["power", "energy", "price", "speed"]

PRICE_WORDS = re.compile(
    r"price|prei[sß]|\b(?:el|spot)?pris|prijs|prix|precio|prezzo|\bpreco|\bcena|hinta"
    r"|\b(?:rrp|lb?mp|spp|mcp|smp|hoep|pun|spot)\b"
)
_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
# Straight after a digit, as in "Offshore100MW", it is part of a name and not the unit.
_WATTS = re.compile(
    r"(?i)(?:(?<!\d)(?P<prefix>[kmg])|(?<![a-z])(?P<tera>t)(?=wh)|(?<![^\s(\[/_])(?=wh?(?:[)\]]|$)))"
    r"w(?:el?|med|avg|(?P<hours>[ ·*._-]?h(?:rs?|ours?|el?)?(?!\d)))?"
    r"(?P<per_hour>(?:/|[ _]per[ _])h(?:r|our)?)?(?![a-z])"
)
_SPELLED_WATTS = re.compile(r"(?i)(?:(k)ilo|(m)ega|(g)iga)[ -]?watts?|\b([kmg]) w(?=h?\b)")
_ENDS_IN_NUMBER = re.compile(r"(?<![\w.,])\d+(?:[.,]\d+)? $")
# A factor before the unit; a factor or a divisor after it; thousands of money; a share.
_SCALED = re.compile(
    r"(?i)(?:(?<![\w.,])(?:x ?)?(?:10+|1[,. ]000|0[.,]0*1|'?000s?|10\^\d*|1e\d)"
    r"|\b(?:thousand|million|tsd|mio|mill)s?\.?(?: of)?|[万萬千億亿])"
    r" ?(?:[kmg]?wh?|m/s|eur|usd)(?![a-z])"
    r"|(?<![a-z])[kmg]?wh? ?(?:[x*/] ?10+\b(?![ -]*min)|/ ?(?:[kmg]w|m[2^]))"
    r"|(?<![a-z])[kmt](?:eur\b|usd\b|[€£$])|[(\[] ?(?:%|p\.?u\b)"
)
_CODES = "EUR USD GBP DKK NOK SEK CHF PLN CZK HUF RON BGN AUD NZD CAD JPY CNY INR BRL TRY ZAR KRW"
_CURRENCY = re.compile(
    rf"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z])|(?<=(?i:price)))"
    rf"(?i:{'|'.join(_CODES.split())}|euros?|kr|zł)(?![a-z])|[A-Z]{{0,2}}\$|[€£¥₹]"
)
_CURRENCY_CODES = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "ZŁ": "PLN"}
_HUNDREDTHS = re.compile(
    r"(?i)(?<![a-z])(?:(?:euro?)?cents?|ct|[øöo]re|pence|rp|snt|gr|paise|[cp](?=[€$]?\s*(?:/|per|_kwh)))"
    r"(?![a-z])|¢"
)
_SPEEDS = {
    r"m(?:eters?|etres?)? ?(?:/|per|_) ?s(?:ec|econd)?|mps|m s-1": 1.0,
    r"km ?/? ?h|kph": 1 / 3.6,
    r"mp/?h|mi(?:les?)? ?(?:/|per) ?h(?:r|our)?": 0.44704,
    r"knots?|kts?|kn": 1852 / 3600,
}
_SPEED_PATTERNS = {
    re.compile(rf"(?i)(?<![a-z])(?:{spelling})(?![a-z])"): factor
    for spelling, factor in _SPEEDS.items()
}


@dataclass(frozen=True)
class Unit:
    """A unit, and how to convert from it.

    Attributes:
        quantity: What it measures.
        factor: What to multiply by to get MW, MWh, currency per MWh or m/s.
        label: Its name in messages.
        currency: A price's currency, if that is stated.
        per_energy: False for a price that does not say what it is per, which is taken as per MWh.
    """

    quantity: Quantity
    factor: float
    label: str
    currency: str = ""
    per_energy: bool = True

    @property
    def is_output(self) -> bool:
        """Whether it measures power or energy."""
        return self.quantity in ("power", "energy")

    @property
    def scale(self) -> tuple[Quantity, float]:
        """The quantity and the factor, which are equal for all spellings of one unit."""
        return self.quantity, self.factor


def parse_unit(text: str) -> Unit | None:
    """The first unit in a text."""
    text = _SPELLED_WATTS.sub(r" \1\2\3\4W", text)
    # In "3.6 MW turbine, kW", the one after a number is the size of the plant.
    watts = min(
        _WATTS.finditer(text),
        key=lambda match: bool(_ENDS_IN_NUMBER.search(text[: match.start()])),
        default=None,
    )
    currency = _CURRENCY.search(text)
    per = watts and re.search(r"(/|(?i:\bper)|Per)\s*$", text[: watts.start()])
    is_priced = PRICE_WORDS.search(words(text)) and (watts is None or watts["hours"])
    hundredths = _HUNDREDTHS.search(text)
    prefix = (watts["prefix"] or watts["tera"] or "").lower() if watts else "m"
    symbol = (prefix if prefix == "k" else prefix.upper()) + "W"
    if per or is_priced or (currency and (watts is None or watts["hours"])):
        money = currency[0].upper() if currency else ""
        money = _CURRENCY_CODES.get(money, money)
        label = f"{hundredths[0] if hundredths else money or 'currency'}/{symbol}h"
        factor = (0.01 if hundredths else 1.0) / _PREFIXES[prefix]
        return Unit("price", factor, label, money, per_energy=watts is not None)
    if watts and watts["hours"] and not watts["per_hour"]:
        return Unit("energy", _PREFIXES[prefix], symbol + "h")
    if watts:
        return Unit("power", _PREFIXES[prefix], symbol)
    for pattern, factor in _SPEED_PATTERNS.items():
        if speed := pattern.search(text):
            return Unit("speed", factor, speed[0])
    return None


def parse_multiple(text: str) -> Unit | None:
    """A unit as the user gives it, perhaps with a factor, as in "0.1 m/s"."""
    multiple = re.fullmatch(r"\s*(\d{1,9}(?:\.\d+)?) ?([^\d.,].*)", text)
    if not multiple:
        return None if is_scaled(text) else parse_unit(text)
    factor, unit = float(multiple[1]), parse_unit(multiple[2])
    if not unit or not factor:
        return None
    return replace(unit, factor=factor * unit.factor, label=f"{factor:g} {unit.label}")


def is_scaled(name: str) -> bool:
    """Whether a name may give its values as multiples or shares of a unit: "1000 kWh", "%"."""
    return _SCALED.search(name) is not None


@lru_cache(maxsize=4096)
def unit_in_name(name: str) -> Unit | None:
    """The unit of a column. One in brackets counts before any in the rest of the name."""
    whole = parse_unit(name)
    for inside in re.findall(r"[(\[]([^)\]]*)[)\]]", name):
        unit = parse_unit(inside)
        # "Price (MWh)" and "Price in EUR (per kWh)" are only complete as a whole.
        if unit and not (whole and whole.quantity == "price" and unit.quantity != "power"):
            return unit
    return whole


def is_only_unit(text: str) -> bool:
    """Whether a text is a unit and nothing else, as in a row of units or beside a number."""
    rest = text
    for pattern in (_HUNDREDTHS, _WATTS, _CURRENCY, *_SPEED_PATTERNS):
        rest = pattern.sub("", rest)
    return bool(re.fullmatch(r"(?i)(?:[\W_]|\b(?:per|in|deg|c|hpa|pa|rpm)\b)*", rest)) and (
        rest != text or bool(re.fullmatch(r"(?i)[(\[]?(?:%|°c?|deg|hpa|rpm)[)\]]?", text))
    )
