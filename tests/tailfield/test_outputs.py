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
