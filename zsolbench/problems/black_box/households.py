"""A program that reads tariffs from its input, and prints the demands to four digits.

It is run as a process of its own, and uses the standard library alone. Demand has a constant
elasticity of substitution between the periods, and a constant elasticity in all.
"""

import sys

TASTES = (60.0, 25.0)  # for power at the peak, and off it
SUBSTITUTION, ELASTICITY = 3.0, 1.8


def demands(tariffs: list[float]) -> list[float]:
    wants = [taste * p**-SUBSTITUTION for taste, p in zip(TASTES, tariffs, strict=True)]
    spending = sum(want * p for want, p in zip(wants, tariffs, strict=True)) / sum(TASTES)
    price_index = spending ** (1 / (1 - SUBSTITUTION))
    return [want * price_index ** (SUBSTITUTION - ELASTICITY) for want in wants]


if __name__ == "__main__":
    print(*(f"{demand:.4g}" for demand in demands([float(p) for p in sys.stdin.read().split()])))
