"""pycomm3 reading a PSTX's identity, assemblies and link, one result a line.

The second argument is "connected" for pycomm3's defaults, or "unconnected".
"""

import sys

from pycomm3 import SHORT_STRING, CIPDriver, ModuleIdentityObject


def main(address: str, messaging: str) -> None:
    options = {"connected": {}, "unconnected": {"connected": False, "route_path": False}}[messaging]
    listed = CIPDriver.list_identity(address)
    print(listed["product_code"], listed["product_name"])
    with CIPDriver(address) as driver:

        def read(service: int, class_code: int, instance: int, attribute: int | bytes = b"") -> bytes:
            reply = driver.generic_message(service, class_code, instance, attribute, **options)
            if not reply:
                sys.exit(f"refused: {reply.error}")
            return reply.value

        identity = ModuleIdentityObject.decode(read(0x01, 1, 1))
        print(identity["vendor"], identity["product_code"], identity["product_name"], sep="|")
        for instance in (100, 150):
            print(read(0x0E, 4, instance, 3).hex())
        print(SHORT_STRING.decode(read(0x0E, 0xF6, 1, 10)))
        print(read(0x01, 6, 1).hex())


main(sys.argv[1], sys.argv[2])
