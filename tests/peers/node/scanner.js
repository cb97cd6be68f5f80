// npm's st-ethernet-ip as the owner of a PSTX.
// Each line of stdin is the output assembly in hex. Each answer is the input assembly.

const readline = require("node:readline");
const { IO } = require("st-ethernet-ip");

const [address, local] = process.argv.slice(2);
const assemblies = {
  configInstance: { assembly: 5, size: 0 },
  outputInstance: { assembly: 150, size: 10 },
  inputInstance: { assembly: 100, size: 24 },
};
// Its timeout is a fixed multiple of the interval, which has to outlast a busy machine's pauses.
const connection = new IO.Scanner(2222, local).addConnection(assemblies, 250, address);

readline
  .createInterface({ input: process.stdin })
  .on("line", (/** @type {string} */ line) => {
    connection.outputData = Buffer.from(line, "hex");
    console.log(connection.inputData.toString("hex"));
  })
  .on("close", () => process.exit(0));
