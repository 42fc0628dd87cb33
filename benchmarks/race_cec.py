"""`auto` on CEC 2005 at 10-D, beside two entries to that contest and its winner.

python benchmarks/race_cec.py --runs 5 --batch 32
"""

import argparse
import statistics

from asktell_bench import measures
from asktell_bench.papers.cec_entries import RONKKONEN, YUAN
from asktell_bench.protocols import SOLVED, cec_accuracy
from asktell_bench.runs import Run, in_process

# G-CMA-ES's success performance (Auger and Hansen, 2005). It never solved F8.
WINNER = {
    1: 1610,
    2: 2380,
    3: 6500,
    4: 2900,
    5: 5850,
    6: 10800,
    7: 4670,
    9: 75700,
    10: 65000,
    11: 263000,
    12: 32700,
}


def rounded(error):
    """To the three digits that both papers print."""
    return float(f"{error:.3g}") if error > SOLVED else 0.0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=25)
    parser.add_argument("--batch", type=int, default=16, help="candidates asked for at a time")
    given = parser.parse_args()
    papers = [
        {row.number: rounded(row.figures["median"]) for row in paper.rows if row.dim == 10}
        for paper in (RONKKONEN, YUAN)
    ]
    medians = {}
    print("| F | `auto` | DE | EDA | successes | success performance | G-CMA-ES |")
    for number in range(1, 26):
        runs = (
            Run(f"cec2005/f{number}", 10, "auto", {}, 101 + k, 100_000, given.batch, SOLVED)
            for k in range(given.runs)
        )
        traces, accuracy = [in_process(run) for run in runs], cec_accuracy(number)
        medians[number] = rounded(statistics.median(trace.error for trace in traces))
        rate = measures.success_rate(traces, accuracy)
        speed = f"{measures.mean_of_successes(traces, accuracy) / rate:,.0f}" if rate else ""
        errors = (f"{table[number]:g}" for table in (medians, *papers))
        winner = f"{WINNER[number]:,}" if number in WINNER else ""
        print(f"| {number}", *errors, round(rate * given.runs), speed, f"{winner} |", sep=" | ", flush=True)
    for name, table in zip(("DE", "EDA"), papers, strict=True):
        better, worse = (sum(a[n] < b[n] for n in table) for a, b in ((medians, table), (table, medians)))
        print(f"Against {name}: better on {better}, level on {25 - better - worse}, worse on {worse}")


if __name__ == "__main__":
    main()
