"""A column's name suggests its role, whatever its case, accents, punctuation or bracketed units."""

import re
import unicodedata
from functools import lru_cache

from app.quant.columns import MEASURE_SPELLINGS, plain_name

# The roles that returns can come from, the best first.
SOURCE_ROLES = ("return", "adjusted_close", "close", "price", "return_open_close")

_DEAL = "(trade|trd|last|exec|execution|executed|deal|fill|transaction|transact|match|tick|sale)"
_PRICE = "(price|px|prc|rate)"
_CURRENCY = "(usdt?|eur|gbp|jpy|chf)?"


def _bar_names(english: str, others: str) -> tuple[str, ...]:
    return (f"(px)?{english}{_PRICE}?{_CURRENCY}|{others}", f"(mid|bid){english}|{english}(mid|bid)")


# For each role, patterns from the surest to the least sure.
_ROLES = {
    "date": (
        "(trade|trading|observation|business|price|asof|quote|dlycal)?(date|day|dt)g?|dateid|dtyyyymmdd"
        "|data|datum|fecha|dato|jour|tag|дата|日期|日付|交易日期|날짜|일자|tarih|trddt",
        "index|period|week|month|yyyymmdd|d",
    ),
    "time": (
        "tsevent|siptimestamp|timem|(open|start|bar|window)(time|start|timestamp)",
        f"({_DEAL}|quote|event|exchange|gmt|utc)?(datetime|timestamp|time|ts)(utc|gmt|g|s|ms|us|ns)?"
        "|unix(time|timestamp)?|epoch(s|ms|us|ns)?|zeit|uhrzeit|heure|hora|czas|ora|tijd|время|时间|時刻|t",
        ".*(time|stamp|epoch).*|ts(recv|ms|ns)|.*(ofday|midnight)|when|seconds|hour|start|end",
    ),
    "symbol": (
        "symbol|sym|symroot|ticker|tickersymbol|ric|tscode",
        "instrument|pair|currencypair|security|contract|stock|asset|product|productid|isin|тикер",
        "instrumentid|securityid|permno|secid|stockcode|stkcd|code",
    ),
    "symbol_suffix": ("sym(bol)?suffix",),
    "exchange": ("ex|exch|exchange|exchangecode|exchangeid|venue|mic",),
    "condition": ("trscond|cond|(sale|trade)?conditions?(codes?)?",),
    "correction": ("trcorr|corr|(trade)?correction(indicator)?",),
    "event": ("type|action|event|eventtype|ticktype",),
    "price": (
        f"{_DEAL}?{_PRICE}{_CURRENCY}|preis|kurs|prix|cours|precio|prezzo|preco|cena|koers|цена|价格|成交价",
        "last|pxlast|ltp|lasttradedprice|trdprc1|dernier|ultimo|zuletzt|latest|nav|p",
        f"mid{_PRICE}?|midpoint|settle|settlement(price)?|level|indexlevel",
    ),
    "bid": (f"(best)?bid{_PRICE}?(0|00|1)?|pxbid|geld|bp",),
    "ask": (f"(best)?(ask|offer|ofr){_PRICE}?(0|00|1)?|pxask|brief|ap",),
    "open": _bar_names(
        "open(ing)?",
        "o|otwarcie|eroffnung|eroeffnung|erster|ouverture|ouv|apertura|abertura|opnprc|откр(ытие)?|开盘价?|始値|시가",
    ),
    "high": _bar_names(
        "high", "h|max|najwyzszy|hoch|(plus)?haut|maximo|massimo|maxima|максимум|макс|最高价?|高値|고가|hiprc"
    ),
    "low": _bar_names(
        "low", "l|min|najnizszy|tief|(plus)?bas|minimo|minima|минимум|мин|最低价?|安値|저가|loprc"
    ),
    "close": _bar_names(
        "clos(e|ing)(last)?",
        "c|zamkniecie|schluss(kurs)?|cloture|cierre|chiusura|fechamento|slot(koers)?|закрытие|收盘价?|終値"
        "|종가|clsprc",
    ),
    "adjusted_close": (f"adj(usted)?(close|closing)?{_PRICE}?|closeadj(usted)?",),
    "return": (
        "(daily)?(log)?(returns?|rets?)(pct|percent)?",
        "(returns?|ret)(closeclose|cc)|closetoclose(return)?|(simple|total|pct)returns?|dlyret|logr|r"
        "|rendite|rendement|rendimiento|retorno",
    ),
    "return_open_close": ("(returns?|ret)(openclose|opentoclose|oc)|opentoclose(return)?",),
    "return_overnight": ("returnovernight|overnight(return)?",),
    # Columns that are never prices, however much their values look like them.
    "other": (".*(volume|size|siz|qty|quantity|amount|count|id)|vol|v|wolumen|volumen|side|spread|trades",),
}
_PATTERNS = {
    role: [re.compile(unicodedata.normalize("NFKD", pattern)) for pattern in patterns]
    for role, patterns in (_ROLES | MEASURE_SPELLINGS).items()
}
_TICKER = re.compile(r"[.^]?[A-Z]{1,4}([.=-][A-Z]{1,3})?")
# Without its point, `B.P` would be a bid.
_EXCHANGE_TICKER = re.compile(r"[A-Z]{1,2}\.[A-Z]")


def is_ticker(name: str) -> bool:
    """Whether a name is written as most tickers are: `C`, `AAPL.O`, `^GSPC`."""
    return bool(_TICKER.fullmatch(name))


@lru_cache(maxsize=4096)
def roles_of(name: str) -> dict[str, int]:
    """The roles that a name may stand for, each with its rank: 0 is the surest."""
    plain = "" if _EXCHANGE_TICKER.fullmatch(name) else plain_name(name)
    ranks: dict[str, int] = {}
    for role, patterns in _PATTERNS.items():
        for rank, pattern in enumerate(patterns):
            if pattern.fullmatch(plain):
                ranks.setdefault(role, rank)
    return ranks


def split_symbols(names: list[str]) -> list[tuple[str, str] | None]:
    """`SPY.Close` and `SPX2.rv` hold an instrument and a role. In `AAPL.O` the letter is an exchange."""
    parts = list(map(_split_symbol, names))
    whole = {part[0] for part in parts if part and (len(part[1]) > 1 or part[1] in "cCr")}
    return [part if part and part[0] in whole else None for part in parts]


def _split_symbol(name: str) -> tuple[str, str] | None:
    symbol, _, rest = name.rpartition(".")
    if symbol and not roles_of(name).keys() - {"other"} and roles_of(rest):
        return symbol, rest
    return None


def count_known_names(text: str) -> int:
    return sum(bool(roles_of(word)) for word in re.split(r"[,;|\t\r\n]", text)[:100])
