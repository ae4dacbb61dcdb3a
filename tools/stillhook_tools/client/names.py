"""The words for the fields and numbers of the protocol, in order. A board has no need of them."""

STATUS_FIELDS = "state fault flags outcome ticket moves slew command target uptime dropped rope"
DETAILS_FIELDS = (
    "flags last_fault radial tangential radial_lean tangential_lean swing "
    "worst_tick worst_late free bus_code bus_register source stick stopping_way "
    "modes inhibits why"
)
TROLLEY_FIELDS = "flags inhibits radius command target stopping_way stick bus_code bus_register"
STATES = "no_table idle moving stopping fault updating"
SOURCES = "none link plc panel stick"
EVENTS = (
    "boot move arrived stopped fault reset home flash rollback "
    "record recorded table_refused fell_back earlier_fault calm jog"
)
