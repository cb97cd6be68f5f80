"""PyPI's ethernetip as the owner of a PSTX.

Each line of stdin is the output assembly in hex. Each answer is the input assembly.
"""

import os
import sys

import ethernetip


def main(address: str) -> None:
    stack = ethernetip.EtherNetIP(address)
    connection = stack.explicit_conn(address)
    connection.registerSession()
    inputs = stack.registerAssembly(stack.ENIP_IO_TYPE_INPUT, 24, 100, connection)
    outputs = stack.registerAssembly(stack.ENIP_IO_TYPE_OUTPUT, 10, 150, connection)
    stack.startIO(udp_port=0)
    status = connection.sendFwdOpenReq(
        100, 150, 5, multiplier=7, torpi=20, otrpi=20, originator_udp_port=stack.originator_udp_port
    )
    if status != 0:
        raise RuntimeError(f"Forward_Open: {status}")
    connection.produce()
    for line in sys.stdin:
        wanted = int.from_bytes(bytes.fromhex(line), "little")
        outputs[:] = [bool(wanted >> index & 1) for index in range(80)]
        image = sum(int(bit) << index for index, bit in enumerate(list(inputs)))
        print(image.to_bytes(24, "little").hex(), flush=True)
    connection.stopProduce()
    print("closed", connection.sendFwdCloseReq(100, 150, 5), flush=True)


try:
    main(sys.argv[1])
except Exception as error:
    print(error, file=sys.stderr, flush=True)
finally:
    # The library's threads would keep the process.
    os._exit(0)
