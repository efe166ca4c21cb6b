import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailfield import read_maxima
from tailfield.io.files.safe_csv import write_csv
from tailfield.io.tables.numbers import parse_number

seeded = settings(derandomize=True, deadline=None, max_examples=25, database=None)
site_ids = st.text("0NAé=+-@'\",;|# .", min_size=1, max_size=6).filter(lambda text: text == text.strip())


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "table.csv"


def random_table(ids, seed):
    """A shuffled long table, and its (4, n) values."""
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 2000, (4, len(ids))).round(4)
    values[0, 0] = np.nan
    rows = [(site, 7.25, j + 0.5, 2000 + t, values[t, j]) for j, site in enumerate(ids) for t in range(4)]
    frame = pd.DataFrame(rows, columns=["site", "lon", "lat", "year", "value"])
    return frame.iloc[rng.permutation(len(frame)), rng.permutation(5)], values


@seeded
@given(
    ids=st.lists(site_ids.filter(lambda text: text[0] != "'"), min_size=2, max_size=4, unique=True),
    seed=st.integers(0, 999),
    sep=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    na_rep=st.sampled_from(["", "NA", "-9999"]),
)
def test_no_dialect_or_order_changes_the_maxima(path, ids, seed, sep, decimal, encoding, na_rep):
    frame, values = random_table(ids, seed)
    frame.to_csv(path, index=False, sep=sep, decimal=decimal, encoding=encoding, na_rep=na_rep)
    found = read_maxima(path)
    assert found.sites == tuple(ids)
    np.testing.assert_array_equal(found.values, values)


@seeded
@given(ids=st.lists(site_ids, min_size=2, max_size=4, unique=True))
def test_written_ids_are_no_formulas_and_read_back(path, ids):
    write_csv(random_table(ids, 0)[0], path, overwrite=True)
    written = pd.read_csv(path, dtype=str, keep_default_na=False)["site"]
    assert not written.str.match(r"[=+\-@]").any()
    assert read_maxima(path).sites == tuple(ids)


@seeded
@given(st.integers(-(10**12), 10**12), st.sampled_from([",", " ", "\u202f", "'"]))
def test_grouped_numbers(hundredths, grouping):
    text = f"{hundredths / 100:,.2f}".replace(",", grouping)
    assert parse_number(text, "point") == hundredths / 100
    assert parse_number(text.translate(str.maketrans(",.", ".,")), "comma") == hundredths / 100


@settings(seeded, max_examples=100)
@given(start=st.integers(0, 90), length=st.integers(0, 90), junk=st.text(',;"\n\r\0 .-19xé', max_size=4))
def test_a_damaged_file_is_read_or_refused_by_name(path, start, length, junk):
    text = "site,lon,lat,date,value\nA,1,2,2000-07-01,3.5\nA,1,2,2001-07-01,4\nB,2,3,2000-07-01,5\n"
    path.write_bytes((text[:start] + junk + text[start + length :]).encode())
    try:
        found = read_maxima(path)
    except ValueError as error:
        assert str(error).startswith(str(path))
    else:
        assert np.isfinite(found.km).all()
