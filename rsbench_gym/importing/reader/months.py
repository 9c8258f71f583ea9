"""The names of the months, in each language that is official somewhere, from Babel."""

import pickle
import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from functools import cache, lru_cache
from pathlib import Path

from babel import localedata
from babel.core import get_global

Months = dict[str, int]  # by their names


def is_english_month(word: str) -> bool:
    """Say whether a word is a month's name in English."""
    return _bare(word) in _language("en")


def is_month(word: str) -> bool:
    """Say whether a word is a month's name. Only a foreign word loads the other languages."""
    return bool(_bare(word)) and (is_english_month(word) or _bare(word) in _all_names())


def readings(words: Collection[str]) -> list[Months]:
    """Return the different meanings of some words, in the languages that fit them best.

    English comes first, and may also stand in for up to half of another language's names.
    """
    names, english = {word: _bare(word) for word in words}, _language("en")
    wanted = set(names.values())
    best = [english]
    if foreign := wanted - english.keys():
        fitting = [months for months in _languages() if foreign <= months.keys()]
        most = max([len(wanted) / 2, *(len(wanted & months.keys()) for months in fitting)])
        best = [english | months for months in fitting if len(wanted & months.keys()) == most]
    meanings = {tuple(months[name] for name in names.values()) for months in best}
    return [dict(zip(names, meaning, strict=True)) for meaning in sorted(meanings)]


@lru_cache(maxsize=4096)
def _bare(word: str) -> str:
    """Return a word in lower case, without accents or punctuation; nothing if it is no word."""
    letters = unicodedata.normalize("NFKD", word.casefold().replace("ı", "i"))
    letters = re.sub("^d(e |’)|[-\u0300-\u036f .'’׳॰]", "", letters)
    is_word = all(unicodedata.category(letter)[0] in "LM" for letter in letters)
    return letters if is_word and len(letters.encode()) >= 2 else ""


@cache
def _all_names() -> frozenset[str]:
    return frozenset().union(*_languages())


@cache
def _languages() -> list[Months]:
    official = {
        language.partition("_")[0]
        for spoken in get_global("territory_languages").values()
        for language, about in spoken.items()
        if about["official_status"]
    }
    return [_language(code) for code in sorted(official)]


@cache
def _language(code: str) -> Months:
    """Return the names in all of a language's regions, as `_bare` spells them.

    A month that has a name of three or four letters may also be cut to either length.
    """
    pairs = [("mrz", 3)] if code == "de" else []  # Excel's, which Babel lacks
    for locale in localedata.locale_identifiers():
        if locale.partition("_")[0] == code:
            # Babel's own loader is five times slower, and would keep over 100 MB in memory.
            data = pickle.loads(Path(localedata.resolve_locale_filename(locale)).read_bytes())
            for widths in data.get("months", {}).values():
                for names in (widths.get("wide"), widths.get("abbreviated")):
                    if isinstance(names, dict):
                        pairs += [(_bare(name), month) for month, name in names.items()]
    shortened = {month for name, month in pairs if 0 < len(name) <= 4}
    cut = [(name[:n], month) for name, month in pairs if month in shortened for n in (3, 4)]
    return _unambiguous(cut) | _unambiguous(pairs)


def _unambiguous(pairs: list[tuple[str, int]]) -> Months:
    meanings = Counter(name for name, _ in set(pairs))
    return {name: month for name, month in pairs if name and meanings[name] == 1}
