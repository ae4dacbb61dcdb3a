"""Move a crane as a PLC would: python plc_client.py PORT DEGREES. It needs pymodbus."""

import sys
import time

from pymodbus.client import ModbusSerialClient

MOVE, WAITING, STARTED, ARRIVED, PLC = 1, 101, 1, 2, 2


def move(client: ModbusSerialClient, degrees: float) -> float:
    """Returns the slew at arrival, in degrees."""
    number = client.DATATYPE.INT32
    target = client.convert_to_registers(round(degrees * 1000), number)

    def cycle(command: int) -> list[int]:
        heartbeat = int(time.monotonic() * 100) % 65535 + 1
        client.write_registers(0, [command, heartbeat, *target])
        time.sleep(0.1)
        return list(client.read_holding_registers(0, count=28).registers)

    cycle(0)
    while (words := cycle(MOVE))[15] == WAITING or (not words[15] and words[16] == STARTED):
        pass
    cycle(0)
    if words[15] or (words[13], words[16]) != (PLC, ARRIVED):
        raise SystemExit(f"no arrival: result {words[15]}, outcome {words[16]}, fault {words[11]}")
    return int(str(client.convert_from_registers(words[18:20], number))) / 1000


if __name__ == "__main__":
    # A pseudo-terminal has no parity. On a real line, give that of [controller.plc].
    with ModbusSerialClient(sys.argv[1], baudrate=115200, parity="N") as plc:
        print(f"arrived at {move(plc, float(sys.argv[2])):.2f} degrees")
