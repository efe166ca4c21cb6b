# For a `process`, which brings its own priors.

# What the estimator is for.
margins: ranks  # ranks: raw values, through the rank transform. known: uniform values. raw: as simulated.
censor: null  # A quantile, such as 0.9, below which values count only as being below it.
removes_trend: false
levels: [0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975]
n_sites: [30, 300]
n_times: [10, 60]
max_missing: 0.5
max_tie_rate: 0.25  # The chance that two years at a site tie.
most_rows: 60  # A longer record is pooled in this many strata of replicates, which bounds the memory.

# What it is shown.
layouts: [0.35, 0.35, 0.3]  # Shares of scattered, clustered and gridded sites.
usual_cells: null  # If set, four data sets in five keep n T under it, to save time.
gappy: 0.2  # The share of data sets with gaps.
rounded: 0.2  # The share with ties. Ranks only.
nuisances:
  detrended: 0.8  # With removes_trend, a trend is removed from this share,
  trending: 0.5  # and this share of those had one.
  staggered: 0.0  # Each site has one short span of years.
  dry: 0.0  # Low values are all 0. Ranks only.

# How much, for each process. A tenth of the simulations, up to 3,600, are held out.
simulations: 20000
group_size: 16  # Data sets that share their sites.
batch_size: 128
workers: 0
