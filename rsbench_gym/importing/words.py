"""The words that files use for dates, assets, prices and gaps, and how names are compared."""

import re
import unicodedata


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# The sets of names hold them as `plain` spells them.
DATE = _words("date dates datum fecha data dato datetime timestamp 日期 日付 날짜 일자 дата")
YEAR = _words("year yr yyyy jahr annee ano anno")
MONTH = _words("month mon mm monat mois mes mese")
QUARTER = _words("quarter qtr q quartal trimestre")
DAY = _words("day dd tag jour dia giorno")
_OTHER_DATE = _words(
    "time period timeperiod week dt caldt dlycaldt mthcaldt zeit periode yearmonth ym unix epoch "
    "unixtime unixtimestamp 时间"
)
# The times at which a price bar starts and ends.
_TIME_OF = "(kline|bar)?({})time(stamp)?(ms|utc)?"
CLOSING_TIME = re.compile(_TIME_OF.format("close|closing|end") + "|timeclose|收盘时间")
BAR_TIME = re.compile(_TIME_OF.format("open|start") + f"|timeopen|开盘时间|{CLOSING_TIME.pattern}")

# Columns that say whose row it is in a long table, the most lasting identifier first.
TICKERS = ("permno", "ticker", "tickers", "symbol", "symbols")
IDENTIFIERS = (
    *TICKERS,
    *("tic", "ric", "isin", "cusip", "gvkey"),
    *("asset", "assetid", "security", "secid", "instrument", "stock", "series", "seriesid"),
    *("code", "id", "name", "tenor", "maturity"),
)

# Codes that are text even where they are all digits, or look like 12345E10.
CODES = re.compile(r"(cusip|sedol|isin)\d*$")

# Names of a closing price, the best kind first.
CLOSES = (
    _words(
        "adjclose adjustedclose closeadj closeadjusted adjusted adjcloseprice adjustedcloseprice "
        "adjustedclosingprice adjprice adjustedprice adjprc adjclosing adjschluss"
    ),
    _words(
        "close closelast closeprice closingprice closing schluss schlusskurs schlusspreis cloture "
        "cierre chiusura fechamento slotkoers zamkniecie 收盘 收盘价 終値 종가 закрытие"
    ),
    _words("last lastprice pxlast settle zuletzt letzter dernier ultimo"),
    _words(
        "price prices prc dlyprc mthprc prccd prccm nav kurs preis cours prix precio prezzo preco "
        "цена"
    ),
)
OTHER_FIELDS = _words(
    "open high low volume vol openprice highprice lowprice adjopen adjhigh adjlow adjvolume bid "
    "ask vwap change dividend dividends stocksplits capitalgains turnover marketcap ret return "
    "returns pxopen pxhigh pxlow pxvolume cfacpr ajexdi ajexm adjfactor eroffnung eroffnungspreis "
    "eroffnungskurs hoch tief tageshoch tagestief volumen umsatz vortag ouverture apertura "
    "abertura 开盘 开盘价 最高 最高价 最低 最低价 成交量 昨收 前收盘 前收盘价"
)

# In lower case, with punctuation.
MISSING = _words(
    ". .. ... - -- --- – — ? : * na n/a n.a. n.a nan -nan nat <na> null none nil nd n.d. n/d nc "
    "missing k.a. n.v. \\n #n/a #na #nv #n/d #value! #div/0! #ref! #num! #name? #null! #wert! $-"
) | {"", "#n/a n/a", "$ -", "no data", "not available"}


def plain(name: str) -> str:
    """Return only a name's letters and digits, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return unicodedata.normalize("NFC", "".join(filter(str.isalnum, letters)))


def tidy(name: str) -> str:
    """Return a name on one line, with single spaces."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def folded(name: str) -> str:
    """Return a name without its letter case and stray spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def names_dates(name: str) -> bool:
    """Say whether a heading is one that a column of dates would have."""
    word = plain(name)
    if any(word in names for names in (DATE, YEAR, MONTH, QUARTER, DAY, _OTHER_DATE)):
        return True
    pattern = r"(?<!up)date\b|\bdate[\W_]|^yyyy|(日期|日付)$"
    return len(name) <= 30 and bool(BAR_TIME.fullmatch(word) or re.search(pattern, name.casefold()))


def names_codes(name: str) -> bool:
    """Say whether a heading is one that a column of assets' codes would have."""
    ending = r"(code|kode?|codigo|cd|(?<![a-z])(id|no|nr)|代码|代碼|代號|コード|코드|код)$"
    return plain(name) in IDENTIFIERS or bool(re.search(ending, folded(name)))
