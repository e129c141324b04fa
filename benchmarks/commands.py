"""`import_program` and `settle` as whole commands, beside the peers."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from benchmarks.installation import Run, installation, run
from benchmarks.program import DAYS, MONTH, ORDERS, Program

HEADER = """
| Database | SAs | Row order | DuckDB, s | Import, s | Settle, s | Both ÷ DuckDB | Settle ÷ DuckDB | Import, MB | Settle, MB | Bytes a reading |
|---|--:|---|--:|--:|--:|--:|--:|--:|--:|--:|"""  # noqa: E501


@dataclass(frozen=True)
class Trial:
    peer: Run
    load: Run
    settle: Run
    stored_bytes: int


def _trial(folder: Path, postgres: str) -> Trial:
    peer = run("benchmarks.peers.with_duckdb", folder)
    with installation(postgres) as portal:
        empty = portal.database_bytes()
        load, settle = portal.manage("import_program", folder), portal.manage("settle", MONTH, "--format", "json")
        trial = Trial(peer, load, settle, portal.database_bytes() - empty)
    lines = [line for statement in json.loads(settle.output)["statements"] for line in statement["nominations"]]
    _check_agree(sum(float(hour["delivered_kw"]) for line in lines for hour in line["hours"]), float(peer.output))
    return trial


def _check_agree(kwh: float, peer_kwh: float) -> None:
    """The portal rounds each SA's baseline to the Wh, and the peers do not."""
    if abs(kwh - peer_kwh) > 1e-6 * abs(peer_kwh):
        raise SystemExit(f"The delivered kWh differ: {kwh} against DuckDB's {peer_kwh}.")


def _report(program: Program, order: str, folder: Path, postgres: str, runs: int) -> Run:
    trials = [_trial(folder, postgres) for _ in range(runs)]
    peer, load, settle = (median(getattr(t, name).seconds for t in trials) for name in ("peer", "load", "settle"))
    cells = [
        *("PostgreSQL" if postgres else "SQLite", f"{program.sas:,}", order),
        *(f"{seconds:.1f}" for seconds in (peer, load, settle)),
        *(f"{ratio:.2f}" for ratio in ((load + settle) / peer, settle / peer)),
        *(f"{max(getattr(t, name).peak_mb for t in trials):.0f}" for name in ("load", "settle")),
        f"{trials[0].stored_bytes / (program.sas * DAYS * 96):.2f}",
    ]
    print(f"| {' | '.join(cells)} |", flush=True)
    return trials[0].peer


def measure(program: Program, folder: Path, postgres: str, runs: int) -> None:
    print(HEADER)
    duckdb = _report(program, ORDERS[0], folder, "", runs)
    for order in ORDERS[1:]:
        reordered = program.write(folder.with_name("reordered"), order)
        _report(program, order, reordered, "", runs)
        shutil.rmtree(reordered)
    if postgres:
        _report(program, ORDERS[0], folder, postgres, runs)
    pandas = run("benchmarks.peers.with_pandas", folder)
    _check_agree(float(pandas.output), float(duckdb.output))
    print(f"\npandas: {pandas.seconds:.1f} s and {pandas.peak_mb:,.0f} MB. DuckDB: {duckdb.peak_mb:,.0f} MB.")


def measure_scale(program: Program, folder: Path, runs: int) -> None:
    print(HEADER)
    _report(program, ORDERS[0], folder, "", runs)
    larger = Program(program.sas * 10)
    _report(larger, ORDERS[0], larger.write(folder.with_name("larger")), "", runs)
