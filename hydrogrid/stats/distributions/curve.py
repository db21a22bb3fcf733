"""What all distributions pass around."""

import math

Curve = tuple[float, float, float, float, float]  # parameters; the unused ones are NaN
LMoments = tuple[float, float, float, float, float]  # l1, l2, t3, t4, t5

NO_CURVE: Curve = (math.nan, math.nan, math.nan, math.nan, math.nan)

# A ratio this near to 1 is 1 but for rounding, and belongs to no distribution.
LARGEST_RATIO = 1 - 1e-9
