"""The vol of vol that is assumed where none is given."""

from marketdata.compiled.jit import kernel

# By maturity in years: Bennett and Gil, Volatility Trading, figure 35.
_MATURITIES, _VOLS_OF_VOL = (0.25, 0.5, 1.0, 2.0), (0.85, 0.70, 0.55, 0.40)


@kernel
def typical_vol_of_vol(years: float) -> float:
    years, i = min(max(years, _MATURITIES[0]), _MATURITIES[-1]), 1
    while _MATURITIES[i] < years:
        i += 1
    weight = (years - _MATURITIES[i - 1]) / (_MATURITIES[i] - _MATURITIES[i - 1])
    return _VOLS_OF_VOL[i - 1] + weight * (_VOLS_OF_VOL[i] - _VOLS_OF_VOL[i - 1])
