import numpy as np
import pandas as pd
import pytest

from lrsm.support.files import check_writable
from tailfield.io.files.safe_csv import write_csv


def test_formulas_stay_text_and_numbers_stay_numbers(tmp_path):
    frame = pd.DataFrame({"site": ["=1+1", "007"], "@kind": pd.Categorical(["+a", "b"]), "lon": [-1.5, None]})
    write_csv(frame.assign(year=[1, 2]), tmp_path / "new" / "out.csv")
    assert (tmp_path / "new" / "out.csv").read_text() == "site,'@kind,lon,year\n'=1+1,'+a,-1.5,1\n007,b,,2\n"


def test_nothing_is_overwritten_unasked(long, saved):
    path = saved("precious")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        write_csv(long, path)
    assert path.read_text() == "precious"


def test_an_impossible_folder_is_found_beforehand(saved):
    with pytest.raises(OSError, match="cannot write in"):
        check_writable(saved("a file") / "out.csv", overwrite=True)


def test_numbers_and_gaps_are_written_as_pandas_writes_them(tmp_path):
    rng = np.random.default_rng(0)
    doubles = rng.normal(size=3000) * 10.0 ** rng.integers(-12, 20, 3000)
    doubles[::7] = np.nan
    site = rng.integers(5, size=3000)
    frame = pd.DataFrame({"site": site, "lon": site / 3, "single": doubles.astype("f4"), "double": doubles})
    frame = frame.assign(
        rounded=frame["single"].round(1) + 0, flag=site > 2, text=np.where(site, 'a,"b"', None)
    )
    write_csv([frame[:100], frame[:0], frame[100:]], tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == frame.to_csv(index=False, lineterminator="\n")
    write_csv(frame[["single"]], tmp_path / "one.csv")
    assert (tmp_path / "one.csv").read_text() == frame[["single"]].to_csv(index=False, lineterminator="\n")
