"""How a history's factors were made, so that a policy can tell when others only share names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from .. import checks
from ..checks import InputError
from ..phrases import counted

# What a note calls the returns that a factor is derived from.
BENCHMARK, EQUAL_MIX = "the benchmark", "an equal mix"
_IN_SHORTER_UNITS = {"week": (7, "day"), "quarter": (3, "month"), "year": (12, "month")}


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """All but the numbers that went into some factors. It is empty if they came ready made.

    Attributes
    ----------
    rules
        By factor, in words: its columns or the benchmark, their lags, and its transforms.
    readings
        By factor, in words: anything unusual in how those were read. None if it was not recorded.
    flags
        The settings for files of prices and factors that would read them in the same way.

    Examples
    --------
    >>> import rsbench_gym
    >>> rsbench_gym.load_history("us-industries").provenance.flags
    {}
    """

    rules: dict[str, str] = field(default_factory=dict)
    readings: dict[str, str] | None = None
    flags: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for table in (self.rules, self.readings or {}, self.flags):
            if not isinstance(table, dict) or not all(isinstance(v, str) for v in table.values()):
                raise InputError(f"a provenance holds tables of texts, got {table!r:.80}")


def provenance_of(
    rules: Mapping[str, str],
    market: str,
    readings: dict[str, str] | None,
    flags: dict[str, str],
) -> Provenance:
    """Return that of factors as a note describes them, given the `market` in full."""
    subject = re.compile(rf"(?<= of )(?:{BENCHMARK}|{EQUAL_MIX})(?=\)$)")
    spelled = {name: subject.sub(lambda _: market, rule) for name, rule in rules.items()}
    lags = {
        name: found[1] or "0 days"
        for name, rule in rules.items()
        if (found := re.fullmatch(rf"{re.escape(repr(name))}(?: (\d+ \w+) late)?", rule))
    }
    if not any(
        " cash at " in f" {words}" for words in (*spelled.values(), *(readings or {}).values())
    ):
        flags = {key: value for key, value in flags.items() if key != "risk_free"}
    if len(distinct := set(lags.values())) > 1:
        flags = flags | {"factor_lag": ",".join(f"{name}={lags[name]}" for name in lags)}
    elif distinct - {"0 days"}:
        flags = flags | {"factor_lag": distinct.pop()}
    return Provenance(rules=spelled, readings=readings, flags=flags)


def provenance_in_notes(
    notes: Sequence[str], factors: Sequence[str], assets: Sequence[str], benchmark: object
) -> Provenance:
    """Return that of a history from 22eca79 or earlier, which has it only in its notes."""
    said = {topic: rest[:-1] for topic, _, rest in (n.partition(": ") for n in notes[::-1])}
    if not {"Factors", "Benchmark", "Risk-free rate"} <= said.keys():
        return Provenance()
    rules, rest = {}, f", {said['Factors']}"
    for name in reversed(factors):
        rest, start, rule = rest.rpartition(f", {name!r}")
        rules[name] = start[2:] + rule
    if not isinstance(benchmark, str | dict):
        shares = re.findall(r"(-?[\d.]+)% (?:'(.*?)'|cash), ", said["Benchmark"])
        benchmark = {name or "cash": float(share) / 100 for share, name in shares}
    cash = said["Risk-free rate"].rsplit(", on average")[0]
    rate = re.fullmatch(r"(-?[\d.]+)% a year", cash)
    flags = {"risk_free": f"{float(rate[1]) / 100:g}"} if rate else {}
    return provenance_of(rules, market_in_words(benchmark, assets, cash), None, flags)


def differences(own: Provenance, other: Provenance) -> list[tuple[str, str]]:
    """Return both descriptions of each factor that the other has too, but made otherwise."""
    has_readings = own.readings is not None and other.readings is not None
    pairs = [
        (_rule_in_words(own, name, has_readings), _rule_in_words(other, name, has_readings))
        for name in own.rules
        if name in other.rules
    ]
    return [pair for pair in pairs if _comparable(pair[0]) != _comparable(pair[1])]


def _rule_in_words(provenance: Provenance, name: str, with_reading: bool) -> str:
    reading = (provenance.readings or {}).get(name) if with_reading else None
    return f"{provenance.rules[name]}, {reading}" if reading else provenance.rules[name]


def market_in_words(benchmark: str | Mapping[str, float], assets: Sequence[str], cash: str) -> str:
    """Return what derived factors rest on, given a benchmark's label and what cash earns.

    The words are the same whatever the order of the assets, and whichever others are beside them.
    """
    if isinstance(benchmark, str):
        held = assets if benchmark in ("cash", "mix") else [benchmark]
        benchmark = dict.fromkeys(held, 1 / len(held))
    shares = {name: f"{100 * w:.4g}%" for name, w in sorted(benchmark.items()) if abs(w) > 1e-9}
    in_cash = shares.pop("cash", None)
    if in_cash is None and len(set(shares.values())) == 1:
        names = checks.quoted(shares)
        return names if len(shares) == 1 else f"{len(shares):,} in equal weights: {names}"
    parts = [f"{share} {name!r}" for name, share in shares.items()]
    return ", ".join(parts + [f"{in_cash} cash at {cash}"] * (in_cash is not None))


def _comparable(words: str) -> str:
    """Return a description with its lags in days or months: a quarter late is 3 months late."""

    def restated(lag: re.Match[str]) -> str:
        times, noun = _IN_SHORTER_UNITS[lag[2]]
        return f"{counted(times * int(lag[1]), noun)} late"

    return re.sub(r"(\d+) (week|quarter|year)s? late", restated, words)
