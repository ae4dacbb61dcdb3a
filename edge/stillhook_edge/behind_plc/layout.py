"""The registers that this mode adds. `stillhook registers` prints them with their meanings."""

# Read by the PLC, straight after the status. The trolley's follow the slew's.
REQUESTS, SPEED, PER_OUTPUT, END_OF_OUTPUTS = 35, 36, 3, 41
RUN, RELEASE, ACKNOWLEDGE = 1, 2, 4

# Written by the PLC. The block begins with a second address for each register of the commands, so
# that one write serves for all. It ends with the counter, so that half a write is no news.
COMMANDS, INPUTS, RADIAL, TANGENTIAL, ROPE = 50, 60, 61, 62, 63
STATE, POSITION, STICK, PER_INPUT = 65, 66, 68, 4
COUNTER, REGISTERS = 73, 74
# The bits of INPUTS, and of an axis's STATE. Each is 1 when all is well, as a closed contact is.
ENABLE, EMERGENCY_CLOSED, AUTOMATIC, DEAD_MAN, UNSHAPED, SWAY_VALID, ROPE_VALID = range(7)
READY, POSITION_VALID, BRAKE_OPEN, STICK_VALID = range(4)
FREE_FORWARD, FREE_REVERSE, FAST_FORWARD, FAST_REVERSE = range(4, 8)
