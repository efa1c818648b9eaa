"""For the audit benchmark: prints the messages a second that one member checks and forwards."""

import re
import sys
import time
from pathlib import Path

from broker import Broker
from product import Process, run

command, folder = sys.argv[1], Path(sys.argv[2])
lines, broker = (folder / "lines").read_bytes().splitlines(), Broker()
try:
    broker.produce((re.search(rb"router\d+", line)[0], line) for line in lines)
    member = Process(
        *(command, "audit", f"kafka://{broker.address}/in", "--key", folder / "public"),
        *("--forward", "good", "--quarantine", "bad", "--metrics", "127.0.0.1:0"),
    )
    try:
        url, samples, deadline = member.remark("metrics").split()[-1], [], time.monotonic() + 300
        while not samples or samples[-1][1] < len(lines):
            assert time.monotonic() < deadline
            time.sleep(0.25)
            if valid := int(
                run("curl", "-s", "--noproxy", "*", url).stdout.splitlines()[1].split()[1]
            ):
                samples.append((time.monotonic(), valid))
    finally:
        member.stop()
finally:
    broker.stop()
(began, first), (ended, last) = samples[0], samples[-1]
print((last - first) / (ended - began))
