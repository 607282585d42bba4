"""Times `sarflow.process` on a recording's pulses as a cube in memory, on one thread."""
import json
import sys
import time

import sarflow


def main() -> None:
    flight = sarflow.read(sys.argv[1])
    pulses = flight.pulses()
    start_s = time.process_time()
    sarflow.process(pulses, config=flight, set={"compute.threads": 1}, progress=lambda share: None)
    print(json.dumps({"ns_per_sample": 1e9 * (time.process_time() - start_s) / pulses.samples.size}))


if __name__ == "__main__":
    main()
