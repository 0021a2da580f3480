"""Each distribution of the standardised return has mean 0 and variance 1."""

from app.quant.distributions.distribution import Distribution
from app.quant.distributions.johnson import JohnsonSu
from app.quant.distributions.nig import NormalInverseGaussian
from app.quant.distributions.symmetric import Ged, Laplace, Normal, StudentT
from app.quant.distributions.two_piece import SkewedGed, SkewT

DISTRIBUTIONS: dict[str, type[Distribution]] = {
    "normal": Normal,
    "t": StudentT,
    "skew-t": SkewT,
    "laplace": Laplace,
    "ged": Ged,
    "sged": SkewedGed,
    "nig": NormalInverseGaussian,
    "jsu": JohnsonSu,
}
