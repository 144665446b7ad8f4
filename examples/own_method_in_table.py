"""Add a method of your own as another row of the paper's simulation table.

Leave out ``replicates`` and ``k`` for the full table.
"""

import math
import sys
from pathlib import Path

import cvxvar

# paper_repro comes with the repository and is not installed with the library.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from paper_repro import methods, table
from paper_repro.generator import Draw
from paper_repro.runner import Options


def distance_weighted(draw: Draw, seed: int) -> cvxvar.SpatialVAR:
    """No radius, but a coefficient costs more the farther it reaches."""
    penalty = cvxvar.L1(lambda terms: 1 + terms.distance)
    return methods.model(draw.space, math.inf, seed, penalty=penalty).fit(draw.series)


options = Options(Path("own_method"), replicates=3, k=(100,), jobs=1)
table.run(options, methods.METHODS | {"distance_weighted": distance_weighted})
print((options.out / "table.md").read_text())
