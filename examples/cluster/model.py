"""Stands in for a simulator: a curved valley with its floor at (1, 1), which takes a while to evaluate."""

import random
import sys
import time


def cost(point):
    time.sleep(random.uniform(0.1, 0.5))
    return (1 - point["x"]) ** 2 + 10 * (point["y"] - point["x"] ** 2) ** 2


if __name__ == "__main__":
    print(cost({"x": float(sys.argv[1]), "y": float(sys.argv[2])}))
