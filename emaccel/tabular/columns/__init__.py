"""What each column is: numbers, categories, IDs, codes, counts or time."""
