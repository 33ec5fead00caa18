"""Visual magnitudes and irradiance, for light with the Sun's spectrum."""

from math import log10

SUN_IRRADIANCE_W_M2, _SUN_MAGNITUDE = 1361.0, -26.74
_NO_MAGNITUDE = 90.0  # photometry tools write 99 for a failure


def irradiance_of(magnitude: float | None) -> float | None:
    if magnitude is None or abs(magnitude) >= _NO_MAGNITUDE:
        return None
    return SUN_IRRADIANCE_W_M2 * 10 ** (0.4 * (_SUN_MAGNITUDE - magnitude))


def magnitude_of(irradiance_w_m2: float) -> float:
    return _SUN_MAGNITUDE - 2.5 * log10(irradiance_w_m2 / SUN_IRRADIANCE_W_M2)
