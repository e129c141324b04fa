"""Prints the delivered kWh of a benchmark folder. It assumes clean data, and checks and stores nothing."""

import sys

import duckdb

QUERY = """
WITH events AS (SELECT date AS event, hour("start") AS first, hour("end") AS last FROM read_csv($events)),
summed AS MATERIALIZED (
    SELECT sa_id, epoch_ms(interval_start) // 3600000 AS number, sum(kwh) AS kwh
    FROM read_csv($readings, types = {sa_id: 'BIGINT', interval_start: 'TIMESTAMPTZ', kwh: 'DOUBLE'})
    GROUP BY ALL
),
clock AS (
    SELECT number, timezone('America/Los_Angeles', to_timestamp(number * 3600)) AS wall
    FROM (SELECT DISTINCT number FROM summed)
),
hourly AS (SELECT sa_id, wall::DATE AS day, hour(wall) AS hour, kwh FROM summed JOIN clock USING (number)),
similar_days AS (
    SELECT event, day FROM events, (SELECT DISTINCT wall::DATE AS day FROM clock)
    WHERE day < event AND isodow(day) < 6 AND day NOT IN (SELECT event FROM events)
    QUALIFY row_number() OVER (PARTITION BY event ORDER BY day DESC) <= 10
),
baselines AS (SELECT sa_id, event, hour, avg(kwh) AS baseline FROM hourly JOIN similar_days USING (day) GROUP BY ALL),
sums AS (
    SELECT b.sa_id, event,
        sum(kwh) FILTER (b.hour BETWEEN first - 4 AND first - 2)
            / sum(baseline) FILTER (b.hour BETWEEN first - 4 AND first - 2) AS factor,
        sum(baseline) FILTER (b.hour >= first AND b.hour < last) AS baseline,
        sum(kwh) FILTER (b.hour >= first AND b.hour < last) AS load
    FROM baselines b JOIN events USING (event) JOIN hourly h ON (h.sa_id, h.day, h.hour) = (b.sa_id, event, b.hour)
    GROUP BY ALL
)
SELECT sum(baseline * if(day_of_adjustment = 'yes', least(greatest(factor, 0.6), 1.4), 1) - load)
FROM sums JOIN read_csv($nominations, types = {sa_id: 'BIGINT', day_of_adjustment: 'VARCHAR'}) USING (sa_id)
"""

if __name__ == "__main__":
    duckdb.execute("SET enable_progress_bar = false")
    files = {name: f"{sys.argv[1]}/{name}.csv" for name in ("events", "readings", "nominations")}
    print(duckdb.execute(QUERY, files).fetchall()[0][0])
