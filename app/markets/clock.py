"""Times and durations are whole numbers of nanoseconds."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
# Stamps and NumPy's dates count from this day.
EPOCH_ORDINAL = date(1970, 1, 1).toordinal()
