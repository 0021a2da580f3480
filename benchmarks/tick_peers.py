"""A trade file's filters and five-minute realized variance, as a user of polars or DuckDB writes them.

Both are told the columns, the hours and the exchange, and leave out the outlier rule and the other measures.
"""

from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from app.quant.daily import Floats
from app.quant.ticks.simulate import MAIN_EXCHANGE

OPENS, CLOSES, INTERVAL = 34_200, 57_600, 300  # seconds
REGULAR_SALE = "^[ @*EFI]*$"


def polars_rv(path: Path) -> Floats:
    is_text = path.suffix == ".csv"
    price, second = pl.col("PRICE"), pl.col("DT").dt.time().cast(pl.Int64) / 1e9
    trades = (pl.scan_csv if is_text else pl.scan_parquet)(path)
    trades = trades.filter(pl.col("EX") == MAIN_EXCHANGE, price > 0, pl.col("CORR") == 0)
    if is_text:  # after the filter, which leaves fewer to parse
        trades = trades.with_columns(pl.col("DT").str.to_datetime("%Y-%m-%d %H:%M:%S%.3f", cache=False))
    is_regular = pl.col("COND").fill_null("").str.contains(REGULAR_SALE)
    days = (
        trades.filter(second.is_between(OPENS, CLOSES), is_regular)
        .group_by(pl.col("DT").dt.date().alias("day"), ((second - OPENS) / INTERVAL).ceil().alias("slot"))
        .agg(first=price.first().log(), last=price.last().log())
        .sort("day", "slot")
        .group_by("day", maintain_order=True)
        .agg(rv=(pl.col("last").diff().fill_null(pl.col("last") - pl.col("first")) ** 2).sum())
    )
    return days.collect(engine="streaming")["rv"].to_numpy()


def duckdb_rv(path: Path) -> Floats:
    query = f"""
        with slots as (
            select DT::date as day, ceil((epoch(DT::time) - {OPENS}) / {INTERVAL}) as slot,
                ln(arg_min(PRICE, DT)) as first, ln(arg_max(PRICE, DT)) as last
            from '{path}'
            where EX = '{MAIN_EXCHANGE}' and PRICE > 0 and CORR::int = 0
                and epoch(DT::time) between {OPENS} and {CLOSES}
                and regexp_matches(coalesce(COND, ''), '{REGULAR_SALE}')
            group by all
        ), returns as (
            select day, last - coalesce(lag(last) over (partition by day order by slot), first) as r
            from slots
        )
        select sum(r * r) as rv from returns group by day order by day
    """
    with duckdb.connect() as connection:
        return np.asarray(connection.sql(query).fetchnumpy()["rv"])
