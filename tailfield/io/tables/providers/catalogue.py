"""The providers that are recognised. The first that fits a file is taken."""

import math
from dataclasses import replace

from tailfield.io.tables.providers.declaration import (
    ABOVE,
    BELOW,
    HEIGHT,
    HISTORIC,
    LAT,
    LON,
    NUMBER,
    Flag,
    Provider,
    Variable,
)

GHCN_ELEMENTS = (
    Variable(r"TM(AX|IN)|TAVG|TOBS|ADPT|AWBT|M[NX]PN|MDT[NX]|S[NX]\d\d", "°C", per=10),
    Variable(r"PRCP|EVAP|MDEV|MDPR|THIC|WES[DF]", "mm", per=10),
    Variable(r"SNOW|SNWD", "mm", per=1),
    Variable(r"AWND|WSF[125GIM]", "m/s", per=10),
    Variable(r"AS[LT]P", "hPa", per=10),
    Variable(r"RH(AV|MN|MX)|PSUN|AC[MS][CH]", "%", per=1),
)
GHCN_ID = r"[A-Z]{2}[\w-]{9}"
_GHCN_LIST = (r".+", "ghcnd-stations.txt")
_FAILED = "that failed a quality check"
_ACCUMULATED = "accumulated over several days"

GSOD = Provider(
    "NOAA's GSOD",
    columns=("STATION", "DATE", "(MAX|MIN|TEMP|DEWP|WDSP)_ATTRIBUTES|FRSHTT"),
    variables=(
        Variable("TEMP|DEWP|MAX|MIN", "°F", gaps=(9999.9,)),
        Variable("PRCP", "in", gaps=(99.99,)),
        Variable("SNDP", "in", gaps=(999.9,)),
        Variable("WDSP|MXSPD", "knots", gaps=(999.9,)),
        Variable("GUST", "knots", gaps=(999.9,), occasional=True),
        Variable("VISIB", "miles", gaps=(999.9,)),
        Variable("SLP", "hPa", gaps=(9999.9,)),
        Variable("STP", gaps=(999.9, 9999.9)),
    ),
    flags=(Flag("{}_ATTRIBUTES", "H|I", "from days with incomplete reports of rain"),),
    bookkeeping="FRSHTT",
)

# Its attributes start with a count of missing days, where GHCN-Daily's have a quality flag.
GSOM = Provider(
    "NOAA's Global Summary of the Month or Year, in the units that were ordered",
    columns=("STATION", "DATE", "EM(XT|NT|XP|SD|SN)|T(MAX|MIN|AVG)|PRCP|SNOW"),
    evidence=rf"(?m)(^|,)(GHCND:)?{GHCN_ID},(.*,)?[12]\d{{3}}-\d\d(,|$)|^STATION,.*,EM(XT|NT|XP)(,|$)",
    bookkeeping=".*_ATTRIBUTES",
    beside=_GHCN_LIST,
)

# An order is in metric or US units, as its user chose, and the file does not say which.
GHCN_ORDER = Provider(
    "GHCN-Daily from Climate Data Online, in the units that were ordered",
    columns=("STATION", "DATE", "(TM(AX|IN)|TAVG|PRCP|SNOW|SNWD)(_ATTRIBUTES)?"),
    evidence=rf"(?m)(^|,)(GHCND:)?{GHCN_ID}(,|$)",
    variables=(
        Variable("TM(AX|IN)|TAVG", "°C", per=10, beyond=150),
        Variable("PRCP", "mm", per=10, beyond=math.inf),
    ),
    flags=(Flag("{}_ATTRIBUTES", r"[^,]*,\s*[A-Z].*", _FAILED),),
    beside=_GHCN_LIST,
)

GHCN_CSV = replace(
    GHCN_ORDER,
    name="GHCN-Daily's CSV",
    columns=("STATION", "DATE", r"[A-Z\d]{4}_ATTRIBUTES|TM(AX|IN)|PRCP"),
    # The archive's own order of columns, or its padded whole numbers.
    evidence=rf"(?mi)^STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,\w+,\w+[_ ]ATTR.*\n{GHCN_ID},"
    rf"|^(?=(.*,)?{GHCN_ID}(,|$))(.*,)? +-?\d+(,|$)",
    variables=GHCN_ELEMENTS,
)

