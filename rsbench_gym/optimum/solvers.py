"""The solvers of the built-in kinds of market, with the preferred ones first."""

from .grid.optimum import GridOptimum
from .linear.optimum import LinearOptimum
from .mandates.optimum import CertifiedOptimum
from .quadratic.optimum import QuadraticOptimum
from .regimes.optimum import RegimeOptimum
from .regimes.unseen import UnseenRegimes

LINEAR_SOLVERS = LinearOptimum, QuadraticOptimum, GridOptimum, CertifiedOptimum
REGIME_SOLVERS = RegimeOptimum, UnseenRegimes
