"""Files as such: their kinds, the archives that hold them, and writing them safely."""
