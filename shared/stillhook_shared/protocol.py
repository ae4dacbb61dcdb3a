"""The messages of the serial link. docs/protocol.md is the specification."""

from stillhook_shared.frames import MAX_BODY

VERSION = 1

# Version, kind, client, sequence number. Every version starts with these.
HEADER = "<BBHH"
HEADER_BYTES = 6
MAX_PAYLOAD = MAX_BODY - HEADER_BYTES
MAX_NUMBER = (1 << 30) - 1

STATUS, INFO, JOURNAL, STOP, CHUNK, COMMIT, SAMPLES, DETAILS, PROBLEM, STEER = range(1, 11)
# These begin with the ticket of the latest status, which is good for one request.
MOVE, RESET, HOME, BEGIN, ROLLBACK, CONSOLE, RECORD, LOGGED_MOVE, CALM = range(16, 25)
# So do these, which are taken in a motion too.
JOG, REDIRECT = 25, 26
# Added to a kind, this makes it one of both axes. Only a board with a trolley knows those.
WITH_TROLLEY = 0x40
DONE, REFUSED = 0x80, 0x81

STATUS_LAYOUT = "<BBBBIIiiiIHi"
AT_REST, HAS_SLEW, ENABLED, EMERGENCY = 1, 2, 4, 8
DRIVE_UNREADY, TURNING, CHECKING = 16, 32, 64

DETAILS_LAYOUT = "<BBiiiiiHHIBHBhiBBB"
NO_ANSWER = 255
HAS_SWAY, HAS_SWING, LOAD_STILL, HAS_STICK, DEAD_MAN, SLOW_JOG = 1, 2, 4, 8, 16, 32
AIMED, IS_MANUAL, UNSHAPED, HAS_BRAKE, BRAKE_OPEN = 1, 2, 4, 8, 16
ENDLESS, FOLLOWS_HOIST, UNPROMISED = 32, 64, 128
FULL_STICK = 1000
# In the flags of the details. Such a board gives further details WITH_TROLLEY.
HAS_TROLLEY = 64
HAS_RADIUS, TROLLEY_UNREADY, TROLLEY_STICK, TROLLEY_BRAKED, TROLLEY_BRAKE_OPEN = 1, 2, 4, 8, 16
TROLLEY_FAULTED = 32

# Who commands a motion. Each may take over from those before it.
NOBODY, LINK, PLC, PANEL, STICK = range(5)

STOP_NOW = 1

INFO_LAYOUT = "<B32s32s"
HAS_TABLE, HAS_PREVIOUS, HAS_KEY, FELL_BACK, HAS_SWAY_SENSOR = 1, 2, 4, 8, 16
CORRECTS_SLEW, CORRECTS_SWAY, LACKS_GAINS = 32, 64, 128

EVENT_LAYOUT = "<IIBBii"
SAMPLE_LAYOUT = "<Iiiii"
COMMANDS_PER_FRAME = 54
RING_TICKS = 64
BEGIN_LAYOUT = "<IB32s"
DROP_PREVIOUS, SIGNED, FULL_CHUNKS = 1, 2, 4
CHUNK_BYTES = MAX_PAYLOAD - 6

NO_TABLE, IDLE, MOVING, STOPPING, FAULT, UPDATING = range(6)

BOOTED, STARTED, ARRIVED, STOPPED, FAULTED, WAS_RESET, HOMED, FLASHED, ROLLED_BACK = range(9)
RECORDING, RECORDED, TABLE_REFUSED, TOOK_PREVIOUS, EARLIER_FAULT, CALMING, JOGGING = range(9, 16)

(
    NONE,
    EMERGENCY_INPUT,
    NOT_ENABLED,
    DRIVE_FAULT,
    FEEDBACK,
    SWAY_SENSOR,
    SWAY_AT_START,
    LATE_TICK,
    HEARTBEAT,
    SPEED,
    ACCELERATION,
    TRAVEL,
    FOLLOWING_ERROR,
    SWAY,
    TABLE_READ,
    WATCHDOG,
    EXCEPTION,
    UNDERRUN,
    ROPE_SENSOR,
    HOISTED,
    MISSED,
    DRIFTING,
    LEANING,
    CORRECTION,
    BRAKE_NOT_OPEN,
    BRAKE_NOT_CLOSED,
    PLC_DATA,
) = range(27)
CAUSES = (
    "none emergency not_enabled drive_fault feedback sway_sensor sway_at_start late_tick "
    "heartbeat speed acceleration travel following_error sway table_read watchdog exception "
    "underrun rope_sensor hoisted missed drifting leaning correction brake_not_open "
    "brake_not_closed plc_data"
)
# Causes of a refusal or a stop, and never of a fault.
INHIBITED, MANUAL, KEEP_OUT = 116, 117, 118


def int32(data: bytearray, at: int) -> int:
    """Beyond 30 bits it is -MAX_NUMBER, which nothing accepts and a board need not allocate."""
    high = ((data[at + 2] | data[at + 3] << 8) ^ 0x8000) - 0x8000
    return high << 16 | data[at + 1] << 8 | data[at] if -0x4000 < high < 0x4000 else -MAX_NUMBER


def name_of(names: str, number: int) -> str:
    """A later version may know more names than this one."""
    words = names.split()
    return words[number] if number < len(words) else "unknown_%d" % number
