"""The columns of an observation table, under the names and units that observers give them."""

from flight.constants import ARCSEC, DEGREE
from ground.formats.columns import Column, Schema

HOUR = 15 * DEGREE


def _units(*groups: tuple[str, float]) -> dict[str, float]:
    """The first unit is the one assumed where a heading has none."""
    return {"": groups[0][1]} | {name: size for names, size in groups for name in names.split()}


def _sigma_names(*quantities: str) -> str:
    words = ("sigma", "sig", "std", "sd", "err", "error", "unc", "uncertainty", "rms")
    return " ".join(f"{word}{name} {name}{word}" for name in quantities for word in words)


def _observer(component: str) -> str:
    owners = ("observer", "obs", "platform", "sensor", "sc")
    return " ".join([component, *(f"{owner}{component} {component}{owner}" for owner in owners)])


_DEGREES = ("deg degree degrees dms", DEGREE)
_RADIANS = ("rad radian radians", 1.0)
_ANGLE = _units(_DEGREES, _RADIANS)
_SMALL_ANGLE = _units(
    ("arcsec arcsecs arcsecond arcseconds asec as", ARCSEC),
    ("mas", ARCSEC / 1000),
    ("arcmin", 60 * ARCSEC),
    ("mrad", 1e-3),
    ("urad \u03bcrad", 1e-6),
    _DEGREES,
    _RADIANS,
)
_LENGTH = _units(
    ("km kilometres kilometers", 1.0), ("m metre metres meter meters", 1e-3), ("ft", 3.048e-4)
)
_SPEED = _units(("kms kmps kmsec", 1.0), ("ms mps msec", 1e-3))
_TIME = _units(("utc ut gmt z iso isot iso8601 tai tt gps ut1 tdb jd mjd jdutc mjdutc unix", 1.0))
_CLOCK = _TIME | _units(("hms", 1.0))
_HOURS = ("h hr hrs hour hours hms", HOUR)

SCHEMA = Schema(
    {
        "time": Column(
            "utc time timestamp datetime epoch utctime timetag obstime dateobs datetimeobs"
            " utcdatetime timeobs ut ut1 tai tt tdb gpstime t",
            _CLOCK,
        ),
        "date": Column("date utcdate obsdate", _CLOCK),
        "day_count": Column("mjd jd juliandate mjdobs unixtime", _TIME),
        "ra": Column("ra rightascension alpha \u03b1", _units(_DEGREES, _HOURS, _RADIANS)),
        "dec": Column("dec declination decl de delta \u03b4", _ANGLE),
        "star_ra": Column("starra starrightascension", _units(_DEGREES, _HOURS, _RADIANS)),
        "star_dec": Column("stardec stardeclination", _ANGLE),
        "minutes": Column("ram ramin decm decmin decarcmin dem"),
        "az": Column("az azimuth", _ANGLE, strict=False),
        "el": Column("el elevation elev", _ANGLE, strict=False),
        **{f"q_{a}": Column(f"q{a} quat{a} quaternion{a}") for a in "wxyz"},
        "range": Column("range distance dist dis rho rng slantrange", _LENGTH),
        "sigma_range": Column(_sigma_names("range", "distance", "dist", "dis", "rho"), _LENGTH),
        "sigma": Column(f"sigma {_sigma_names('angle', 'ang')}", _SMALL_ANGLE),
        "sigma_first": Column(_sigma_names("ra", "az"), _SMALL_ANGLE),
        "sigma_second": Column(_sigma_names("dec", "de", "el"), _SMALL_ANGLE),
        **{a: Column(f"{_observer(a)} pos{a} position{a} r{a}", _LENGTH) for a in "xyz"},
        **{
            f"v{a}": Column(f"{_observer('v' + a)} vel{a} velocity{a} {a}dot", _SPEED)
            for a in "xyz"
        },
        "tracklet": Column("tracklet trackletid track trackid trk"),
        "irradiance": Column("irradiance", _units(("wm2", 1.0))),
        "intensity": Column("intensity flux", {"wm2": 1.0}, strict=False),
        "mag": Column("mag magnitude vmag", _units(("mag v", 1.0)), strict=False),
        "diameter_max": Column("diametermax maxdiameter imagemajor", _SMALL_ANGLE),
        "diameter_min": Column("diametermin mindiameter imageminor", _SMALL_ANGLE),
    }
)
