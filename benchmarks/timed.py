"""Runs a command, then writes its seconds and its peak resident megabytes to standard error."""

import resource
import subprocess
import sys
import time

if __name__ == "__main__":
    started = time.perf_counter()
    status = subprocess.call(sys.argv[1:])
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(time.perf_counter() - started, peak / 10**6, file=sys.stderr)
    sys.exit(status)
