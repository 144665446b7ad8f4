from .errors import DataWarning as DataWarning
from .errors import FitWarning as FitWarning
from .errors import SolverError as SolverError
from .space import Space as Space

__version__: str
