"""Reading the observation table, one row per detection or empty frame."""

import re
import warnings
from collections.abc import Iterator
from decimal import Decimal
from math import cos, hypot, nan, pi, sin

from flight.constants import ARCSEC, DEGREE
from flight.sensing.sensor import rotate, sensor_direction
from ground.dates import infer_day_first
from ground.errors import InputError, LookoutWarning, located, quoted
from ground.formats.observation_columns import HOUR, SCHEMA
from ground.formats.photometry import SUN_IRRADIANCE_W_M2, irradiance_of
from ground.formats.sexagesimal import parse_sexagesimal
from ground.formats.table import Row, Table, plain_label
from ground.formats.text import Text
from ground.observations import NO_DIRECTION, Observation, Quaternion, ReadOptions, Vector
from ground.time import SCALES, from_mjd, parse_time

VERSION = 1
VERSION_COMMENT = "# Lookout observations, version"
MAX_ROWS = 1_000_000

_QUATERNION = ("q_w", "q_x", "q_y", "q_z")
_POSITION, _VELOCITY = ("x", "y", "z"), ("vx", "vy", "vz")
_STAR = ("star_ra", "star_dec")
_DIRECTION = ("ra", "dec", "az", "el")
_SIGNS_OF_AN_OBJECT = ("range", "mag", "irradiance", "intensity", "diameter_max", "diameter_min")
_CORE = {"time", "date", "ra", "dec", "az", "el", *_QUATERNION, *_POSITION, *_VELOCITY}
_BLANKS = {"", "-", "--", "n/a", "na", "#n/a", "null", "none"}
_QUATERNION_TOLERANCE = 1e-4  # rounding to four decimals stays inside this
_JD_OF_MJD_ZERO, _MJD_OF_UNIX_ZERO = Decimal("2400000.5"), 40587


def is_observation_table(text: Text) -> bool:
    try:
        return not Table(text, SCHEMA).columns.keys().isdisjoint({"ra", "az"})
    except InputError:
        return False


def read_table(text: Text, options: ReadOptions) -> Iterator[Observation | InputError]:
    """Each row, in the file's own frame, or the reason why it is refused."""
    _check_version(text)
    table = Table(text, SCHEMA)
    with located(text.path, table.header_line):
        _check_columns(table, options)
    if sum(1 for _ in table.rows()) > MAX_ROWS:
        raise InputError(f"is over the limit of {MAX_ROWS:,} rows", text.path)
    reader = _RowReader(table, options)
    for row in table.rows():
        try:
            yield reader.observation(row)
        except InputError as error:
            yield InputError(error.message, text.path, row.line)


def _check_version(text: Text) -> None:
    stated = re.search(rf"{VERSION_COMMENT} (\d{{1,9}})", text.lines[0])
    if stated and int(stated[1]) > VERSION:
        raise InputError(f"version {stated[1]} of the table needs a newer Lookout", text.path, 1)


def _check_columns(table: Table, options: ReadOptions) -> None:
    present = table.columns.keys()
    if not present & {"time", "date", "day_count"}:
        raise InputError("there is no time column: name it utc")
    if "minutes" in present:
        raise InputError("an angle is split over several columns: write it in one, like 16:00:46.3")
    direction = {"ra", "dec"}
    if not direction <= present and present & {"az", "el"}:
        direction = {"az", "el", *_QUATERNION}
    if missing := direction - present:
        raise InputError(
            f"there is no column for {', '.join(sorted(missing))}: a direction needs ra_deg and"
            " dec_deg, or az_deg, el_deg and the sensor's attitude q_w, q_x, q_y, q_z"
        )
    if len(missing := set(_STAR) - present) == 1:
        raise InputError(f"there is no column for {min(missing)}_deg: a star's place needs both")
    has_position = set(_POSITION) <= present
    if options.site or options.observer:
        if has_position:
            message = f"{table.path}: its observer columns give way to --site or --observer"
            warnings.warn(message, LookoutWarning, stacklevel=2)
    elif not has_position:
        raise InputError(
            "the observer is not known: give columns x_km, y_km and z_km,"
            " or --site LAT,LON,ALT_M, or --observer FILE"
        )
    elif 0 < len(missing := set(_VELOCITY) - present) < 3:
        raise InputError(f"the observer's velocity lacks {', '.join(sorted(missing))}")


