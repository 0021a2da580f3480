"""What the history keeps beside each forecast, so that scoring it need not read the forecast."""

from pydantic import BaseModel

from app.quant.daily import Changes, Units
from app.series.data import ReturnKind


class Summary(BaseModel):
    """Of the next day."""

    variance: float
    var: dict[float, float]  # by level
    units: Units
    changes: Changes = "log"
    returns: ReturnKind
    proxy: str
    proxy_scale: float
    # A local scale follows the series as it grows, so it is not kept, and `proxy_scale` is 1.
    is_scale_local: bool = False
