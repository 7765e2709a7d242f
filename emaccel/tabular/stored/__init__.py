"""Parquet files and folders, and Feather, through pyarrow. Their columns have types.

`folders` finds a folder's files, `table` describes what is stored, `view` decides which columns are
read and what they are, and `cells` turns Arrow's arrays into a grid's.
"""
