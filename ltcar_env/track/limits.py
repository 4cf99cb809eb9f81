"""The limits of track input, each far above real use."""

from ltcar_env.tables.limits import MAX_ROWS

MAX_FILE_BYTES = 64_000_000
MAX_YAML_BYTES = 500_000
MAX_POINTS = MAX_ROWS
MAX_CONES = 5_000
MAX_PIXELS = 25_000_000
MAX_FILES = 20
MAX_PIECES = 10_000
MAX_NODES = 400_000
MAX_NAME_CHARACTERS = 200
MAX_NOTES = 100

# In metres.
MIN_LENGTH = 0.01
MAX_LENGTH = 400_000.0
MAX_WIDTH = 10_000.0
MAX_COORDINATE = 1e8

# Rise over distance, radians, and factors on the tires' friction.
MAX_GRADE = 1.0
MAX_BANKING = 1.0
MIN_FRICTION, MAX_FRICTION = 0.02, 5.0

# The least value of 1 - curvature * offset between the edges. At 0, Frenet coordinates fold over.
MIN_STRETCH = 0.2
