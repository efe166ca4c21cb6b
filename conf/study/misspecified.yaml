# Data from a max-stable process (asymptotically dependent), and from its inverse (independent).
defaults:
  - common
  - _self_

scenarios:
  - {study: brown_resnick, process: brown_resnick, rho: 0.25, nu: 0.5, n: 500, T: 100, n_test: 125}
  - {study: inverted, process: inverted, rho: 0.25, nu: 0.5, n: 500, T: 100, n_test: 125}
