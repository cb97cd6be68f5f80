"""pymodbus as an RTU slave, with registers filled in from the maps in ABB's manuals.

Unit 47 runs at top of ramp, and unit 48 is stopped. It prints the path of a pty for the master, and
then each write as function, address and values.
"""

import asyncio
import os
import sys
import tty

from pymodbus.pdu import ModbusPDU
from pymodbus.server import ModbusSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice


def bits(address: int, count: int, on: list[int]) -> SimData:
    return SimData(address, values=[index in on for index in range(count)], datatype=DataType.BITS)


def words(address: int, values: list[int]) -> SimData:
    return SimData(address, values=values, datatype=DataType.REGISTERS)


def device(model: str, unit: int, runs: bool) -> SimDevice:
    def currents(*values: int) -> list[int]:
        return [value if runs else 0 for value in values]

    if model == "pstx":
        # 1SFC132086M0201: auto mode and ready, then run and top of ramp in the first two slots.
        inputs = bits(0, 16, [0, 2, 6, 7] if runs else [0, 2])
        analog = words(1, [0, *currents(1234, 1240, 1250, 1250), 500, *currents(100), 37, 3, 12, 0])
        return SimDevice(unit, ([bits(0, 32, [])], [inputs], [words(2, [0] * 3)], [analog]))
    if model == "pse":
        # 1SFC132068M0201: stop 1, run 2, auto mode 5, top of ramp 14, ready 15.
        coils = [bits(0, 16, [2, 5, 14, 15] if runs else [1, 5, 15]), bits(0x100, 32, [])]
        analog = words(0x200, [*currents(80), 37, *currents(123, 124, 125, 125), 50])
        registers = [analog, words(0x2000, [0] * 4), words(0x3000, [0] * 22)]
    else:
        # 1SFC132021M0201: run 8, top of ramp 9.
        coils = [bits(0, 48, [8, 9] if runs else []), bits(0x100, 16, [])]
        analog = words(0x200, [*currents(123, 124, 125, 125), 50, *currents(100), 37, 3, 12])
        registers = [analog, words(0x300, [0] * 6), words(0x2000, [0] * 3)]
    return SimDevice(unit, (coils, coils[:1], registers, [analog]))


def show_write(sending: bool, pdu: ModbusPDU) -> ModbusPDU:
    if not sending and pdu.function_code in (5, 15, 16):
        values = pdu.registers if pdu.function_code == 16 else pdu.bits
        print(pdu.function_code, pdu.address, *map(int, values), flush=True)
    return pdu


async def main(model: str) -> None:
    loop = asyncio.get_running_loop()
    # Both programs open a port by its path, so two ptys are joined back to back.
    (near, ours), (far, theirs) = os.openpty(), os.openpty()
    for port, source, sink in ((ours, near, far), (theirs, far, near)):
        tty.setraw(port)
        loop.add_reader(source, lambda source=source, sink=sink: os.write(sink, os.read(source, 512)))
    devices = [device(model, 47, True), device(model, 48, False)]
    server = ModbusSerialServer(devices, port=os.ttyname(ours), parity="N", trace_pdu=show_write)
    await server.serve_forever(background=True)
    print(os.ttyname(theirs), flush=True)
    await loop.run_in_executor(None, sys.stdin.read)


asyncio.run(main(sys.argv[1]))
