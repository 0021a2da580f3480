"""The names of the cleaning rules."""

from typing import Literal

Overlap = Literal["add", "replace"]
TickKind = Literal["trades", "quotes", "bars"]
Rule = Literal["p1", "p2", "p3", "t1", "t2", "t3", "t4", "q1", "q2", "q3", "outliers"]
OutlierRule = Literal["none", "bnhls", "brownlees-gallo"]

# In the order in which they are applied.
RULES: dict[TickKind, tuple[Rule, ...]] = {
    "trades": ("p1", "p2", "p3", "t1", "t2", "t3", "t4", "outliers"),
    "quotes": ("p1", "p2", "p3", "q1", "q2", "q3", "outliers"),
    "bars": ("p1", "p2", "p3", "t3", "outliers"),
}
