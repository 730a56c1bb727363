from .blinding import still_blind as still_blind
from .blinding import unblind as unblind
from .design import load_design as load_design
from .folder import Study as Study
from .folder import Trial as Trial
from .folder import is_study as is_study
from .folder import load_study as load_study
from .running import run_study as run_study
