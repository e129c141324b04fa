"""Prints the delivered kWh of a benchmark folder. It assumes clean data, and checks and stores nothing."""

import sys

import pandas as pd


def delivered_kwh(folder: str) -> float:
    readings = pd.read_csv(f"{folder}/readings.csv", engine="pyarrow", dtype={"interval_start": "category"})
    starts = pd.DatetimeIndex(readings["interval_start"].cat.categories).tz_convert("America/Los_Angeles")
    hours = starts.tz_localize(None).floor("h")[readings["interval_start"].cat.codes]
    hourly = readings.groupby([hours, "sa_id"])["kwh"].sum().unstack()
    elected = pd.read_csv(f"{folder}/nominations.csv", index_col="sa_id")["day_of_adjustment"] == "yes"
    events = pd.read_csv(f"{folder}/events.csv", parse_dates=["date"])
    total = 0.0
    for day, start, end in zip(events["date"], events["start"], events["end"], strict=True):
        first, last = int(start[:2]), int(end[:2])
        similar = pd.bdate_range(end=day, periods=40).difference(events["date"])[-10:]
        past = hourly[hourly.index.normalize().isin(similar)]
        baseline = past.groupby(past.index.hour).mean()
        load = hourly[hourly.index.normalize() == day].reset_index(drop=True)
        factor = (load[first - 4 : first - 1].sum() / baseline[first - 4 : first - 1].sum()).clip(0.6, 1.4)
        total += (baseline[first:last] * factor.where(elected, 1) - load[first:last]).sum().sum()
    return total


if __name__ == "__main__":
    print(delivered_kwh(sys.argv[1]))