GHCN_BY_STATION = Provider(
    "GHCN-Daily by station or year",
    columns=("ID", "DATE", "ELEMENT", "DATA_VALUE", "Q_FLAG"),
    stacked=("ID", "DATE", "ELEMENT", "DATA_VALUE", "Q_FLAG"),
    variables=GHCN_ELEMENTS,
    flags=(Flag("{} Q_FLAG", r"\S", _FAILED),),
    beside=_GHCN_LIST,
)

GHCN_BY_STATION_BARE = replace(
    GHCN_BY_STATION,
    columns=(),
    evidence=rf"^ *{GHCN_ID}, *\d{{8}}, *[A-Z][A-Z\d*]{{3}}, *-?\d+(,|$)",
    header=("ID", "DATE", "ELEMENT", "DATA_VALUE", "M_FLAG", "Q_FLAG", "S_FLAG", "OBS_TIME"),
)

USGS = Provider(
    "USGS's RDB",
    columns=("agency_cd", "site_no"),
    strip=r"^\d+_(?=\d{5})",
    skip=r"\d+s",
    roles={"lon": "dec_long_va", "lat": "dec_lat_va", "elev_m": "alt_va"},
    variables=(Variable("peak_va|00060(_00003)?", "ft³/s"), Variable("alt_va|(ag_)?gage_ht|00065.*", "ft")),
    flags=(Flag("{}_cd", r"P\b.*", "that are provisional", kept=True),),
    bookkeeping=r".*_cd|peak_tm|ag_tm|year_last_pk",
    gap_words=r"(?i)Ice|Eqp|Ssn|Dis|Bkw|Mnt|Rat|Fld|Pr|Pmp|Tst|Nd|\*\*\*",
    trace_words="(?i)Dry|ZFl",
    zeros_are="The words for a dry river",
)

USGS_PEAKS = replace(
    USGS,
    name="USGS's annual peaks",
    columns=("site_no", "peak_dt", "peak_va"),
    roles={"date": "peak_dt"},
    # An unknown day or month is written 00.
    repairs=(("peak_dt", "-00", "-01"),),
    flags=(
        Flag("peak_cd", r".*\b[3AO]\b.*", "from a dam failure or outside the systematic record"),
        Flag("peak_cd", r".*\b[56C]\b.*", "marked as regulated or urbanised", kept=True),
        Flag("peak_cd", r".*\b4\b.*", "that are only an upper bound", kept=True, qualifier=BELOW),
        Flag("peak_cd", r".*\b8\b.*", "that are only a lower bound", kept=True, qualifier=ABOVE),
        Flag("peak_cd", r".*\b7\b.*", "that are historic peaks", qualifier=HISTORIC),
    ),
    value="peak_va",
    year="Oct-Sep",
)

ECAD = Provider(
    "ECA&D",
    columns=("SOUID|STAID", "DATE", r"Q_\w\w"),
    station=r"STAID:\s*(\d+)\)",
    variables=(
        Variable("T[XNG]", "°C", per=10),
        Variable("RR", "mm", per=10),
        Variable("F[GX]", "m/s", per=10),
        Variable("PP", "hPa", per=10),
        Variable("SS", "h", per=10),
        Variable("SD", "cm", per=1),
        Variable("HU", "%", per=1),
    ),
    flags=(Flag("Q_{}", r"[19]([.,]0*)?", "flagged as suspect or missing"),),
    bookkeeping="SOUID",
    beside=(r".+", "stations.txt"),
)

