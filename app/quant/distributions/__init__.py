"""Laws of the standardised return, each with mean 0 and variance 1."""

from app.quant.distributions.distribution import Law
from app.quant.distributions.nig import NormalInverseGaussian
from app.quant.distributions.symmetric import Ged, Laplace, Normal, StudentT
from app.quant.distributions.two_piece import SkewedGed, SkewT

LAWS: dict[str, type[Law]] = {
    "normal": Normal,
    "t": StudentT,
    "skew-t": SkewT,
    "laplace": Laplace,
    "ged": Ged,
    "sged": SkewedGed,
    "nig": NormalInverseGaussian,
}
