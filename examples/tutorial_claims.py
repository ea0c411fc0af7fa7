"""Print the tutorial's claims file: five years of a made-up book, as it stood on 31 December 2024."""

import math
import random
from datetime import date, timedelta

START, VALUATION = date(2020, 1, 1), date(2024, 12, 31)
CLAIMS_A_YEAR, MEANLOG, SDLOG = 400, 8.0, 1.1
MEAN_LAG, MEAN_TIME_TO_SETTLE = 0.25, 0.5


def day(years: float) -> date:
    return START + timedelta(math.floor(365.25 * years))


def main() -> None:
    chance = random.Random(2024)
    print("Accident date,Report date,Settled date,Amount")
    occurred = 0.0
    while day(occurred := occurred + chance.expovariate(CLAIMS_A_YEAR)) <= VALUATION:
        reported = occurred + chance.expovariate(1 / MEAN_LAG)
        settled = reported + chance.gammavariate(2, MEAN_TIME_TO_SETTLE / 2)
        amount = chance.lognormvariate(MEANLOG, SDLOG)
        # The insurer knows nothing yet of a claim that is reported later.
        if day(reported) <= VALUATION:
            closed = day(settled) if day(settled) <= VALUATION else ""
            print(day(occurred), day(reported), closed, f"{amount:.2f}", sep=",")


if __name__ == "__main__":
    main()
