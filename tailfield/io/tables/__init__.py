"""CSV, Excel and Parquet tables, as people save and download them."""
