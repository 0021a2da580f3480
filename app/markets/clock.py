"""Times and durations are whole numbers of nanoseconds."""

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
