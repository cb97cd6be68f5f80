"""pycomm3 reading a PSTX's identity and assemblies, one result a line."""

import sys

from pycomm3 import CIPDriver, ModuleIdentityObject


def read(driver: CIPDriver, service: int, class_code: int, instance: int, attribute: int | bytes = b"") -> bytes:
    reply = driver.generic_message(service, class_code, instance, attribute, connected=False, route_path=False)
    if not reply:
        sys.exit(f"refused: {reply.error}")
    return reply.value


def main(address: str) -> None:
    listed = CIPDriver.list_identity(address)
    print(listed["product_code"], listed["product_name"])
    with CIPDriver(address) as driver:
        identity = ModuleIdentityObject.decode(read(driver, 0x01, 1, 1))
        print(identity["vendor"], identity["product_code"], identity["product_name"], sep="|")
        for instance in (100, 150):
            print(read(driver, 0x0E, 4, instance, 3).hex())


main(sys.argv[1])
