"""Symbolic regression by genetic programming (Koza 1992), as Kao 2009 applies it to efficiency.

A formula is a weighted sum of small trees. Evolution searches only for their shapes; weights and
constants are fitted to the data.
"""
