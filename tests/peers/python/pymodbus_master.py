"""pymodbus as an RTU master of unit 47.

Each line of stdin is a function, an address, and a count or the values to write. Each answer is a
line with the values read.
"""

import sys

from pymodbus.client import ModbusSerialClient

UNIT = 47


def transact(client: ModbusSerialClient, function: int, address: int, operands: list[int]) -> list[int]:
    reads = {
        1: client.read_coils,
        2: client.read_discrete_inputs,
        3: client.read_holding_registers,
        4: client.read_input_registers,
    }
    if function in reads:
        reply = reads[function](address, count=operands[0], device_id=UNIT)
    elif function == 15:
        reply = client.write_coils(address, [bool(bit) for bit in operands], device_id=UNIT)
    else:
        reply = client.write_registers(address, operands, device_id=UNIT)
    if reply.isError():
        sys.exit(f"refused: {reply}")
    if function in (1, 2):
        return [int(bit) for bit in reply.bits[: operands[0]]]
    return reply.registers if function in reads else []


def main(port: str) -> None:
    # A pty takes no parity.
    with ModbusSerialClient(port, baudrate=19200, parity="N", timeout=10, retries=0) as client:
        for line in sys.stdin:
            function, address, *operands = map(int, line.split())
            print(*transact(client, function, address, operands), flush=True)


main(sys.argv[1])
