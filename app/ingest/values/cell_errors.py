"""Each function explains an unreadable cell with a code, and a sentence to follow `Line 7`."""

import re

from app.ingest.options import DateOrder
from app.ingest.values.timestamps import is_date, read_date, split_stamp
from app.messages import quoted

_ROUNDED = re.compile(r"\d[.,]\d+e\+\d\d|(?<!:)\d\d:\d\d[.,]\d", re.I)


def bad_time(text: str, order: DateOrder | None) -> tuple[str, str]:
    stamp = split_stamp(text)
    if not text.strip():
        return "missing_date", "has no date or time. Add it, or remove the line."
    if _ROUNDED.search(text):
        remedy = "A spreadsheet seems to have cut it short; send the original file."
    elif stamp and is_date(stamp.date_text) and read_date(stamp.date_text, order) is None:
        read_as = f"Other dates were read as `date_order={order}`. " if order else ""
        remedy = f"{read_as}Write all dates alike, or give `date_order`."
    else:
        remedy = "Correct it; if the column or its format was misjudged, give `time_column` or `time_format`."
    return "invalid_date", f"has {quoted(text)}, which is no valid date or time. {remedy}"


def bad_number(text: str, column: str) -> tuple[str, str]:
    remedy = (
        "Correct it, or give `decimal` if its decimal mark was misjudged"
        if re.search(r"\d[.,]\d", text)
        else "Correct it, or remove the line"
    )
    return "invalid_number", f"has {quoted(text)} in column {quoted(column)}, which is no number. {remedy}."
