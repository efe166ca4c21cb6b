# For a `process` that is to read real records, with the flaws that the general estimator is trained on.
defaults:
  - any
  - _self_

removes_trend: true
n_sites: [20, 400]
n_times: [8, 120]
max_missing: 0.7
max_tie_rate: 0.55
usual_cells: 7000
gappy: 0.3
rounded: 0.35
nuisances:
  staggered: 0.08
  dry: 0.08
simulations: 36000
