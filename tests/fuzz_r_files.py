"""Change one byte at a time of uncompressed R files: python tests/fuzz_r_files.py TRIES FILE...

Each try must give a table or an error of ours, within caps on time and memory. It needs Linux.
"""

import random
import resource
import signal
import sys
import tempfile
import warnings
from pathlib import Path

import pqlwcr

MOST_SECONDS, MOST_BYTES = 5, 500 * 2**20

if __name__ == "__main__":
    tries, files = int(sys.argv[1]), list(map(Path, sys.argv[2:]))
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", pqlwcr.PqlwcrWarning)
    for file in files:
        pqlwcr.read_table(file)
    in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (in_use + MOST_BYTES,) * 2)
    draw, refused = random.Random(0), 0
    with tempfile.TemporaryDirectory() as folder:
        for file in files * tries:
            content = bytearray(file.read_bytes())
            place = draw.randrange(len(content))
            content[place] = draw.choice([0, 1, 0x41, 0x7F, 0x80, 0xFF, draw.randrange(256)])
            (changed := Path(folder, file.name)).write_bytes(content)
            print(file.name, place, content[place], file=sys.stderr)
            signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)  # CPU time; it ends the process
            try:
                pqlwcr.read_table(changed)
            except pqlwcr.DataError as error:
                if isinstance(error.__cause__, MemoryError):
                    raise
                refused += 1
    print(refused, "refused of", tries * len(files))
