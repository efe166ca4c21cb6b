"""The pilot: an approximate likelihood, computed from the kriging encoder's Gram matrices.

With known margins, those matrices hold nearly the whole likelihood. The pilot projects the Gaussian field on
a few channels, interpolates between the filters, integrates each year's R out, and finds the peak by Newton's
method. The network then corrects that peak and its width for skewness, for the prior's bounds, and for these
approximations. The pilot has no weights and runs on the CPU.
"""
