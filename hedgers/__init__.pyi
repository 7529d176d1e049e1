from .expected_vol import ExpectedVol as ExpectedVol
from .implied_delta import ImpliedDelta as ImpliedDelta
from .rebalancing.every_close import EveryClose as EveryClose
from .rebalancing.every_tick import EveryTick as EveryTick
from .regression_beta import RegressionBeta as RegressionBeta
from .sticky_strike import StickyStrike as StickyStrike
from .unhedged import Unhedged as Unhedged
