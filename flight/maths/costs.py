"""What each piece of work costs, for the jobs to yield.

The unit is one 32-byte block of garbage on 64-bit MicroPython without ulab. Every float is such a
block, and making and collecting them is most of the run time, so blocks follow time closely and,
unlike time, are the same in every run. `benchmarks/budgets/costs.py` counts the blocks made
between two yields on the real interpreter, and prints them beside what each line yielded.
"""

STEP = 16000  # what one `Monitor.step` may spend; the slice that passes it is still finished
START_JOB = 500
WHOLE_HEAP = -1  # no price: from here on, the job needs the room that a second one would hold

# For each element of a symmetric matrix's lower triangle, or each of its rows.
OUTER_ELEMENT = 3
PACKED_ELEMENT = 11
PROJECTED_ROW = 30
TRANSFORMED_ROW = 190

# Association
READ_SIGHTING = 35
PREDICT_TRACKLET = 100
GATE_SIGHTING = 7
EXTEND_TRACKLET = 270
FOLLOW_RANGE = 170
START_TRACKLET = 800
REVIEW_TRACKLET = 60
TURN_RATE = 50
SKIP_TRIPLE = 16
TRY_TRIPLE = 120
MATCH_FIXED_SOURCE = 120
PLACE_SIGHTING = 420
LAD_START = 8  # for each value, times the square of the number of coefficients
LAD_PIVOT = 10  # for each value and coefficient
SCREEN_VALUE = 27
AVERAGE_SIGHTING = 220
SENSOR_PARTIALS = 120
STORE_POINT = 100
SCAN_TRACK = 15

# Orbits
SHORT_STEP = 520
LONG_STEP = 1020
PLACE_BODIES = 450
SHORT_PARTIALS = 660
LONG_PARTIALS = 2250
PROCESS_NOISE = 470
HARMONIC_TERM = 30
SAMPLE_LOOK = 700
WEIGH_LOOK = 4000

# Estimation
EQUATIONS = 110
SOLVE_CALIBRATION = 1650
SOLVE_STATE = 1900
STORE_ORBIT = 2000
STORE_FORECAST = 150
LOAD_MATRIX = 1400
TEST_STEP = 800
STAR = 1800
RANGE_SCAN = 500
RANGE_SCAN_SIGHTING = 280
PLANE_POSITION = 80
CONIC_FIT = 560
SEPARATION = 32
MERGE_POINTS = 600
COARSE_GATE = 500

# Encounters
APSIS_TEST = 1250
WINDOW_PASS = 28
WINDOW_SEARCH = 560
WINDOW_STEP = 420
ERROR_BOUND = 160
APPROACH = 400
JUDGE = 300
PROBABILITY = 150
PROBABILITY_NODE = 35
GEOMETRY = 2600
LOAD_ADVICE = 1500
ADVICE_WAIT = 112000  # what an alert waits for its advice: under a second's work
RELAY = 1
BURN_EXITS = 1800
BURN_TIME = 1400
BURN_STRIDE = 410
BURN_PASS = 2100
BURN_TRACK = 150
REVISE = 1000
DROP_PASSED = 4200


def harmonics(degree: int) -> int:
    """What one kick of the precise force model costs more than one of the cheap model."""
    return HARMONIC_TERM * (degree + 1) * (degree + 2) // 2 if degree > 2 else 0


def scalar_measurement(size: int) -> int:
    """The filter's update, with a bordered matrix of so many rows."""
    return PROJECTED_ROW * size + OUTER_ELEMENT * size * (size + 1) // 2