class _RowReader:
    """Turns the rows of one table into observations."""

    def __init__(self, table: Table, options: ReadOptions):
        self._table, self._options, self._columns = table, options, table.columns
        self._factors = {k: SCHEMA.columns[k].units[m.unit] for k, m in table.columns.items()}
        self._least_width = 1 + max(m.position for k, m in table.columns.items() if k in _CORE)
        calendar: list[str] = [key for key in ("date", "time") if key in table.columns]
        self._time_keys = calendar or ["day_count"]
        self._time_words = " ".join(
            f"{table.columns[key].name} {table.columns[key].unit}" for key in self._time_keys
        ).upper()
        named = re.findall(r"\b(TAI|TT|GPS|UT1|TDB)(?:TIME)?\b", self._time_words)
        self._scale = named[0] if named else SCALES[0]
        self._day_first = infer_day_first(self._date_cells())
        self._cells: dict[str, str] = {}

    def observation(self, row: Row) -> Observation:
        self._load(row)
        time_ns = self._time()
        if self._cells.keys().isdisjoint(_DIRECTION):
            return self._empty_frame(row, time_ns)
        azimuth = elevation = attitude = None
        if self._is_in_sensor_frame():
            azimuth, elevation = self._angle("az", 2 * pi), self._angle("el", pi / 2)
            attitude = self._attitude()
            x, y, z = rotate(attitude, sensor_direction(azimuth, elevation))
        else:
            x, y, z = self._direction("ra", "dec")
        position, velocity = self._observer()
        range_km = self._positive("range", 1e7)
        sigma_range_km = range_km and self._positive("sigma_range", 1e7)
        major, minor = self._positive("diameter_max", pi), self._positive("diameter_min", pi)
        if major and minor and minor > major:
            raise InputError("the image's smallest diameter is larger than its largest")
        return Observation(
            time_ns=time_ns,
            direction=(x, y, z),
            sigma_rad=self._sigma(),
            observer_position_km=position,
            observer_velocity_km_s=velocity,
            range_km=range_km,
            sigma_range_km=range_km and (sigma_range_km or self._options.sigma_range_km),
            azimuth_rad=azimuth,
            elevation_rad=elevation,
            attitude=attitude,
            tracklet=plain_label(self._cells.get("tracklet", "")) or None,
            irradiance_w_m2=self._irradiance(),
            image_major_rad=major,
            image_minor_rad=minor,
            star_direction=self._star(),
            line=row.line,
            row=row.number,
        )

    def _empty_frame(self, row: Row, time_ns: int) -> Observation:
        """A detection that has lost its direction must not pass for an empty sky."""
        for key in (*_SIGNS_OF_AN_OBJECT, *_STAR):
            if key in self._cells:
                problem = "the row has no direction: give one, or for an empty frame clear this too"
                raise self._refusal(key, problem)
        position, velocity = self._observer()
        has_attitude = "az" in self._columns and not self._cells.keys().isdisjoint(_QUATERNION)
        has_attitude &= all(key in self._columns for key in _QUATERNION)
        return Observation(
            time_ns=time_ns,
            direction=NO_DIRECTION,
            sigma_rad=0.0,
            observer_position_km=position,
            observer_velocity_km_s=velocity,
            attitude=self._attitude() if has_attitude else None,
            empty_frame=True,
            line=row.line,
            row=row.number,
        )

    def _load(self, row: Row) -> None:
        """Keep the row's cells that hold a value, by key."""
        cells = self._table.cells(row)
        if len(cells) < self._least_width:
            raise self._table.wrong_width(cells)
        cells += [""] * (len(self._table.headings) - len(cells))
        self._cells = {
            key: cell
            for key, match in self._columns.items()
            if (cell := cells[match.position]).lower() not in _BLANKS or key == "tracklet"
        }

    def _date_cells(self) -> Iterator[str]:
        position = self._columns[self._time_keys[0]].position
        for row in self._table.rows():
            if re.search(r"(?<!\d)\d\d?[/ -]\d\d?[/ -]\d{4}\b", row.text):
                try:
                    yield self._table.cells(row)[position]
                except (InputError, IndexError):
                    continue  # the row is refused when its turn comes

    def _time(self) -> int:
        parts = [self._cell(key) for key in self._time_keys]
        if len(parts) == 2 and not re.fullmatch(r"\d\d?:[^-/]*(-[\d:]+)?|\d{6}(\.\d*)?", parts[1]):
            del parts[0]  # the time column holds the date as well
        text = " ".join(parts)
        if not re.fullmatch(r"\d{1,10}([.,]\d*)?", text):
            time_ns = parse_time(text, self._scale, self._day_first)
            if ":" not in text and not re.search(r"\d{6}", text):
                raise InputError(f"the time {quoted(text)} has no time of day")
            return time_ns
        count = Decimal(text.replace(",", "."))
        if "UNIX" in self._time_words:
            return from_mjd(count / 86400 + _MJD_OF_UNIX_ZERO)
        if "MJD" in self._time_words:
            return from_mjd(count, self._scale)
        if "JD" in self._time_words or "JULIAN" in self._time_words:
            return from_mjd(count - _JD_OF_MJD_ZERO, self._scale)
        raise InputError(
            f"the time {quoted(text)} is a bare number: write it like 2020-09-03T05:37:00.250,"
            " or head the column mjd, jd or unix_time"
        )

    def _is_in_sensor_frame(self) -> bool:
        """A table with both kinds of direction may use either in each row."""
        if "ra" not in self._columns or "dec" not in self._columns:
            return True
        return "ra" not in self._cells and all(k in self._cells for k in ("az", "el", *_QUATERNION))

    def _direction(self, ra_key: str, dec_key: str) -> Vector:
        ra, dec = self._angle(ra_key, 2 * pi), self._angle(dec_key, pi / 2)
        return cos(dec) * cos(ra), cos(dec) * sin(ra), sin(dec)

    def _star(self) -> Vector | None:
        if self._cells.keys().isdisjoint(_STAR):
            return None
        if "range" in self._cells:
            raise self._refusal("range", "the row names a star, and a star has no range")
        return self._direction(*_STAR)

    def _angle(self, key: str, limit: float) -> float:
        cell = self._cell(key)
        try:
            angle = self._number(key)
        except InputError:
            if not (sexagesimal := parse_sexagesimal(cell)):
                raise
            bare_ra = key in ("ra", "star_ra") and not self._columns[key].unit
            by_heading = HOUR if bare_ra else self._factors[key]
            factor = {"hours": HOUR, "deg": DEGREE}.get(sexagesimal.unit, by_heading)
            angle = sexagesimal.value * factor
        if abs(angle) > limit * (1 + 1e-12):
            raise self._refusal(key, f"{quoted(cell)} is out of range")
        return angle

    def _attitude(self) -> Quaternion:
        w, x, y, z = map(self._number, _QUATERNION)
        length = hypot(w, x, y, z)
        if abs(length - 1.0) > _QUATERNION_TOLERANCE:
            raise InputError(f"the quaternion is not a unit one: its length is {length:.6g}")
        return w / length, x / length, y / length, z / length

    def _observer(self) -> tuple[Vector, Vector | None]:
        if self._options.site or self._options.observer:
            return (nan, nan, nan), None
        moving = any(key in self._cells for key in _VELOCITY)
        return self._vector(_POSITION), self._vector(_VELOCITY) if moving else None

    def _sigma(self) -> float:
        """Of two axes the worse, so that neither is trusted too much."""
        axes = self._positive("sigma_first", 1.0), self._positive("sigma_second", 1.0)
        worse = max(filter(None, axes), default=None)
        return self._positive("sigma", 1.0) or worse or self._options.sigma_arcsec * ARCSEC

    def _irradiance(self) -> float | None:
        for key in ("irradiance", "intensity"):
            if key in self._cells:
                return self._positive(key, SUN_IRRADIANCE_W_M2)
        return irradiance_of(self._number("mag") if "mag" in self._cells else None)

    def _positive(self, key: str, limit: float) -> float | None:
        if key not in self._cells:
            return None
        value = self._number(key)
        if not 0.0 < value <= limit:
            problem = "is too large" if value > 0 else "is not positive; leave it empty if unknown"
            raise self._refusal(key, f"{quoted(self._cells[key])} {problem}")
        return value

    def _vector(self, keys: tuple[str, str, str]) -> Vector:
        x, y, z = map(self._number, keys)
        return x, y, z

    def _number(self, key: str) -> float:
        cell = self._cell(key)
        try:
            return self._table.number(cell) * self._factors[key]
        except InputError as error:
            number, _, unit = cell.rpartition(" ")
            factor = SCHEMA.columns[key].units.get(unit.lower().replace("/", ""))
            if factor and re.fullmatch(r"[-+]?[\d.,]+", number):
                return self._table.number(number) * factor
            raise self._refusal(key, error.message) from None

    def _cell(self, key: str) -> str:
        if key not in self._cells:
            raise self._refusal(key, "the value is missing")
        return self._cells[key]

    def _refusal(self, key: str, problem: str) -> InputError:
        return InputError(f"{self._columns[key].heading}: {problem}")
