"""Seeded mutations of valid files. A reader may refuse one, but only with the library's own errors."""

import gzip
import io
import json
import random
import re
import time
import warnings
import zipfile

import numpy as np
import pytest
from places import FIXTURES

from krevision.errors import DataWarning, KrevisionError
from krevision.io import load, read_flights, read_histories, read_series, read_smps, read_tree, save
from krevision.io.tables._histories import read_paths

FLIGHTS = (
    b"FL_DATE,OP_CARRIER,OP_CARRIER_FL_NUM,ORIGIN,DEST,CRS_ARR_TIME,CRS_ELAPSED_TIME\n"
    b'3/14/2023,ZZ,1,AAA,XYZ,0815,98.00\n3/14/2023,"ZZ",22,BBB,XYZ,2400,310\n3/15/2023,YY,3,CCC,XYZ,1305,45\n'
)
NODES = b"node,parent,probability,demand\nr,,1,1.5\na,r,25%,2\nb,r,0.75,3\nc,b,1/3,4\nd,b,0.667,5\n"
PATHS = b"scenario;prob;d_0;d_1;d_2;note\na;0,1;5;10;20;x\nb;0,3;5;10;30;y\nc;0,6;5;1.100,5;;z\n"
LONG = b"year,month,region,prob,flow\n" + b"".join(
    b"%d,%s,%s,0.5,%d\n" % (year, month, region, year % len(month + region))
    for year in (1990, 1991)
    for month in (b"Dec", b"January")
    for region in (b"north", b"east")
)
COLUMNS = b"date,s1,s2\nprobability,0.25,0.75\nNov-29,$1,$1\nDec-29,2,3\nJan-30,4,5\n"
MONTHS = b"Flows\nyear,d Dec,d Jan,p Dec,p Jan,note\n1990,1,2,3,4,x\n1991,1,5,3,6,y\n"
SERIES = {
    "dates": b"# note\nsite\tdate\tflow\tflow_cd\n5s\t9d\t9n\t3s\n"
    + b"".join(b"042\t2030-%02d-01\t%d.5\tA\n" % (at, at) for at in range(1, 7)),
    "intervals": b'"MTU (CET)";"price"\n'
    + b"".join(
        b'"31.10.2021 0%d:00 - 31.10.2021 0%d:00";"%d,5"\n' % (at, at + 1, at) for at in (0, 1, 2, 2, 3)
    ),
    "keys": b"store,year,month,sales\n"
    + b"".join(b"%d,2030,%d,%d.5\n" % (store, at, at) for store in (1, 2) for at in (1, 2, 3)),
    "years": b"Means\nYear,Jan,Feb,Mar,J-D\n2001,1.5,2.5,3.5,2.5\n2002,4.5,***,6.5,***\nSource: none\n",
}
WORDS = [
    *b"stage scenario year month Total mean t+1 2030-01-01 Q1-30 25:00 Mon d_1".split(),
    *b'-1 0 1 0.5 1e999 1e30 -1e30 9e14 1e-320 nan inf -inf % 1/0 , ; " ( ) * 24:00 99/99/99'.split(),
    *b"ROOT SC BL UP FX MI BV N E".split(),
    *b"RHS RANGES BOUNDS ROWS COLUMNS ENDATA ADD MULTIPLY INDEP 'MARKER' T0 T2 X0 D1 COST node".split(),
    *(b"", b"\0", b"\n", b"\r", b"\t", b"\xff", b"\xef\xbb\xbf", "²٣\u2028".encode(), b"9" * 5000),
]
VALUES = [
    None,
    True,
    -1,
    0,
    7,
    10**30,
    1.5,
    "",
    "inf",
    "arrays/0",
    "bool",
    [],
    [7],
    [7, 2],
    [[]],
    {},
    {"date": 1},
]
ROUNDS = pytest.mark.parametrize("rounds", [150, pytest.param(20_000, marks=pytest.mark.slow)])


