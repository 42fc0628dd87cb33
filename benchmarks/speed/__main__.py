"""How fast the server is, beside the limit of its transport and beside its peers.

    python benchmarks/speed [transport] [in-process] [batches] [crowd] [growth] [neighbours]

Run it on an otherwise idle machine. It needs the `peers` extra, and 2 GB free in the temporary folder.
"""

import argparse
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import in_process
import scale
import transport

PARTS = {
    "transport": transport.run,
    "in-process": in_process.run,
    "batches": scale.batches,
    "crowd": scale.crowd,
    "growth": scale.growth,
    "neighbours": scale.neighbours,
}

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("parts", nargs="*", help="all by default")
for part in parser.parse_args().parts or PARTS:
    if part not in PARTS:
        parser.error(f"there is no part {part!r}")
    print(f"\n### {part}\n")
    for number, row in enumerate(PARTS[part]()):
        print("|", " | ".join(row), "|", flush=True)
        if number == 0:
            print("|" + " --- |" * len(row))
