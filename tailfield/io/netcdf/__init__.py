"""NetCDF, Zarr, GRIB and xarray objects, read by the CF conventions."""
