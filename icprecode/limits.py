"""Limits on input, well above real use. Each is checked before anything large is allocated."""

from icprecode.errors import InputError

SCENARIO_BYTES = 2 * 2**20  # also of its text once aliases are expanded
TABLE_BYTES = 128 * 2**20
TABLE_LINES = 5_000_000
LINE_CHARACTERS = 2**20
EXPORT_LINE_CHARACTERS = 2**25  # a line of our own CSV export holds a whole band
ALIST_BYTES = 32 * 2**20
BINARY_BYTES = 4 * 2**30
DEPTH = 16
NODES = 200_000  # once aliases are expanded
KEYS = 2_000  # of one section
VARIABLES = 10_000  # of one file
CELLS = 500_000  # of one cell array or struct array
NUMBER_CHARACTERS = 200

USERS = 32
ANTENNAS = 64
SUBCARRIERS = 8192  # of a band
TAPS = 256  # of a delay profile
ALPHABET_BITS = 256  # over all users and streams
CONSTELLATIONS = 16  # that one message chooses from
GRID_POINTS = 10_000
REALIZATIONS = 1_000_000
ENTRIES = 20_000_000  # of all links together, and of one array in a file
CASES = 10_000  # of one sweep
STUDY_ENTRIES = 100_000_000  # of all links in all cases
ITEMS = 50_000_000  # of one design: SNRs times realizations, in all cases
NAME_CHARACTERS = 60  # of a design or a constellation

SNR_DB = 200
GAIN_DB = 300
RECEIVED_DB = 240  # SNR, power and a link together; past it, rounding nears the noise
MAGNITUDE = 1e30  # of a matrix entry
FACTOR = 1e12  # a power or a weight

SEED = 2**63 - 1
STARTS = 10_000
ITERATIONS = 100_000
FRAMES = 10**9
THROUGHPUT_FRAMES = 10**6
SLOT = 2**16  # channel uses
CODE_RATES = 256  # in a list
LIST_SIZE = 2**16
CODE_LENGTH = 2**17
CODE_EDGES = 2**21


def check(found: float, limit: float, what: str) -> None:
    """Refuse a count that is past its limit."""
    if found > limit:
        raise InputError(f"too many {what}: found {found:,}, and the limit is {limit:,}")