DWD = Provider(
    "DWD's Climate Data Center",
    columns=("STATIONS_ID", "MESS_DATUM(_BEGINN)?"),
    roles={"site": "STATIONS_ID", "date": "MESS_DATUM(_BEGINN)?"},
    repairs=(("MESS_DATUM", r"^(\d{8})(\d\d):?(\d\d)?$", r"\1T\2\3"),),
    variables=(
        Variable("T[XNMG]K|TT_TU|T[TXN]_10|M[XO]_T[TXN]|LUFTTEMPERATUR(_M(AX|IN)IMUM)?", "°C"),
        Variable("RSK|RS|R1|RWS_10|MO_RR|MX_RS|NIEDERSCHLAGSHOEHE", "mm", closing=True),
        Variable("F[DG]_LBERG|ATMO_LBERG", "J/cm²", closing=True),
        Variable("FX|FM|F|MX_FX|WINDSPITZE_MAXIMUM", "m/s"),
        Variable("FX_10|FX_911", "m/s", closing=True),
        Variable("SHK?_TAG", "cm"),
    ),
    # QN says which checks a record has been through, and not whether a value failed.
    bookkeeping=r"QN(_\d+)?|QUALITAETS_NIVEAU|MESS_DATUM_(ENDE|WOZ)|eor",
    beside=(r"produkt_.*_(\d{5})\.txt", r"Metadaten_Geographie_\1.txt"),
)

KNMI = Provider(
    "KNMI",
    columns=(r"#?\s*STN", "YYYYMMDD"),
    strip=r"^#\s*",
    roles={"hour": "HH?"},
    variables=(
        Variable("T[XNGD]?|T10N", "°C", per=10),
        Variable("RHX?", "mm", per=10, trace=-1),
        Variable("RD|EV24", "mm", per=10),
        Variable("F[GHFX]|FH[XN]|FXX|FHVEC", "m/s", per=10),
        Variable("P[GXN]?", "hPa", per=10),
        Variable("SQ|DR", "h", per=10, trace=-1),
        # 997 is a broken cover of under 1 cm, 998 a deeper broken one, and 999 snow dunes.
        Variable("SX", "cm", gaps=(998, 999), trace=997),
    ),
    closing=True,
    position=rf"(?m)^#?\s*(?P<site>\d+):?\s+{LON}\s+{LAT}\s+{HEIGHT}(?: +(?P<name>.+))?",
)

CANADA = Provider(
    "Environment Canada",
    columns=(r"Date/Time( \(\w+\))?", "Year", "Month", "Day", "Climate ID|.* Flag"),
    roles={"site": "Climate ID", "hour": r"Time( \(\w+\))?"},
    flags=(
        Flag("{}[ _]Flag", "A|F", _ACCUMULATED),
        Flag("{}[ _]Flag", "C|L|M|N|Y", "flagged as uncertain or missing"),
        Flag("{}[ _]Flag", r"\^", "based on incomplete data"),
    ),
    bookkeeping="Data Quality|Flag",
    trace_words=r"<\d+",  # A gust too weak to report.
    station=r"Climate Identifier (\w+)",
    position=rf"Latitude {LAT}\s+Longitude {LON}(?:\s+Elevation {HEIGHT})?",
)

CANADA_API = replace(
    CANADA,
    name="Environment Canada's GeoMet",
    columns=("CLIMATE_IDENTIFIER", "LOCAL_DATE"),
    roles={"site": "CLIMATE_IDENTIFIER", "date": "LOCAL_DATE", "lon": "x", "lat": "y"},
    variables=(
        Variable("(MAX|MIN|MEAN)_TEMPERATURE|TEMP", "°C"),
        Variable("TOTAL_(PRECIPITATION|RAIN)|PRECIP_AMOUNT", "mm"),
        Variable("TOTAL_SNOW|SNOW_ON_GROUND", "cm"),
        Variable("SPEED_MAX_GUST|WIND_SPEED", "km/h"),
    ),
    bookkeeping="(LOCAL|UTC)_(YEAR|MONTH|DAY|HOUR)|UTC_DATE|STN_ID",
)

_BOM_DAYS = r"Period over which .*|Days of accumulation .*"
BOM = Provider(
    "Australia's Bureau of Meteorology",
    columns=("Product code", "(Bureau of Meteorology )?station number"),
    roles={"site": ".*station number"},
    flags=(
        Flag(_BOM_DAYS, r"0*([2-9]|[1-9]\d+)([.,]0*)?", _ACCUMULATED),
        Flag("Quality", "N", "that have not completed quality control", kept=True),
    ),
    beside=(r"(.*)_Data\.csv", r"\1_Note.txt"),
)

