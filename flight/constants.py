"""Physical constants in kilometres, seconds and radians."""

from math import pi

MU_EARTH = 398600.4415  # km^3/s^2, EGM96
EARTH_RADIUS = 6378.1363  # km, the reference radius that goes with J2
J2 = 1.0826267e-3
MU_SUN = 1.32712440041e11
MU_MOON = 4902.80007
LIGHT_SPEED = 299792.458

TWO_PI = 2.0 * pi
DEGREE = pi / 180.0
ARCSEC = DEGREE / 3600.0