def mutated(content, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        parts = rng.choice(
            [re.split(rb"([\s,;]+)", content), content.splitlines(True), re.findall(rb"(?s).", content)]
        ) or [b""]
        i, j = rng.randrange(len(parts)), rng.randrange(len(parts))
        match rng.randrange(12):
            case 0:
                del parts[i:]
            case 1 | 2:
                del parts[i]
            case 3 | 4:
                parts.insert(i, parts[j])
            case 5 | 6:
                parts[i], parts[j] = parts[j], parts[i]
            case 7:
                parts[i] = rng.randbytes(1)
            case _:
                parts[i] = rng.choice(WORDS)
        content = b"".join(parts)
    return content


def attempt(read, *arguments):
    """The result, or None if the input was refused."""
    start = time.process_time()
    try:
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", DataWarning)
            return read(*arguments)
    except KrevisionError:
        return None
    finally:
        assert time.process_time() - start < 2


@ROUNDS
@pytest.mark.parametrize("layout", SERIES)
def test_a_series_that_is_read_is_regular(layout, rounds):
    accepted = 0
    for seed in range(rounds // 3):
        content = mutated(SERIES[layout], random.Random(seed))
        attempt(read_histories, io.BytesIO(content))
        if (series := attempt(read_series, io.BytesIO(content))) is not None:
            accepted += 1
            assert series.index.freq is not None and series.columns.is_unique, seed
            assert series.size and not np.isinf(series.to_numpy()).any(), seed
    assert 0 < accepted < rounds // 3


@ROUNDS
def test_flights_that_are_read_stand_in_the_file(rounds):
    accepted = 0
    for seed in range(rounds):
        content = mutated(FLIGHTS, random.Random(seed))
        flights = attempt(read_flights, io.BytesIO(content), "XYZ", "2023-03-14")
        if flights is not None:
            accepted += 1
            numbers = {float(text) for text in re.findall(rb"\d+(?:\.\d+)?", content.replace(b"\0", b""))}
            assert set(flights.elapsed.tolist()) <= numbers, seed
            assert set((flights.arrival // 60 * 100 + flights.arrival % 60).tolist()) <= numbers | {0}, seed
    assert 0 < accepted < rounds


@ROUNDS
@pytest.mark.parametrize(
    "clean", [NODES, PATHS, LONG, COLUMNS, MONTHS], ids=["nodes", "scenarios", "long", "columns", "months"]
)
def test_a_tree_that_is_read_is_whole(clean, rounds):
    accepted = 0
    for seed in range(rounds):
        content = mutated(clean, random.Random(seed))
        if histories := attempt(read_paths, io.BytesIO(content)):
            assert np.isnan(histories.values).sum() == len(histories.gaps), seed
        result = attempt(read_tree, io.BytesIO(content))
        if result is not None:
            accepted += 1
            tree, data = result
            assert tree.probability[tree.leaves].sum() == pytest.approx(1), seed
            assert all(values.shape == (len(tree),) for values in data.values()), seed
    assert 0 < accepted < rounds


@ROUNDS
def test_an_smps_model_that_is_read_can_be_built(rounds):
    accepted = 0
    for seed in range(rounds):
        rng = random.Random(seed)
        names = "stock.cor", "stock.tim", rng.choice(["stock.sto", "stock-blocks.sto"])
        files = [(FIXTURES / name).read_bytes() for name in names]
        files[0] = files[0].replace(b"ENDATA", b"RANGES\n R D1 9\nBOUNDS\n UI BND X1 8\n MI BND X2\nENDATA")
        target = rng.choice([0, 0, 1, 2, 2])
        files[target] = mutated(files[target], rng)
        model = attempt(read_smps, *map(io.BytesIO, files))
        if model is not None:
            accepted += 1
            program = model.build()
            assert np.isfinite(program.cost).all() and program.n_columns == model.n_variables, seed
    assert 0 < accepted < rounds


@ROUNDS
def test_a_damaged_archive_is_refused_or_read_unchanged(rounds, tmp_path):
    def saved_again(content):
        (tmp_path / "in").write_bytes(content)
        save(load(tmp_path / "in"), tmp_path / "out")
        return (tmp_path / "out").read_bytes()

    def flights(content):
        return read_flights(io.BytesIO(content), "XYZ", "2023-03-14")

    zipped = io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        archive.writestr(zipfile.ZipInfo("flights.csv"), FLIGHTS, zipfile.ZIP_DEFLATED)
    for read, clean in (
        (saved_again, (FIXTURES / "solution-v1.krev").read_bytes()),
        (flights, zipped.getvalue()),
        (flights, gzip.compress(FLIGHTS, mtime=0)),
    ):
        expected = read(clean)
        for seed in range(rounds):
            rng = random.Random(seed)
            flipped = bytearray(clean)
            flipped[rng.randrange(len(clean))] ^= 1 << rng.randrange(8)
            assert attempt(read, bytes(flipped) if seed % 2 else mutated(clean, rng)) in (None, expected), (
                seed
            )


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


@ROUNDS
def test_a_solution_from_an_edited_manifest_is_usable(rounds, tmp_path):
    with zipfile.ZipFile(FIXTURES / "solution-v1.krev") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for seed in range(rounds):
        rng = random.Random(seed)
        manifest = json.loads(members["krevision.json"])
        holder, key = rng.choice(list(places(manifest)))
        holder[key] = rng.choice(VALUES)
        with zipfile.ZipFile(tmp_path / "edited", "w") as archive:
            for name, content in {**members, "krevision.json": json.dumps(manifest)}.items():
                archive.writestr(name, content)
        loaded = attempt(load, tmp_path / "edited")
        assert repr(loaded).startswith(("None", "<Solution", "<ScenarioTree")), seed
        for policy in getattr(loaded, "policies", {}).values():
            assert len(policy.plan()) == loaded.tree.n_stages, seed
