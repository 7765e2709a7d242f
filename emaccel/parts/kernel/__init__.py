"""The compiled pass of a model of parts, for k groups and n rows.

`table` (k, n) first gathers each block's log-densities. The structure's E-step then turns it into
the rows' shares in the groups, times their weights, from which each part makes its M-step.
"""
