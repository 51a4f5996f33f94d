"""Tests methods on held-out examples. Nothing here depends on a kind.

`splits` divides the examples, and `cross_validation` answers the held-out ones. The scorers
(`identity`, `classification`, `regression` and `pressure`) turn those answers into numbers.
`formatting` and the `*_report` modules turn the numbers into tables, plots and JSON scores.
"""
