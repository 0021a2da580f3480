"""Models written against the first release import `Lagged` from here."""

from app.quant.models.families.lags import Lagged as Lagged
