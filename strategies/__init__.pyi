from .butterfly import Butterfly as Butterfly
from .risk_reversal import RiskReversal as RiskReversal
from .short_straddle import ShortStraddle as ShortStraddle
from .structure import Structure as Structure