ACIS = Provider(
    "ACIS",
    columns=("Date", "(Max|Min|Avg)Temperature"),
    evidence=r"(?m)^Date,.*(Max|Min|Avg)Temperature.*\n\d{4}-\d\d-\d\d(,(M|T|S|-?\d+(\.\d+)?A?))+$",
    variables=(
        Variable("(Max|Min)Temperature", "°F", per=1),
        Variable("Precipitation|Snow(fall|Depth)", "in"),
    ),
    # S is a day whose amount is in a later total, which is marked A.
    gap_words=r"M|S|[\d.]+A|TA",
    trace_words="T",
)

DAYMET = Provider(
    "Daymet",
    columns=("year", "yday"),
    evidence="Latitude: ",
    position=rf"(?s)Latitude:\s*{LAT}\s+Longitude:\s*{LON}(?:.*?Elevation:\s*{HEIGHT})?",
)

POWER = Provider(
    "NASA POWER",
    columns=("YEAR", "DOY|DY"),
    evidence="-END HEADER-",
    roles={"hour": "HR"},
    legend=r"(?m)^(?P<column>[A-Z][A-Z\d_]+)\s.*\((?P<unit>[^()]+)\)\s*$",
    position=rf"(?si)latitude\s+{LAT}\s+longitude\s+{LON}(?:.*?region = {HEIGHT} meters)?",
)

OPEN_METEO = Provider(
    "Open-Meteo",
    columns=("time",),
    evidence="(?i)latitude,longitude,elevation,utc_offset_seconds",
    position=rf"(?m)^(?:(?P<site>\d+) )?{LAT} {LON} (?:{HEIGHT}|\S*) (?P<utc_offset>{NUMBER}) [A-Za-z]",
    variables=(Variable(r"(precipitation|rain|showers|snowfall|wind_?gusts_10m)( \(.*\))?", closing=True),),
    position_key="location_id",
    bookkeeping="location_id",
)

EARTH_ENGINE = Provider(
    "Google Earth Engine",
    columns=("system:index",),
    bookkeeping=r"system:.*|\.geo|image_?ID",
)

ASOS = Provider(
    "Iowa Environmental Mesonet's ASOS archive",
    columns=("station", r"valid(\(.*\))?", "tmp[fc]|dwp[fc]|sknt|gust|p01[im]"),
    roles={"date": r"valid(\(.*\))?"},
    variables=(
        Variable("tmpf|dwpf", "°F"),
        Variable("tmpc|dwpc", "°C"),
        Variable("sknt", "knots"),
        Variable("gust|peak_wind_gust", "knots", occasional=True),
        Variable("p01i", "in", closing=True, resets_hourly=True),
        Variable("p01m", "mm", closing=True, resets_hourly=True),
    ),
    gap_words="M",
    trace_words="T",
)

GESLA = Provider(
    "GESLA",
    columns=(),
    evidence=rf"^\d{{4}}/\d\d/\d\d,\d\d:\d\d:\d\d,{NUMBER},[0-5],[01]$",
    header=("date", "hour", "sea_level", "qc_flag", "use_flag"),
    variables=(Variable("sea_level", "m", gaps=(-99.9999,)),),
    flags=(Flag("use_flag", "0", "that are marked as not to be used"), Flag("qc_flag", "[345]", _FAILED)),
    position=rf"(?s)(?:SITE NAME (?P<name>[^\n]+).*?)?# LATITUDE {LAT}\s+# LONGITUDE {LON}",
)

# It has no header and nothing else to go by, so the user must name the columns of the date.
CLIMDEX = Provider(
    "Climdex",
    columns=("1", "2", "3", "4", "5", "6"),
    evidence=rf"^1,2,3,4,5,6\n[12]\d{{3}},\d\d?,\d\d?(,{NUMBER}){{3}}$",
    variables=(Variable("4", "mm"), Variable("5|6", "°C")),
)

PROVIDERS = (
    GSOD,
    GSOM,
    GHCN_CSV,
    GHCN_ORDER,
    GHCN_BY_STATION,
    GHCN_BY_STATION_BARE,
    USGS_PEAKS,
    USGS,
    ECAD,
    DWD,
    KNMI,
    CANADA,
    CANADA_API,
    BOM,
    ACIS,
    DAYMET,
    POWER,
    OPEN_METEO,
    EARTH_ENGINE,
    ASOS,
    GESLA,
    CLIMDEX,
)
